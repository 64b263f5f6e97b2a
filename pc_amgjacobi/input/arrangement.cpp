#include "pc_amgjacobi/input/arrangement.hpp"

#include "kernels/distributed/blocked_matrix.hpp"
#include "pc_amgjacobi/input/input_passes.hpp"
#include "pc_amgjacobi/input/nodes.hpp"

namespace sstepcg {
namespace {

/// Collective. Returns EntryCounts.
Tally sampled_entries(const SplitMatrix& entries, int node_size) {
  const Index samples = entries.own().rows > 0 ? 64 : 0;
  return reduce_all(entries.comm(),
                    entries.executor().tally<sample_entries>(samples, entries.rows(), node_size));
}

/// Assembly stores every pair of an element's unknowns, even where the basis makes them orthogonal,
/// or they are of components that do not meet.
Arrangement::Dropped worth_dropping(const Tally& counts) {
  constexpr Real stored_for_each = 1.9;
  const Real needed = counts.sum[EntryCounts::over_rounding];
  if (counts.sum[EntryCounts::nonzero] > stored_for_each * needed) return Arrangement::rounding;
  return counts.sum[EntryCounts::stored] > stored_for_each * needed ? Arrangement::zeros
                                                                    : Arrangement::nothing;
}

/// Keeps the list of ghosts.
SplitMatrix without(Arrangement::Dropped dropped, const SplitMatrix& entries) {
  const auto kept = [&](const CsrView& part) {
    // The own part must lie with the executor even on a rank with no rows, or that rank would take
    // the host's branches alone.
    if (part.entries() == 0 && &part != &entries.own()) return Csr();
    return append_rows<drop_zeros>(
        Csr::unwritten(entries.executor(), part.rows, part.columns, {}),
        [&](Index row) { return row > 0 ? part.start[row] : 0; }, part, entries.rows(),
        dropped == Arrangement::rounding);
  };
  return {entries.row_layout(), entries.column_layout(), kept(entries.own()), kept(entries.ghost()),
          entries.ghost_columns()};
}

/// Collective. If there is a point for each of the user's rows, gives each node that of its first
/// row. Points that were given for each node are in the nodes' order already.
Coordinates gathered(const Coordinates& given, const Embedding& embedding,
                     const std::vector<Index>& rows, int node_size, const SplitMatrix& entries) {
  const Index dimension = given.dimension;
  const bool is_by_rows = length(given.values) == entries.own().rows * dimension;
  if (!on_every_rank(entries.comm(), is_by_rows)) return given;
  const Array<Scalar> points =
      embedding.apply(Executor().copy_of(given.values), static_cast<int>(dimension));
  Coordinates of_nodes{dimension, {}};
  for (std::size_t first = 0; first < rows.size(); first += node_size) {
    std::size_t row = first;
    while (rows[row] == no_row) ++row;
    const auto point = points.begin() + static_cast<std::ptrdiff_t>(row) * dimension;
    of_nodes.values.insert(of_nodes.values.end(), point, point + dimension);
  }
  return of_nodes;
}

}  // namespace

Arrangement::Arrangement(PC pc, MemorySpace& space, const SplitMatrix& entries,
                         const Coordinates& coordinates, bool are_edges, bool may_reorder,
                         Start& start)
    : executor_(entries.executor()) {
  MPI_Comm comm = entries.comm();
  PetscInt declared = 1;
  check(MatGetBlockSize(pc->pmat, &declared));
  Candidates& candidates = start.candidates =
      are_edges ? Candidates{} : attached_candidates(pc, space);
  Nodes nodes =
      are_edges ? Nodes{} : find_nodes(entries, static_cast<int>(declared), candidates.count > 1);
  const Tally counts = sampled_entries(entries, nodes.size);
  // Components that are not coupled, as in the velocity of a Stokes flow, are so many scalar
  // problems.
  if (nodes.size > 1 && !nodes.rows && counts.sum[EntryCounts::across_components] == 0 &&
      counts.sum[EntryCounts::within_component] > 0) {
    nodes = {};
    if (candidates.count > 1) candidates = {};
  }
  if (nodes.rows) embedding_.emplace(entries, *nodes.rows);
  SplitMatrix matrix = embedding_ ? embedding_->apply(entries) : entries.shared();
  if (nodes.size > declared && !bears_out_nodes(matrix, nodes.size)) {
    nodes = {};
    embedding_.reset();
    matrix = entries.shared();
  }
  node_size_ = nodes.size;
  dropped_ = node_size_ == 1 ? worth_dropping(counts) : nothing;
  matrix = dropped_ ? without(dropped_, entries) : in_blocks(matrix.on(executor_), node_size_);
  pattern_ = (dropped_ ? 3 * matrix.pattern() : 0) + entries.pattern();
  took_host_ = nodes.took_host || embedding_;

  // As in GAMG, coordinates that were given come first.
  std::optional<Candidates> modes;
  if (embedding_ && !candidates.is_constant)
    candidates.values = executor_.take(embedding_->apply(candidates.values, candidates.count));
  if (coordinates.dimension > 1 && nodes.size >= coordinates.dimension) {
    modes = rigid_body_modes(
        pc, space,
        embedding_ ? gathered(coordinates, *embedding_, *nodes.rows, nodes.size, entries)
                   : coordinates,
        matrix.own().scalar_rows(), nodes.size);
    if (!modes && declared > 1) {
      fail(comm, PETSC_ERR_ARG_INCOMP,
           "PCSetCoordinates needs one point for each local block of the matrix, or for each local "
           "row");
    }
  } else if (candidates.is_constant && nodes.look_like_displacements) {
    modes = rigid_body_modes_of_dm(pc, space, nodes.size);
    if (modes && embedding_)
      modes->values = executor_.take(embedding_->apply(modes->values, modes->count));
  }
  if (modes) candidates = std::move(*modes);
  if (candidates.is_constant && nodes.size > 1)
    candidates = component_constants(executor_, matrix.own().scalar_rows(), nodes.size);
  has_displacements_ = nodes.look_like_displacements;
  const bool reorders = may_reorder && on_any_rank(comm, is_scattered(matrix.own()));
  numbering_ = std::make_shared<const Numbering>(matrix, reorders);
  start.matrix = numbering_->apply(std::move(matrix));
  if (!reorders || candidates.is_constant) return;
  const Array<Scalar> before = candidates.values;
  numbering_->ordering()->to_new(before.data(), candidates.values.data(), candidates.count);
}

bool Arrangement::fits(const SplitMatrix& entries) const {
  const std::uint64_t pattern =
      (dropped_ ? 3 * without(dropped_, entries).pattern() : 0) + entries.pattern();
  return on_every_rank(entries.comm(), pattern == pattern_);
}

SplitMatrix Arrangement::in_nodes(const SplitMatrix& entries) const {
  if (dropped_) return without(dropped_, entries);
  return in_blocks(embedding_ ? embedding_->apply(entries).on(executor_) : entries.shared(),
                   node_size_);
}

}  // namespace sstepcg

// The additive auxiliary-space method (Hiptmair and Xu, 2007; Kolev and
// Vassilevski, 2009), as one more level. Its unknowns are those of all the spaces of one map, and
// its matrix is PᴴAP without the couplings between spaces. So one multigrid serves them all, and
// they share each exchange and each launch.
//
// The gradient of a node that does not conduct has no energy. Such a row is rounding error, and is
// left out as it is on any coarse level.
#include "pc_amgjacobi/transfer/auxiliary_passes.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {
namespace {

/// The gradients of smooth functions are nodal vector fields too, and would be corrected twice.
constexpr Real weight_of_overlapping_spaces = 0.85;

Csr separated(const CsrView& blocks, Executor executor) {
  Csr result = Csr::unwritten(executor, blocks.scalar_rows(), 0, {});
  if (blocks.entries() == 0) {
    result.start = executor.filled<Index>(result.start.size(), 0);
    return result;
  }
  result.make_room(static_cast<std::size_t>(blocks.entries()) * blocks.shape.height);
  executor.for_each<separate_spaces>(result.rows(), blocks, result.writer(Phase::fill));
  return result;
}

class AuxiliaryTransfer final : public GalerkinTransfer {
 public:
  AuxiliaryTransfer(Kind kind, Galerkin galerkin, int spaces)
      : GalerkinTransfer(std::move(kind), std::move(galerkin)),
        layout_(scaled_layout(GalerkinTransfer::coarse_layout(), spaces)) {}

  PetscLayout coarse_layout() const override { return layout_; }

  SplitMatrix galerkin(const Level& fine) override {
    const SplitMatrix nodal = GalerkinTransfer::galerkin(fine);
    const int spaces = nodal.shape().height;
    std::vector<Index> ghosts;
    for (const Index node : nodal.ghost_columns()) {
      for (int space = 0; space < spaces; ++space) ghosts.push_back(node * spaces + space);
    }
    return {layout_, layout_, separated(nodal.own(), fine.executor()),
            separated(nodal.ghost(), fine.executor()), std::move(ghosts)};
  }

 private:
  OwnedLayout layout_;
};

/// Collective. For each node and each ghost, its new global number: a rank's nodes follow the order
/// in which its edges first reach them.
Array<Index> numbers_by_first_use(const Csr& rows, const SplitMatrix& maps) {
  const PetscLayout nodes = maps.column_layout();
  Array<Index> numbers(nodes->n, absent);
  Index next = nodes->rstart;
  for (const Index node : rows.column) {
    if (node < nodes->n && numbers[node] == absent) numbers[node] = next++;
  }
  for (Index& number : numbers) number = number == absent ? next++ : number;
  Halo(maps).extend(numbers);
  return numbers;
}

/// Collective. Drops the columns that have an entry in a row which is not coupled.
Csr without_dirichlet_columns(const Csr& joined, const SplitMatrix& maps,
                              const Array<Real>& coupled) {
  Array<Real> reached(maps.column_numbers().count(), 0);
  for (Index row = 0; row < joined.rows(); ++row) {
    if (coupled[row] == 0)
      joined.view().visit_row(row, [&](Index column, Block /*entry*/) { reached[column] = 1; });
  }
  const Halo halo(maps);
  halo.add_to_owners(reached, 1);
  halo.extend(reached);
  Csr kept(0, {}, joined.rows(), joined.column.size());
  for (Index row = 0; row < joined.rows(); ++row) {
    joined.view().visit_row(row, [&](Index column, Block entry) {
      if (reached[column] == 0) kept.append(column, *entry.first);
    });
    kept.end_row();
  }
  return kept;
}

}  // namespace

std::unique_ptr<Transfer> make_auxiliary_transfer(const Level& fine, const Space& space,
                                                  Array<Index>& old_rows) {
  const SplitMatrix& maps = space.map;
  Csr joined(0, maps.shape(), fine.nodes(), maps.entries());
  const Array<Real> coupled = Executor().copy_of(fine.diagonal.coupled);
  const bool is_reordered = on_any_rank(maps.comm(), !old_rows.empty());
  Index width = 1;
  for (Index row = 0; row < fine.nodes(); ++row) {
    // A Dirichlet row must keep its value.
    if (coupled[row] == 0 && !space.avoids_dirichlet_rows) {
      joined.end_row();
      continue;
    }
    append_joined_row(joined, maps.own(), maps.ghost(), is_reordered ? old_rows[row] : row);
    width = std::max(width, joined.view().row_length(row));
  }
  if (space.avoids_dirichlet_rows) joined = without_dirichlet_columns(joined, maps, coupled);
  ColumnNumbers columns = maps.column_numbers();
  if (is_reordered) {
    const Array<Index> numbers = numbers_by_first_use(joined, maps);
    columns = ColumnNumbers(maps.column_layout());
    for (Index& node : joined.column) node = columns.local(numbers[node]);
    old_rows.resize(columns.own());
    for (Index node = 0; node < columns.own(); ++node)
      old_rows[columns.local(numbers[node])] = node;
  }
  joined.columns = columns.count();
  const int spaces = maps.shape().width;
  Transfer::Kind kind{
      spaces == 1 ? "an auxiliary space" : std::to_string(spaces) + " auxiliary spaces",
      {weight_of_overlapping_spaces, 1},
      {}};
  const auto widest = static_cast<int>(reduce_all(maps.comm(), static_cast<Real>(width), MPI_MAX));
  return std::make_unique<AuxiliaryTransfer>(
      std::move(kind),
      Galerkin(fine, take(std::move(joined), fine.executor()), columns, widest, true), spaces);
}

}  // namespace sstepcg

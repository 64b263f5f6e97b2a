#include "pc_amgjacobi/adaptation/exact_rows.hpp"

#include "kernels/distributed/row_exchange.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/adaptation/optional_work.hpp"
#include "pc_amgjacobi/hierarchy/merging.hpp"

namespace sstepcg {
namespace {

/// Collective. All the rows, on the first rank that has any.
Csr gather_rows(PetscLayout layout, Csr rows) {
  const auto holder =
      static_cast<int>(std::upper_bound(layout->range, layout->range + size_of(layout->comm), 0) -
                       layout->range - 1);
  const bool holds = rank_in(layout->comm) == holder;
  Messages messages(layout->comm);
  if (!holds && layout->n > 0) {
    messages.send_whole(holder, rows.start);
    messages.send_whole(holder, rows.column);
    messages.send_whole(holder, rows.value);
  }
  for (int rank = holder + 1; holds && rank < size_of(layout->comm); ++rank) {
    if (layout->range[rank + 1] == layout->range[rank]) continue;
    Csr part;
    messages.receive_whole(rank, part.start);
    messages.receive_whole(rank, part.column);
    messages.receive_whole(rank, part.value);
    messages.wait();
    const Index before = rows.start.back();
    for (Index row = 0; row < part.rows(); ++row)
      rows.start.push_back(before + part.start[row + 1]);
    rows.column.insert(rows.column.end(), part.column.begin(), part.column.end());
    rows.value.insert(rows.value.end(), part.value.begin(), part.value.end());
  }
  messages.wait();
  return holds ? std::move(rows) : Csr();
}

}  // namespace

ExactRows::ExactRows(MemorySpace& space, const Level& level, const std::vector<bool>* nodes,
                     ExactRows* earlier)
    : space_(&space),
      of_level_(scaled_layout(level.matrix.row_layout(), level.node_size())),
      diagonal_(Executor().copy_of(level.diagonal.coupled)) {
  MPI_Comm comm = level.matrix.comm();
  const int size = level.node_size();
  const Array<Real> coupled = diagonal_;
  const Array<Scalar> weights =
      nodes ? Array<Scalar>() : Executor().copy_of(level.diagonal.inverse_bound);
  Index count = 0;
  for (Index row = 0; row < length(diagonal_); ++row) {
    // With no sweeps around it, a whole factor takes the rows that stand alone too.
    if (!nodes && coupled[row] == 0 && weights[row] != Scalar{0})
      diagonal_[row] = 1 / std::real(weights[row]);
    numbers_.push_back((!nodes || (*nodes)[row / size]) && diagonal_[row] != 0 ? count++ : absent);
  }
  layout_ = make_layout(comm, count);
  const PetscLayout layout = layout_;
  for (Index& number : numbers_) number += number == absent ? 0 : layout->rstart;
  // A Dirichlet column that was left in has no mirror image.
  Array<Index> columns = numbers_;
  for (Index row = 0; row < length(coupled); ++row)
    columns[row] = coupled[row] != 0 ? columns[row] : absent;
  level.halo->extend(columns, size);
  level.halo->extend(diagonal_, size);

  Csr rows;
  run_on_each_rank(comm, [&] { rows = scaled_rows(level, columns); });
  size_.node_size = size;
  size_.rows = static_cast<Real>(layout->N);
  size_.matrix_entries = 2 * reduce_all(comm, static_cast<Real>(rows.column.size()), MPI_SUM);
  const Real bytes = size_.matrix_entries * sizeof(Scalar);
  if (bytes > INT32_MAX) throw MoveFailure{"as it is too large for one rank"};
  const bool gathers = layout->rstart == 0 && layout->n > 0;
  run_together(comm, gathers ? 3 * bytes : 0, [&] { rows = gather_rows(layout, std::move(rows)); });
  run_on_each_rank(comm, [&] {
    if (!gathers) return;
    if (earlier && earlier->factor_) factor_ = std::move(earlier->factor_);
    if (factor_ && factor_->take_values(rows)) return;
    factor_.reset();
    factor_ = std::make_unique<SparseFactor>(
        std::move(rows), most_fill * level.diagonal.all_entries, solvers_on_node(comm));
  });
  size_.factor_entries = reduce_all(comm, gathers ? factor_->elimination().entries : 0, MPI_MAX);
  size_.flops = reduce_all(comm, gathers ? factor_->elimination().flops : 0, MPI_MAX);
}

// Only one triangle is read, because the other need not have the same pattern: an entry that
// cancels to zero may have been dropped while its mirror image was kept.
Csr ExactRows::scaled_rows(const Level& level, const Array<Index>& columns) const {
  const int size = level.node_size();
  Array<Real> scale(diagonal_.size());
  for (std::size_t k = 0; k < scale.size(); ++k) scale[k] = 1 / std::sqrt(std::abs(diagonal_[k]));

  const SplitMatrix matrix = level.matrix.on({});
  Csr chosen(0, {}, static_cast<PetscLayout>(layout_)->n, matrix.values());
  for (Index row = 0; row < level.nodes() * size; ++row) {
    if (numbers_[row] == absent) continue;
    const Real left = std::copysign(scale[row], diagonal_[row]);
    chosen.append(numbers_[row], 1);
    matrix.rows().visit_row(row / size, [&](Index node, Block block) {
      for (Index c = 0, column = node * size; c < size; ++c, ++column) {
        const Scalar entry = block(static_cast<int>(row % size), static_cast<int>(c));
        if (columns[column] > numbers_[row] && columns[row] != absent)
          chosen.append(columns[column], left * entry * scale[column]);
      }
    });
    chosen.end_row();
  }
  chosen.columns = static_cast<PetscLayout>(layout_)->N;
  sort_rows(chosen);
  return chosen;
}

SplitMatrix ExactRows::spreading(bool with_signs) const {
  Csr weights;
  for (Index row = 0; row < static_cast<PetscLayout>(of_level_)->n; ++row) {
    const Real diagonal = diagonal_[row];
    if (numbers_[row] != absent)
      weights.append(numbers_[row],
                     (with_signs && diagonal < 0 ? -1 : 1) / std::sqrt(std::abs(diagonal)));
    weights.end_row();
  }
  return split_columns(of_level_, layout_, std::move(weights));
}

void ExactRows::factorise() {
  MPI_Comm comm = static_cast<PetscLayout>(layout_)->comm;
  run_on_each_rank(comm, [&] {
    if (factor_) factor_->factorise();
  });
  package_ = static_cast<Package>(static_cast<int>(
      reduce_all(comm, factor_ ? static_cast<Real>(factor_->package()) : 0, MPI_MAX)));
  layout_ = merge_ranks(layout_, 1);
  const SplitMatrix with_signs = spreading(true);
  gather_.emplace(*space_, adjoint(with_signs, Halo(with_signs)));
  scatter_.emplace(*space_, spreading(false));
  numbers_ = Array<Index>();
  diagonal_ = Array<Real>();
}

void ExactRows::apply(Pipeline& queue, const Scalar* residual, Scalar* x) {
  const int lanes = queue.lanes();
  const Index count = gather_->rows();
  if (lanes > lanes_)
    pool_ = ColumnPool(space_->kernels(), static_cast<std::size_t>(count) * (lanes_ = lanes), 2);
  pool_.release_all();
  Scalar* wide = pool_.take();
  Scalar* plain = pool_.take();
  Product gathering{wide, 1, residual};
  gathering.lanes = lanes;
  queue.flush();
  gather_->apply(gathering);
  if (factor_) {
    Backend& kernels = space_->kernels();
    const Executor executor = kernels.executor();
    const std::size_t size = static_cast<std::size_t>(count) * lanes;
    on_host_.resize(2 * size);
    Interleaving columns{Interleaving::from_wide, lanes, wide};
    for (int k = 0; k < lanes; ++k) columns.columns[k] = plain + std::ptrdiff_t{k} * count;
    if (lanes > 1) kernels.interleave(columns, {0, count});
    Scalar* apart = lanes > 1 ? plain : wide;
    Executor().copy(on_host_.data(), apart, executor, size);
    factor_->solve(on_host_.data(), on_host_.data() + size, lanes);
    executor.copy(apart, on_host_.data() + size, {}, size);
    columns.direction = Interleaving::to_wide;
    if (lanes > 1) kernels.interleave(columns, {0, count});
  }
  queue.transfer(*scatter_, {x, 1, wide, {1, x}});
  queue.flush();
}

}  // namespace sstepcg

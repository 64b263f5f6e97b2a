#include "pc_amgjacobi/adaptation/exact_rows.hpp"

#include "kernels/parallel/petsc_matrix.hpp"
#include "kernels/parallel/row_exchange.hpp"
#include "pc_amgjacobi/hierarchy/merging.hpp"

namespace sstepcg {
namespace {

/// Keeps the factor of a singular matrix definite.
constexpr Real shift = 1e-12;
/// MUMPS and PETSc have no Hermitian Cholesky.
constexpr bool is_cholesky = std::is_same_v<Scalar, Real>;

/// Nested dissection takes about 10w³ flops, where w is the width of the first separator. That is
/// about the front which halves a breadth-first search from the graph's edge.
Real flops_to_factor(const CsrView& graph, const std::vector<bool>& is_chosen) {
  std::vector<Index> depth(graph.rows, absent);
  std::vector<Index> order;
  const auto search_from = [&](Index seed) {
    order = {seed};
    depth[seed] = 0;
    for (std::size_t next = 0; next < order.size(); ++next) {
      const Index row = order[next];
      graph.visit_row(row, [&](Index column, Block /*entry*/) {
        if (depth[column] != absent || !is_chosen[column]) return;
        depth[column] = depth[row] + 1;
        order.push_back(column);
      });
    }
  };
  Real flops = 0;
  for (Index seed = 0; seed < graph.rows; ++seed) {
    if (depth[seed] != absent || !is_chosen[seed]) continue;
    search_from(seed);
    for (const Index row : order) depth[row] = absent;
    search_from(order.back());
    const Index middle = depth[order[order.size() / 2]];
    const auto is_in_front = [&](Index row) { return depth[row] == middle; };
    flops +=
        10 *
        std::pow(graph.shape.height * std::count_if(order.begin(), order.end(), is_in_front), 3);
  }
  return flops;
}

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

/// While it lives, it hides the program's options, which are meant for the program's own factors.
class FactorOptions {
 public:
  FactorOptions() {
    check(PetscOptionsCreate(options_.out()));
    // With so little fill, minimum fill beats nested dissection, which takes longer to find than
    // the factor. PETSc 3.18 overrides MatMumpsSetIcntl() with its default, but not this.
    check(PetscOptionsSetValue(options_, "-mat_mumps_icntl_7", "2"));
    check(PetscOptionsPush(options_));
  }
  FactorOptions(const FactorOptions&) = delete;
  FactorOptions& operator=(const FactorOptions&) = delete;
  ~FactorOptions() { static_cast<void>(PetscOptionsPop()); }

 private:
  Owned<PetscOptions, PetscOptionsDestroy> options_;
};

}  // namespace

const char* ExactRows::package() const {
  // Its solves have far less overhead, which is all that counts for a small factor.
  constexpr Real few_flops = 1e8;
  if (flops_ < few_flops) return MATSOLVERPETSC;
#if defined(PETSC_HAVE_MUMPS)
  return MATSOLVERMUMPS;
#elif defined(PETSC_HAVE_SUITESPARSE) && !defined(PETSC_USE_COMPLEX)
  return MATSOLVERCHOLMOD;
#else
  return MATSOLVERPETSC;
#endif
}

ExactRows::ExactRows(MemorySpace& space, const Level& level, const std::vector<bool>& nodes)
    : space_(&space),
      node_size_(level.node_size()),
      of_level_(scaled_layout(level.matrix.row_layout(), node_size_)),
      diagonal_(Executor().copy_of(level.diagonal.coupled)) {
  const int size = node_size_;
  const Index own = length(diagonal_);
  Index count = 0;
  for (Index row = 0; row < own; ++row)
    numbers_.push_back(nodes[row / size] && diagonal_[row] != 0 ? count++ : absent);
  layout_ = make_layout(level.matrix.comm(), count);
  for (Index& number : numbers_)
    number += number == absent ? 0 : static_cast<PetscLayout>(layout_)->rstart;
  level.halo->extend(numbers_, size);
  level.halo->extend(diagonal_, size);

  const SplitMatrix matrix = level.matrix.on({});
  Tally mine;
  for (Index node = 0; node < level.nodes(); ++node)
    mine.sum[0] +=
        nodes[node] ? static_cast<Real>(matrix.rows().row_length(node)) * size * size : 0;
  mine.sum[1] = flops_to_factor(matrix.own(), nodes);
  const Tally all = reduce_all(matrix.comm(), mine);
  entries_ = all.sum[0];
  // The separators between the ranks' parts are wider than those within them.
  flops_ = all.sum[1] * ranks_with_rows(layout_);
}

Csr ExactRows::scaled_rows(const Level& level) const {
  const int size = node_size_;
  const Index own = level.nodes() * size;
  Array<Real> scale(diagonal_.size());
  for (std::size_t k = 0; k < scale.size(); ++k) scale[k] = 1 / std::sqrt(std::abs(diagonal_[k]));

  const SplitMatrix matrix = level.matrix.on({});
  Csr chosen(0, {}, static_cast<PetscLayout>(layout_)->n, matrix.values());
  for (Index row = 0; row < own; ++row) {
    if (numbers_[row] == absent) continue;
    const Real left = std::copysign(scale[row], diagonal_[row]);
    matrix.rows().visit_row(row / size, [&](Index node, Block block) {
      for (Index c = 0, column = node * size; c < size; ++c, ++column) {
        const Scalar entry = block(static_cast<int>(row % size), static_cast<int>(c));
        if (numbers_[column] != absent)
          chosen.append(numbers_[column], column == row ? 1 + shift : left * entry * scale[column]);
      }
    });
    chosen.end_row();
  }
  sort_rows(chosen);
  return chosen;
}

Real ExactRows::cost(Real entries_of_level) const {
  const auto count = static_cast<Real>(rows());
  if (entries_ * sizeof(Scalar) > INT32_MAX) return HUGE_VAL;
  if (std::sqrt(count * flops_) / 2 > costs::most_fill * entries_of_level) return HUGE_VAL;
  return costs::factor(count / node_size_, entries_, flops_,
                       package() != std::string(MATSOLVERPETSC));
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

bool ExactRows::factorise(const Level& level) {
  MPI_Comm comm = static_cast<PetscLayout>(layout_)->comm;
  Csr gathered = gather_rows(layout_, scaled_rows(level));
  layout_ = merge_ranks(layout_, 1);
  const SplitMatrix with_signs = spreading(true);
  gather_.emplace(*space_, adjoint(with_signs, Halo(with_signs)));
  scatter_.emplace(*space_, spreading(false));
  numbers_ = Array<Index>();
  diagonal_ = Array<Real>();

  MatFactorError error = MAT_FACTOR_NOERROR;
  if (gathered.rows() > 0) {
    const FactorOptions options;
    OwnedMat matrix;
    check(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, gathered.rows(), gathered.rows(),
                                    gathered.start.data(), gathered.column.data(),
                                    gathered.value.data(), matrix.out()));
    if (is_cholesky) check(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
    check(MatCreateVecs(matrix, solution_.out(), load_.out()));
    check(MatGetFactor(matrix, package(), is_cholesky ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU,
                       factor_.out()));
    OwnedIS order;
    OwnedIS of_columns;
    if (package() == std::string(MATSOLVERPETSC))
      check(MatGetOrdering(matrix, MATORDERINGND, order.out(), of_columns.out()));
    MatFactorInfo info;
    check(MatFactorInfoInitialize(&info));
    info.fill = 5;
    check(is_cholesky ? MatCholeskyFactorSymbolic(factor_, matrix, order, &info)
                      : MatLUFactorSymbolic(factor_, matrix, order, of_columns, &info));
    check((is_cholesky ? MatCholeskyFactorNumeric : MatLUFactorNumeric)(factor_, matrix, &info));
    check(MatFactorGetError(factor_, &error));
    // MUMPS may go on pointing at the values.
    rows_ = std::move(gathered);
  }
  return reduce_all(comm, error == MAT_FACTOR_NOERROR ? 0 : 1, MPI_MAX) == 0;
}

void ExactRows::correct(Pipeline& queue, const Scalar* residual, Scalar* x) {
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
    Interleaving columns{Interleaving::from_wide, lanes, wide};
    for (int k = 0; k < lanes; ++k) columns.columns[k] = plain + std::ptrdiff_t{k} * count;
    space_->kernels().interleave(columns, {0, count});
    for (int k = 0; k < lanes; ++k) {
      with_column(*space_, load_, Access::read, columns.columns[k],
                  [&] { check(VecCopy(load_, solution_)); });
      with_column(*space_, load_, Access::write, columns.columns[k],
                  [&] { check(MatSolve(factor_, solution_, load_)); });
    }
    columns.direction = Interleaving::to_wide;
    space_->kernels().interleave(columns, {0, count});
  }
  queue.transfer(*scatter_, {x, 1, wide, {1, x}});
  queue.flush();
}

}  // namespace sstepcg

#include "ksp_sstepcg/system/system.hpp"

#include <petsc/private/vecimpl.h>

#include <algorithm>
#include <random>

namespace sstepcg {
namespace {

/// The diagonal of B, and a vector to multiply or renumber into.
constexpr int own_columns = 2;

}  // namespace

System::System(KSP ksp, SStepCGKernels kernels)
    : ksp_(ksp),
      kernels_(kernels),
      rows_(local_size(ksp->vec_sol)),
      space_(make_space_for(ksp->vec_sol, kernels == SSTEPCG_KERNELS_CUBLAS ? DenseKernels::cublas
                                                                            : DenseKernels::own)),
      input_(space_->make_wrapper(ksp->vec_sol)),
      output_(space_->make_wrapper(ksp->vec_sol)),
      fast_(*space_),
      queue_(*space_, rows_, kernels == SSTEPCG_KERNELS_FUSED) {}

bool System::serves(Vec solution, SStepCGKernels kernels) const {
  // The binding to the CPU is left out: it may differ between ranks, and either space serves both.
  return kernels == kernels_ && local_size(solution) == rows_ &&
         has_type(solution, {object(input_)->type_name});
}

void System::begin_solve(int columns, int largest_block, bool reads_iterates) {
  Backend& kernels = space_->kernels();
  queue_.discard();
  null_space_.reset();
  const int null_columns = NullSpace::columns(ksp_);
  if (pool_.capacity() < columns + own_columns + null_columns) {
    pool_ = {};
    pool_ = ColumnPool(kernels, rows_, columns + own_columns + null_columns);
  }
  pool_.release_all();
  // The Gram matrices and the coefficients are 2s × (s + 1); PᴴAP and the norms come on top.
  const int table = 3 * largest_block * (largest_block + 1) + largest_block + LaneDots().count() +
                    null_columns * (largest_block + null_columns);
  if (table > most_sums_) staged_ = kernels.allocate(table);
  if (table > most_sums_ || pending_sums_ > 0) {
    kernels.reserve_sums(table);
    most_sums_ = table;
  }
  pending_sums_ = 0;
  clock_.start_work();

  follow_operators();
  MatNullSpace null_space = null_space_of(ksp_);
  // Another preconditioner may magnify the null space until nothing else is left of z.
  const bool may_carry = null_columns > 0 && !reads_iterates &&
                         object(null_space)->id != refused_null_space_ &&
                         (diagonal_block_size(ksp_) > 0 || has_type(ksp_->pc, {PCAMGJACOBI}));
  choose_paths(null_space && !may_carry);
  if (may_carry && !carry_null_space()) choose_paths(true);
  expect_products(fewest_products(ksp_));
  find_pointwise_preconditioner();
  find_diagonal_blocks();
  if (Fringe* fringe = fast_.fringe()) fringe->declare_constant(diagonal_, 1);
}

bool System::carry_null_space() {
  const std::pair with_matrix(object(null_space_of(ksp_))->id, version_of(matrix_));
  NullSpace null_space(ksp_, *this);
  if (null_space.is_consistent(ksp_, with_matrix != checked_null_space_)) {
    checked_null_space_ = with_matrix;
    null_space_ = std::move(null_space);
    return true;
  }
  check(PetscInfo(ksp_, "b has a part in the null space, or that is not null: PETSc projects\n"));
  refused_null_space_ = with_matrix.first;
  pool_.release_all();
  return false;
}

void System::follow_operators() {
  // PCApply would do this at its first call, and a native preconditioner gets none.
  check(PCSetUp(ksp_->pc));
  Mat preconditioning_matrix = nullptr;
  check(PCGetOperators(ksp_->pc, &matrix_, &preconditioning_matrix));
  const decltype(operators_) operators{version_of(matrix_),
                                       version_of(preconditioning_matrix),
                                       {object(ksp_->pc)->id, state_set_up_from(ksp_->pc)},
                                       object(ksp_->pc)->type_name};
  has_same_operators_ = std::exchange(operators_, operators) == operators;
}

void System::choose_paths(bool petsc_projects) {
  is_pointwise_ = !petsc_projects && has_pointwise_preconditioner(ksp_);
  block_size_ = petsc_projects ? 0 : diagonal_block_size(ksp_);

  native_ = ksp_->transpose_solve ? nullptr : NativePreconditioner::of(ksp_->pc);
  if (native_ && native_->on_host() != space_->kernels().on_host()) native_ = nullptr;
  // PETSc projects a null space out in the user's order.
  const bool reorders = native_ && native_->numbering()->ordering();
  const bool lends = native_ && native_->was_built_from(matrix_) && !(reorders && petsc_projects);
  const bool borrows = fast_.follow(ksp_->transpose_solve ? nullptr : matrix_,
                                    {block_size_, lends ? native_ : nullptr});
  if (reorders && !borrows) native_ = nullptr;
  signs_ = native_ ? native_->signs() : nullptr;
  if (petsc_projects || kernels_ != SSTEPCG_KERNELS_FUSED) native_ = reorders ? native_ : nullptr;
  if (!has_same_operators_ || !fast_.packed() || block_size_ == 0) blocks_.reset();
}

void System::find_diagonal_blocks() {
  if (is_pointwise_ || block_size_ == 0 || blocks_ || !fast_.packed()) return;
  HostArray<Scalar> blocks = probe_blocks(ksp_, block_size_);
  blocks_ = space_->kernels().allocate(blocks.size());
  if (fast_.ordering()) return fast_.ordering()->to_new(blocks.data(), blocks_.get(), block_size_);
  space_->kernels().upload(blocks_.get(), blocks.data(), blocks.size());
}

void System::find_pointwise_preconditioner() {
  diagonal_ = nullptr;
  if (!is_pointwise_ || has_type(ksp_->pc, {PCNONE})) return;
  diagonal_ = pool_.take();
  Scalar* ones = pool_.take();
  fill(ones, 1);
  through_petsc(ones, diagonal_, [&] { return PCApply(ksp_->pc, input_, output_); });
  pool_.release(ones);
  renumber(diagonal_);
}

std::string System::description() {
  return std::string(space_->kernels().name()) + " kernels, products by " + fast_.description();
}

void System::fill(Scalar* column, Real value, int lanes) {
  queue_.flush();
  space_->kernels().fill(column, value, static_cast<std::size_t>(rows_) * lanes);
}

void System::fill_with_signs(Scalar* column, std::uint64_t seed) {
  std::mt19937_64 bits(seed * size_of(comm_of(ksp_)) + rank_in(comm_of(ksp_)));
  HostArray<Scalar> signs(rows_);
  std::uint64_t word = 0;
  for (Index row = 0; row < rows_; ++row, word >>= 1) {
    if (row % 64 == 0) word = bits();
    signs[row] = 1 - 2 * static_cast<Real>(word & 1);
  }
  queue_.flush();
  space_->kernels().upload(column, signs.data(), rows_);
}

bool System::gains_from_lanes() { return fast_.packed() != nullptr; }

const Scalar* System::stage(const std::vector<Scalar>& coefficients) {
  queue_.flush();
  space_->kernels().upload(staged_.get(), coefficients.data(), coefficients.size());
  return staged_.get();
}

void System::through_petsc(const Scalar* in, Scalar* out,
                           const std::function<PetscErrorCode()>& apply) {
  queue_.flush();
  with_column(*space_, input_, Access::read, in,
              [&] { with_column(*space_, output_, Access::write, out, [&] { check(apply()); }); });
}

void System::multiply(const Product& product) {
  if (PackedMatrix* packed = fast_.packed()) return queue_.multiply(*packed, product);

  fast_.count_product();
  const auto reads_out = [&](const Term& term) { return term.vector == product.out; };
  const bool in_place =
      reads_out(product.first) || reads_out(product.second) || reads_out(product.source);
  Scalar* image = in_place ? pool_.take() : product.out;
  through_petsc(product.in, image, [&] { return KSP_MatMult(ksp_, matrix_, input_, output_); });
  Product rest = product;
  rest.in = image;
  const bool has_terms = rest.first.vector || rest.second.vector || rest.source.vector;
  if (has_terms || rest.diagonal || rest.alpha != 1) queue_.combine(rest);
  if (in_place) pool_.release(image);
}

void System::expect_products(Real count) {
  if (!fast_.worth_packing(count)) return;
  queue_.flush();
  fast_.pack(count, pool_.unallocated());
  for (Scalar* column : pool_.taken()) renumber(column);
  find_diagonal_blocks();
}

Real System::latency() const {
  const bool is_slow = (network_.may_read_clock || clock_.is_assumed()) && clock_.is_slow();
  // A reduction is at least a message there and one back.
  return is_slow ? clock_.seconds() / 2 : 0;
}

void System::expect_chains(int products, int longest) {
  if (!is_pointwise_ || kernels_ != SSTEPCG_KERNELS_FUSED) return;
  const bool is_slow = latency() > 0;
  // A device would have to send its values through the host, and its ranks are seldom small.
  if (!is_slow && !network_.depth && !space_->kernels().on_host()) return;
  const FastOperator::Chains chains{is_slow ? longest : products, network_.depth, latency()};
  if (fast_.suits(chains)) return;
  queue_.flush();
  fast_.deepen(chains);
  if (Fringe* fringe = fast_.fringe()) fringe->declare_constant(diagonal_, 1);
}

bool System::gains_from_blocks() const {
  // A device waits at each reduction, and more ranks than this may be on several nodes.
  constexpr int few_ranks = 4;
  const int ranks = size_of(comm_of(ksp_));
  if (!space_->kernels().on_host() || ranks > few_ranks) return true;
  // That leaves the passes over vectors too large for the cache, against one more product.
  constexpr Index rows_in_cache = 1 << 17;
  return is_pointwise_ && ksp_->vec_sol->map->N / ranks > rows_in_cache && fast_.is_sparse();
}

void System::renumber(Scalar* column) {
  if (!fast_.ordering()) return;
  Scalar* moved = pool_.take();
  fast_.ordering()->to_new(column, moved);
  std::copy_n(moved, rows_, column);
  pool_.release(moved);
}

void System::precondition(const Scalar* in, Scalar* out) {
  if (is_pointwise_) return queue_.combine({out, 1, in, {}, {}, diagonal_});
  if (blocks_) return queue_.scale({out, 1, blocks_.get(), block_size_, in});
  if (native_) return native_->apply(queue_, in, out);
  through_petsc(in, out, [&] {
    if (!null_space_) return KSP_PCApply(ksp_, input_, output_);
    return (ksp_->transpose_solve ? PCApplyTranspose : PCApply)(ksp_->pc, input_, output_);
  });
}

int System::dots(Dots dots) {
  const int offset = dots.offset = pending_sums_;
  pending_sums_ += dots.count();
  queue_.dots(std::move(dots));
  return offset;
}

void System::inner(LaneDots table) {
  table.divisor = signs_;
  pending_sums_ = table.count();
  queue_.dots(table);
}

std::optional<int> System::squared_norm(Scalar* residual, Scalar* work) {
  if (ksp_->normtype == KSP_NORM_UNPRECONDITIONED) return {};
  precondition(residual, work);
  return ksp_->normtype == KSP_NORM_NATURAL ? inner(work, residual)
                                            : squared_norm_of_preconditioned(work);
}

std::optional<int> System::queue_tested_norm(Scalar* r, Scalar* z) {
  if (preconditioner_is_identity()) return {};
  if (ksp_->normtype == KSP_NORM_PRECONDITIONED) return squared_norm_of_preconditioned(z);
  if (ksp_->normtype == KSP_NORM_UNPRECONDITIONED) return dot(r, r);
  return {};
}

int System::squared_norm_of_preconditioned(Scalar* z) {
  const int offset = dot(z, z);
  if (null_space_) null_space_->project_norm(offset, z);
  return offset;
}

const std::vector<Scalar>& System::reduce(const Columns& needed_next) {
  queue_.flush();
  sums_.resize(pending_sums_);
  space_->kernels().collect_sums(sums_.data(), std::exchange(pending_sums_, 0));

  const Logged logged(Event::reduce);
  Fringe* fringe = needed_next.empty() ? nullptr : fast_.fringe();
  if (fringe && fringe->seconds_for(length(needed_next)) < latency()) {
    clock_.reduce(comm_of(ksp_), sums_, [&] { queue_.prefetch(*fringe, needed_next); });
  } else {
    clock_.reduce(comm_of(ksp_), sums_);
  }
  if (null_space_) null_space_->after_reduction(sums_);
  return sums_;
}

void System::load(Vec vector, Scalar* column) {
  queue_.flush();
  with_entries(*space_, vector, Access::read, [&](const Scalar* entries) {
    if (fast_.ordering()) return fast_.ordering()->to_new(entries, column);
    space_->kernels().combine({column, 1, entries}, {0, rows_});
  });
}

void System::add_to(Vec vector, Scalar* column) {
  if (null_space_) null_space_->project(column);
  queue_.flush();
  with_entries(*space_, vector, Access::read_write, [&](Scalar* entries) {
    if (fast_.ordering()) return fast_.ordering()->add_to_old(column, entries);
    space_->kernels().combine({entries, 1, column, {1, entries}}, {0, rows_});
  });
}

void System::true_residual(Scalar* column) {
  queue_.flush();
  with_column(*space_, output_, Access::write, column,
              [&] { check(KSP_MatMult(ksp_, matrix_, ksp_->vec_sol, output_)); });
  // PETSc's own update would need b to be of x's kind.
  with_entries(*space_, ksp_->vec_rhs, Access::read, [&](const Scalar* b) {
    space_->kernels().combine({column, -1, column, {1, b}}, {0, rows_});
  });
  renumber(column);
}

void System::first_residual(Scalar* column) {
  // Only some ranks may know of the failure. The first reduction tells the others.
  const bool has_failed = ksp_->reason == KSP_DIVERGED_PC_FAILED;
  if (ksp_->guess_zero) {
    load(ksp_->vec_rhs, column);
  } else {
    true_residual(column);
  }
  if (has_failed) fill(column, std::numeric_limits<Real>::infinity());
}

}  // namespace sstepcg

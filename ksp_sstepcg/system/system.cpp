#include "ksp_sstepcg/system/system.hpp"

#include <petsc/private/matimpl.h>

#include <petsc/private/vecimpl.h>

namespace sstepcg {

void System::begin_solve(int columns, int largest_block, bool reads_iterates) {
  null_space_.reset();
  const int null_columns = NullSpace::columns(ksp_);
  // The Gram matrices and the coefficients are 2s × (s + 1); PᴴAP and the norms come on top.
  const int table = 3 * largest_block * (largest_block + 1) + largest_block + LaneDots().count() +
                    null_columns * (largest_block + null_columns);
  work.begin_solve(columns + Operators::columns + null_columns, table);
  sums.begin_solve(table);
  operators.follow();

  MatNullSpace null_space = null_space_of(ksp_);
  // Another preconditioner may magnify the null space until nothing else is left of z.
  const bool may_carry =
      null_columns > 0 && !reads_iterates && object(null_space)->id != refused_null_space_ &&
      (diagonal_block_size(ksp_) > 0 || NativePreconditioner::is_behind(ksp_->pc));
  operators.choose_paths(null_space && !may_carry);
  if (may_carry && !carry_null_space()) operators.choose_paths(true);
  operators.expect_products(fewest_products(ksp_));
  sums.set_signs(operators.read_preconditioner());
}

bool System::carry_null_space() {
  const std::pair with_matrix(object(null_space_of(ksp_))->id, version_of(operators.matrix()));
  NullSpace null_space(ksp_, *this);
  if (null_space.is_consistent(ksp_, with_matrix != checked_null_space_)) {
    checked_null_space_ = with_matrix;
    null_space_ = std::move(null_space);
    return true;
  }
  check(PetscInfo(ksp_, "b has a part in the null space, or that is not null: PETSc projects\n"));
  refused_null_space_ = with_matrix.first;
  work.pool().release_all();
  return false;
}

std::string System::description() {
  return std::to_string(blocks) + " blocks, " + work.kernels().name() + " kernels, products by " +
         operators.packing().description();
}

void System::expect_chains(int products, int longest) {
  if (!operators.preconditioner_is_pointwise() || !work.are_fused()) return;
  const Network network = sums.network();
  if (!network.wants_overlap() && !sums.options().depth) return;
  const Packing::Chains chains{network.wants_overlap() ? longest : products, sums.options().depth,
                               network};
  Packing& packing = operators.packing();
  if (packing.suits(chains)) return;
  work.queue().flush();
  packing.deepen(chains);
  if (Overlap* overlap = packing.overlap()) overlap->declare_constant(operators.diagonal(), 1);
}

/// More ranks than this may be on several nodes.
constexpr int few_ranks = 4;

// A block costs a reduction and one more exchange, and its dots and updates grow with s².
int System::least_block_size() const {
  // The last steps of a longer block would often be wasted.
  constexpr Real longest = 12;
  const int ranks = size_of(comm_of(ksp_));
  if (ranks <= few_ranks) return 0;
  const Real rows = static_cast<Real>(ksp_->pc->mat->rmap->N) / ranks;
  const Real messages = Network().reduction(ranks) + Network().exchange(ranks);
  return static_cast<int>(std::min(std::sqrt(4 * messages / rows), longest));
}

bool System::gains_from_blocks() {
  // A device waits at each reduction.
  if (!work.kernels().on_host() || size_of(comm_of(ksp_)) > few_ranks) return true;
  // Blocks can still save passes over vectors too large for the cache, at the cost of one more
  // product. With no preconditioner, single steps have fewer vectors, and blocks have as many.
  const Real caches = operators.preconditioner_is_identity() ? 5 : 1;
  return operators.preconditioner_is_pointwise() &&
         operators.packing().caches_of_vectors() > caches;
}

std::optional<int> System::squared_norm(Scalar* residual, Scalar* spare) {
  if (ksp_->normtype == KSP_NORM_UNPRECONDITIONED) return {};
  operators.precondition(residual, spare);
  return ksp_->normtype == KSP_NORM_NATURAL ? sums.inner(spare, residual)
                                            : squared_norm_of_preconditioned(spare);
}

std::optional<int> System::queue_tested_norm(Scalar* r, Scalar* z) {
  if (operators.preconditioner_is_identity()) return {};
  if (ksp_->normtype == KSP_NORM_PRECONDITIONED) return squared_norm_of_preconditioned(z);
  if (ksp_->normtype == KSP_NORM_UNPRECONDITIONED) return sums.dot(r, r);
  return {};
}

int System::squared_norm_of_preconditioned(Scalar* z) {
  const int offset = sums.dot(z, z);
  if (null_space_) null_space_->project_norm(offset, z);
  return offset;
}

const std::vector<Scalar>& System::reduce(const Columns& needed_next) {
  Overlap* overlap = needed_next.empty() ? nullptr : operators.packing().overlap();
  const bool prefetches =
      overlap && overlap->seconds_for(length(needed_next)) < sums.network().latency();
  std::vector<Scalar>& reduced =
      prefetches ? sums.reduce([&] { work.queue().prefetch(*overlap, needed_next); })
                 : sums.reduce();
  if (null_space_) null_space_->after_reduction(reduced);
  return reduced;
}

void System::add_to(Vec vector, Scalar* column) {
  if (null_space_) null_space_->project(column);
  operators.add_to(vector, column);
}

void System::first_residual(Scalar* column) {
  // Only some ranks may know of the failure. The first reduction tells the others.
  const bool has_failed = ksp_->reason == KSP_DIVERGED_PC_FAILED;
  if (ksp_->guess_zero) {
    operators.load(ksp_->vec_rhs, column);
  } else {
    operators.true_residual(column);
  }
  if (has_failed) work.fill(column, std::numeric_limits<Real>::infinity());
}

}  // namespace sstepcg

#include "ksp_sstepcg/stopping/true_residual.hpp"

namespace sstepcg {

TrueResidual::TrueResidual(KSP ksp, System& system, Iterate& iterate)
    : system_(&system), iterate_(&iterate) {
  system.operators.packing().is_verified() ? iterate.commit_for_kernels() : iterate.commit();
  ColumnPool& pool = system.work.pool();
  system.operators.true_residual(column_ = pool.take());
  Scalar* spare = pool.take();
  system.work.queue().combine({spare, 1, column_, {-1, iterate.residual()}});
  const int gap = system.sums.dot(spare, spare);
  const int plain = system.sums.dot(column_, column_);
  const int tested = system.squared_norm(column_, spare).value_or(plain);
  std::optional<int> sizes;
  const Operators& operators = system.operators;
  if (!has_own_test(ksp) &&
      (has_preconditioned_norm(ksp) ? operators.is_adaptive() : operators.has_cheap_plan())) {
    MemorySpace& space = system.work.space();
    with_entries(space, ksp->vec_rhs, Access::read, [&](Scalar* b) {
      with_entries(space, ksp->vec_sol, Access::read, [&](Scalar* x) {
        sizes = system.sums.dot(b, b);
        system.sums.dot(x, ksp->normtype == KSP_NORM_NATURAL ? b : x);
        system.work.queue().flush();
      });
    });
  }
  const std::vector<Scalar>& sums = system.reduce();
  pool.release(spare);
  if (sizes) {
    size_of_b = std::sqrt(std::abs(sums[*sizes]));
    size_of_x = std::sqrt(std::abs(sums[*sizes + 1]));
  }
  norm = std::sqrt(std::abs(sums[tested]));
  plain_norm = std::sqrt(std::abs(sums[plain]));
  drift = std::sqrt(std::abs(sums[gap])) / plain_norm;
}

TrueResidual::~TrueResidual() {
  if (column_) system_->work.pool().release(column_);
}

Real TrueResidual::tested_drift() {
  Columns spare = {system_->work.pool().take(), system_->work.pool().take()};
  system_->work.queue().combine({spare[0], 1, column_, {-1, iterate_->residual()}});
  const std::optional<int> gap = system_->squared_norm(spare[0], spare[1]);
  const Real tested = gap ? std::sqrt(std::abs(system_->reduce()[*gap])) / norm : drift;
  system_->work.pool().release(spare);
  return tested;
}

Real TrueResidual::preconditioned_norm() {
  Scalar* z = system_->work.pool().take();
  system_->operators.precondition(column_, z);
  const int offset = system_->squared_norm_of_preconditioned(z);
  const Real squared_norm = std::abs(system_->reduce()[offset]);
  system_->work.pool().release(z);
  return std::sqrt(squared_norm);
}

void TrueResidual::replace_recurrence() {
  iterate_->replace_residual(std::exchange(column_, nullptr));
}

bool has_outdated_copy(System& system) {
  constexpr Real rounding = 1e-11;
  if (!system.operators.packing().may_be_outdated()) return false;
  ColumnPool& pool = system.work.pool();
  Columns taken = {pool.take(), pool.take(), pool.take()};
  Scalar* probe = taken[0];
  Scalar* image = taken[1];
  Scalar* gap = taken[2];
  system.work.fill_with_signs(probe, 0);
  system.operators.multiply_as_given(probe, image);
  system.operators.multiply({gap, -1, probe, {1, image}});
  // In the preconditioner's norm, no penalty drowns the other rows.
  const auto energy = [&](Scalar* vector) {
    system.operators.precondition(vector, probe);
    return system.sums.inner(probe, vector);
  };
  const int of_gap = energy(gap);
  const int of_image = energy(image);
  const std::vector<Scalar>& sums = system.reduce();
  pool.release(taken);
  return !(std::abs(sums[of_gap]) <= rounding * rounding * std::abs(sums[of_image]));
}

}  // namespace sstepcg

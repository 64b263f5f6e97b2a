#include "ksp_sstepcg/stopping/true_residual.hpp"

namespace sstepcg {

TrueResidual::TrueResidual(System& system, Iterate& iterate)
    : system_(&system), iterate_(&iterate) {
  iterate.commit();
  ColumnPool& pool = system.work.pool();
  system.operators.true_residual(column_ = pool.take());
  Scalar* spare = pool.take();
  system.work.queue().combine({spare, 1, column_, {-1, iterate.residual()}});
  const int gap = system.sums.dot(spare, spare);
  const int plain = system.sums.dot(column_, column_);
  const int tested = system.squared_norm(column_, spare).value_or(plain);
  const std::vector<Scalar>& sums = system.reduce();
  pool.release(spare);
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

#include "ksp_sstepcg/system/null_space.hpp"

#include <petsc/private/matimpl.h>

#include "ksp_sstepcg/system/system.hpp"

namespace sstepcg {
namespace {

constexpr int most_vectors = 16;
constexpr int checking_columns = 3;
/// ‖An‖ over the same for n with random signs.
constexpr Real null_enough = 1e-13;
/// A smaller share of the residual is not worth a pass over it.
constexpr Real harmless_share = 1e-8;

int count_of(MatNullSpace space) { return static_cast<int>(space->n) + (space->has_cnst ? 1 : 0); }

}  // namespace

int NullSpace::columns(KSP ksp) {
  return may_be_carried(ksp) ? count_of(null_space_of(ksp)) + checking_columns : 0;
}

bool NullSpace::may_be_carried(KSP ksp) {
  MatNullSpace space = null_space_of(ksp);
  return space && !space->remove && count_of(space) > 0 && count_of(space) <= most_vectors;
}

NullSpace::NullSpace(KSP ksp, System& system) : system_(&system) {
  MatNullSpace space = null_space_of(ksp);
  for (int k = 0; k < space->n; ++k)
    system.operators.load(space->vecs[k], vectors_.emplace_back(system.work.pool().take()));
  if (!space->has_cnst) return;
  PetscInt rows = 0;
  check(VecGetSize(ksp->vec_sol, &rows));
  system.work.fill(vectors_.emplace_back(system.work.pool().take()),
                   1 / std::sqrt(static_cast<Real>(rows)));
}

bool NullSpace::is_consistent(KSP ksp, bool checks_matrix) {
  ColumnPool& pool = system_->work.pool();
  Columns work = {pool.take(), pool.take(), pool.take()};
  system_->operators.load(ksp->vec_rhs, work[0]);
  const int parts = system_->sums.dots({vectors_, {work[0]}});
  const int size = system_->sums.dot(work[0], work[0]);
  const int overlaps = system_->sums.dots({vectors_, vectors_});
  const auto image_of = [&](const Scalar* vector) {
    system_->operators.multiply({work[1], 1, vector});
    return system_->sums.dot(work[1], work[1]);
  };
  std::vector<std::pair<int, int>> images;
  if (checks_matrix) system_->work.fill_with_signs(work[2], 0);
  for (int k = 0; checks_matrix && k < length(vectors_); ++k) {
    system_->work.queue().combine({work[0], 1, vectors_[k], {}, {}, work[2]});
    const int scrambled = image_of(work[0]);
    images.emplace_back(image_of(vectors_[k]), scrambled);
  }
  const std::vector<Scalar>& sums = system_->reduce();
  pool.release(work);

  const Real allowed = std::clamp(0.01 * ksp->rtol, 1e-14, harmless_share);
  bool holds = squared_part(&sums[parts]) <= allowed * allowed * std::abs(sums[size]);
  // Only a debugging build of PETSc checks that they are orthonormal.
  for (int k = 0, count = length(vectors_); k < count * count; ++k)
    holds &= std::abs(sums[overlaps + k] - Scalar{k % (count + 1) == 0 ? 1.0 : 0.0}) < 1e-10;
  for (const auto& [image, scrambled] : images)
    holds &= std::abs(sums[image]) <= null_enough * null_enough * std::abs(sums[scrambled]);
  return holds;
}

void NullSpace::project_norm(int offset, Scalar* vector) {
  norms_.emplace_back(offset, system_->sums.dots({vectors_, {vector}}));
}

void NullSpace::watch(Scalar* residual) {
  Columns left = vectors_;
  left.push_back(residual_ = residual);
  residual_offset_ = system_->sums.dots({std::move(left), {residual}});
}

void NullSpace::after_reduction(std::vector<Scalar>& sums) {
  for (const auto& [norm, parts] : std::exchange(norms_, {})) {
    // What is left of a vector that was nearly null is rounding error, and must not pass for 0.
    const Real whole = std::real(sums[norm]);
    sums[norm] = std::max(whole - squared_part(&sums[parts]), 1e-14 * whole);
  }
  Scalar* residual = std::exchange(residual_, nullptr);
  if (!residual) return;
  const Scalar* parts = &sums[residual_offset_];
  if (squared_part(parts) > harmless_share * harmless_share * std::real(parts[vectors_.size()]))
    subtract(parts, residual);
}

void NullSpace::project(Scalar* vector) {
  const int offset = system_->sums.dots({vectors_, {vector}});
  subtract(&system_->reduce()[offset], vector);
}

Real NullSpace::squared_part(const Scalar* sums) const {
  Real square = 0;
  for (int k = 0; k < length(vectors_); ++k) square += std::norm(sums[k]);
  return square;
}

void NullSpace::subtract(const Scalar* parts, Scalar* vector) {
  const Scalar* weights = system_->work.stage({parts, parts + vectors_.size()});
  system_->work.queue().update(BlockUpdate{vectors_, {}, weights, vector, -1});
}

}  // namespace sstepcg

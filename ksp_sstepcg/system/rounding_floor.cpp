#include "ksp_sstepcg/system/rounding_floor.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// With less energy than this for its size, x is a null vector as far as doubles can tell.
constexpr Real null_energy = 1e-13;
/// A few smooth modes decide a preconditioned norm, so one sample of the noise can be far too low.
constexpr Real luck = 30;

}  // namespace

Real height_above_floor(KSP ksp, System& system, Real plain_norm, Real tested_norm) {
  ColumnPool& pool = system.pool();
  Columns taken = {pool.take(), pool.take(), pool.take()};
  Scalar* x = taken[0];
  Scalar* noise = taken[1];
  Scalar* signs = taken[2];
  const auto scramble = [&](Scalar* vector, int draw) {
    system.fill_with_signs(signs, 2 * ksp->its + draw);
    system.queue().combine({vector, 1, vector, {}, {}, signs});
  };
  system.load(ksp->vec_sol, x);
  system.load(ksp->vec_rhs, noise);
  const int energy = system.inner(x, noise);
  scramble(x, 0);
  system.multiply({noise, 1, x});
  const int size = system.inner(x, noise);
  scramble(noise, 1);
  const int plain = system.dot(noise, noise);
  const int tested = system.squared_norm(noise, x).value_or(plain);
  const std::vector<Scalar>& sums = system.reduce();
  pool.release(taken);

  if (!(std::abs(sums[energy]) > null_energy * std::abs(sums[size])))
    return std::numeric_limits<Real>::infinity();
  return std::max(plain_norm / std::sqrt(std::abs(sums[plain])),
                  tested_norm / std::sqrt(std::abs(sums[tested])) / luck) /
         std::numeric_limits<Real>::epsilon();
}

}  // namespace sstepcg

#include "ksp_sstepcg/stopping/rounding_floor.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// A few smooth modes decide a preconditioned norm, so one sample of the noise can be far too low.
constexpr Real sampling_allowance = 30;

}  // namespace

Real height_above_floor(KSP ksp, System& system, Real plain_norm, Real tested_norm,
                        Real guess_size) {
  ColumnPool& pool = system.work.pool();
  Columns taken = {pool.take(), pool.take(), pool.take()};
  Scalar* x = taken[0];
  Scalar* noise = taken[1];
  Scalar* signs = taken[2];
  const auto scramble = [&](Scalar* vector, int draw) {
    system.work.fill_with_signs(signs, 2 * ksp->its + draw);
    system.work.queue().combine({vector, 1, vector, {}, {}, signs});
  };
  system.operators.load(ksp->vec_sol, x);
  system.operators.load(ksp->vec_rhs, noise);
  const int energy = system.sums.inner(x, noise);
  const int extent = system.sums.dot(x, x);
  scramble(x, 0);
  system.operators.multiply({noise, 1, x});
  const int size = system.sums.inner(x, noise);
  scramble(noise, 1);
  const int plain = system.sums.dot(noise, noise);
  const int tested = system.squared_norm(noise, x).value_or(plain);
  const std::vector<Scalar>& sums = system.reduce();
  pool.release(taken);

  // A guess may bring such a part with it, as an absolute pressure does.
  if (!(std::abs(sums[energy]) > null_energy * std::abs(sums[size])) &&
      !(std::abs(sums[extent]) < 2 * reduce_all(comm_of(ksp), guess_size, MPI_SUM)))
    return std::numeric_limits<Real>::infinity();
  return std::max(plain_norm / std::sqrt(std::abs(sums[plain])),
                  tested_norm / std::sqrt(std::abs(sums[tested])) / sampling_allowance) /
         std::numeric_limits<Real>::epsilon();
}

}  // namespace sstepcg

#include "ksp_sstepcg/stopping/rounding_floor.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// A few smooth modes decide a preconditioned norm, so one sample of the noise can be far too low.
constexpr Real sampling_allowance = 30;
constexpr Real other_scale = 0.7;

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
  const int load = system.sums.inner(x, noise);
  system.operators.multiply({noise, 1, x});
  const int energy = system.sums.inner(x, noise);
  const int extent = system.sums.dot(x, x);
  // Rounding errors are alike in rows that are alike, and then add up along a smooth mode. Those of
  // two products that differ only in scale are a sample.
  system.work.queue().combine({signs, other_scale, x});
  system.operators.multiply({noise, 1, signs, {-other_scale, noise}});
  const std::optional<int> coherent = system.squared_norm(noise, signs);
  scramble(x, 0);
  system.operators.multiply({noise, 1, x});
  const int size = system.sums.inner(x, noise);
  scramble(noise, 1);
  const int plain = system.sums.dot(noise, noise);
  const int tested = system.squared_norm(noise, x).value_or(plain);
  const std::vector<Scalar>& sums = system.reduce();
  pool.release(taken);

  // An x that has grown along a null vector has no more energy than rounding gives it, and far less
  // than its load does work. A guess may bring such a part with it, as an absolute pressure does.
  const bool is_resolved = std::abs(sums[energy]) > null_fraction / 2 * std::abs(sums[size]) &&
                           std::abs(sums[load] - sums[energy]) < 0.25 * std::abs(sums[energy]);
  if (!is_resolved && !(std::abs(sums[extent]) < 2 * reduce_all(comm_of(ksp), guess_size, MPI_SUM)))
    return std::numeric_limits<Real>::infinity();
  constexpr Real epsilon = std::numeric_limits<Real>::epsilon();
  const Real tested_noise = std::max(epsilon * std::sqrt(std::abs(sums[tested])),
                                     coherent ? std::sqrt(std::abs(sums[*coherent])) : 0);
  return std::max(plain_norm / (epsilon * std::sqrt(std::abs(sums[plain]))),
                  tested_norm / (sampling_allowance * tested_noise));
}

}  // namespace sstepcg

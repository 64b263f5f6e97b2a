#include "pc_amgjacobi/coarsening/near_null.hpp"

#include "pc_amgjacobi/coarsening/near_null_passes.hpp"
#include "pc_amgjacobi/coarsening/spanning_forest.hpp"

namespace sstepcg {
namespace {

/// Collective. wᴴAw / wᴴDw
Real rayleigh_quotient(const Level& level, const Array<Scalar>& w) {
  const Tally all = reduce_all(level.matrix.comm(),
                               level.executor().tally<add_rayleigh_terms>(
                                   level.nodes(), level.matrix.rows(), level.diagonal.coupled, w));
  return all.sum[0] / all.sum[1];
}

/// A vector with its ghosts, and its Rayleigh quotient.
struct Relaxed {
  Array<Scalar> w;
  Real quotient;
};

constexpr int first_degree = 8;

/// Collective. Applies the fourth-kind Chebyshev polynomial in D⁻¹A, which leaves the least energy.
/// Unlike Gauss and Seidel's sweeps, it leaves no trace of the rows' order or of the partition.
Relaxed relax(const Level& level, Array<Scalar> w, int degree) {
  const Executor executor = level.executor();
  Array<Scalar> before = executor.copy_of(w);
  for (int k = 0; k < degree; ++k) {
    executor.for_each<relax_candidate>(level.nodes(), level.matrix.rows(), level.diagonal.coupled,
                                       level.diagonal.inverse_bound, k, w, before);
    std::swap(w, before);
    level.halo->extend(w);
  }
  const Real quotient = rayleigh_quotient(level, w);
  return {std::move(w), quotient};
}

/// Collective. A vector that is still rough after the first sweeps hides among many slow modes, as
/// among the bubbles of a hierarchical basis. It gets ever longer runs, while they gain much.
Array<Scalar> relax_until_smooth(const Level& level, Relaxed start) {
  constexpr Real smooth = 2e-3;
  // A mass matrix has no smooth vector to find.
  constexpr Real hopeless = 0.2;
  constexpr Real gain = 0.4;
  bool goes_on = start.quotient > smooth && start.quotient < hopeless;
  for (int degree = 2 * first_degree; goes_on && degree <= 4 * first_degree; degree *= 2) {
    const Real before = start.quotient;
    start = relax(level, std::move(start.w), degree);
    goes_on = start.quotient < gain * before;
  }
  return std::move(start.w);
}

/// Collective. Gives both vectors the signs along the strongest couplings, if that lowers the
/// energy of the second. Returns whether it did.
bool take_signs(const Level& level, Array<Scalar>& w, Array<Scalar>& by_units) {
  const Executor executor = level.executor();
  const Array<Scalar> signs = executor.take(signs_along_forest(level));
  Array<Scalar> with_signs = executor.copy_of(by_units);
  executor.for_each<multiply_entry>(length(signs), signs, with_signs);
  if (!(rayleigh_quotient(level, with_signs) < 0.8 * rayleigh_quotient(level, by_units)))
    return false;
  by_units = std::move(with_signs);
  executor.for_each<multiply_entry>(length(signs), signs, w);
  return true;
}

/// Collective. The better of two starts, after the first sweeps: the constant, or the vector that
/// the diagonal suggests. Nothing if the constant is right as it is.
std::optional<Relaxed> first_guess(const Level& level, SignSurvey signs) {
  constexpr Index samples = 512;
  const Executor executor = level.executor();
  Array<Scalar> w = coupled_values(level, {});
  Array<Scalar> by_units = executor.array<Scalar>(level.nodes());
  executor.for_each<guess_units>(level.nodes(), level.diagonal.coupled, by_units);
  level.halo->extend(by_units);
  if (signs.may_be_mended && take_signs(level, w, by_units)) {
    // The rows outside the forest have no value yet, so only relaxing shows which start is better.
    Relaxed first = relax(level, std::move(w), first_degree);
    Relaxed second = relax(level, std::move(by_units), first_degree);
    return std::move(first.quotient < second.quotient ? first : second);
  }
  const Tally roughness = reduce_all(
      level.matrix.comm(),
      executor.tally<sample_roughness>(level.nodes() > 0 ? samples : 0, level.matrix.rows(),
                                       level.diagonal.coupled, w, by_units));
  // The two tie where the matrix has been scaled to a unit diagonal.
  if (roughness.sum[1] < 1.01 * roughness.sum[0])
    return relax(level, std::move(by_units), first_degree);
  if (level.diagonal.may_be_mass_term && !signs.hide_smooth_vector) return {};
  return relax(level, std::move(w), first_degree);
}

}  // namespace

RelaxedCandidate relaxed_candidate(const Level& level, SignSurvey signs) {
  std::optional<Relaxed> start = first_guess(level, signs);
  if (!start) return {};
  Array<Scalar> w = relax_until_smooth(level, std::move(*start));
  Real faded_rows = 0;
  // A Laplacian's smoothest vector vanishes nowhere, however small it gets.
  if (signs.are_frustrated) {
    const Array<Scalar> whole = level.executor().copy_of(w);
    const Tally mine = level.executor().tally<drop_faded>(level.nodes(), level.matrix.own(),
                                                          level.diagonal.coupled, whole, w);
    faded_rows = reduce_all(level.matrix.comm(), mine.sum[0], MPI_SUM);
  }
  w.resize(level.nodes());
  return {{1, std::move(w), false}, 2 * faded_rows > level.diagonal.coupled_rows};
}

Array<Scalar> coupled_values(const Level& level, Candidates candidates) {
  const Executor executor = level.executor();
  const int width = level.node_size() * candidates.count;
  const Array<Scalar> given = executor.take(std::move(candidates.values));
  Array<Scalar> values = executor.array<Scalar>(
      static_cast<std::size_t>(level.nodes() + level.halo->ghosts()) * width);
  executor.for_each<keep_coupled>(level.matrix.own().scalar_rows(), level.diagonal.coupled,
                                  candidates.count, given, values);
  level.halo->extend(values, width);
  return values;
}

}  // namespace sstepcg

#include "pc_amgjacobi/coarse_reuse.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace sstepcg {
namespace {

// The Galerkin products cost about five steps, and growth as uneven as this about one. The
// diagonal speaks for whole regions, and an energy may rest on a few modes.
constexpr Real widest_on_diagonal = 1.25;
constexpr Real widest_in_energy = 1.7;

}  // namespace

void CoarseReuse::Growth::include(Real factor) {
  // Not a number counts as negative.
  least = factor > 0 ? std::min(least, factor) : -1;
  most = std::max(most, factor);
}

bool CoarseReuse::Growth::is_within(Real spread) const {
  return least > 0 && std::isfinite(least) && most <= spread * least;
}

CoarseReuse::CoarseReuse(Hierarchy& hierarchy) {
  if (!hierarchy.settings().parts.reuses_coarse_levels || hierarchy.levels() < 3) return;
  for (int index = 0; index < hierarchy.levels(); ++index) {
    // The energies below would miss what has next to none, and cancel between parts of two signs.
    const Diagonal& rows = hierarchy.level(index).diagonal;
    if (rows.faint_rows + rows.floating_rows > 0 || rows.has_both_signs) return;
  }
  diagonal_ = hierarchy.release_diagonal();
}

std::optional<CoarseReuse::Growth> CoarseReuse::diagonal_growth(const Level& finest) const {
  if (!diagonal_ || finest.diagonal.has_both_signs) return std::nullopt;
  Growth growth{std::numeric_limits<Real>::infinity(), 0};
  for (std::size_t row = 0; row < diagonal_->size(); ++row) {
    if ((*diagonal_)[row] != 0) growth.include(finest.diagonal.mass[row] / (*diagonal_)[row]);
  }
  std::array<Real, 2> ends = {-growth.least, growth.most};
  reduce_all(finest.matrix.comm(), ends.data(), length(ends), MPI_MAX);
  growth = {-ends[0], ends[1]};
  return growth.is_within(widest_on_diagonal) ? std::optional(growth) : std::nullopt;
}

// A new time step or a turned anisotropy hardly shows on the diagonal. The response to an even load
// has the lowest modes, and that to a random one has all the others.
std::optional<Real> CoarseReuse::fitting_scale(Cycle& cycle, const Level& finest, Growth growth) {
  const HostArray<Scalar> random = rough_residual(finest);
  HostArray<Scalar> even(random.size());
  std::transform(random.begin(), random.end(), even.begin(),
                 [](Scalar entry) { return std::abs(entry); });
  Real scale = 1;
  for (const HostArray<Scalar>* load : {&std::as_const(even), &random}) {
    const Real factor = cycle.coarse_energy_growth(finest.matrix.comm(), *load);
    growth.include(factor);
    if (!growth.is_within(widest_in_energy)) return std::nullopt;
    scale *= std::sqrt(factor);
  }
  return scale;
}

}  // namespace sstepcg

#include "pc_amgjacobi/coarse_reuse.hpp"

#include <array>
#include <cmath>

namespace sstepcg {
namespace {

/// A Galerkin product costs about five steps, and a mismatch of this size about one.
constexpr Real widest_growth = 1.25;

}  // namespace

void CoarseReuse::Growth::include(Real factor) {
  // Not a number counts as negative.
  least = factor > 0 ? std::min(least, factor) : -1;
  most = std::max(most, factor);
}

bool CoarseReuse::Growth::is_even() const {
  return least > 0 && std::isfinite(least) && most <= widest_growth * least;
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
  return growth.is_even() ? std::optional(growth) : std::nullopt;
}

// A new time step or a turned anisotropy hardly shows on the diagonal. The response to an even load
// has the lowest modes, and that to a random one has all the others.
std::optional<Real> CoarseReuse::fitting_scale(Cycle& cycle, const Level& finest, Growth growth) {
  HostArray<Scalar> load = rough_residual(finest);
  const Real random = cycle.coarse_energy_growth(finest.matrix.comm(), load);
  growth.include(random);
  if (!growth.is_even()) return std::nullopt;
  for (Scalar& entry : load) entry = std::abs(entry);
  const Real even = cycle.coarse_energy_growth(finest.matrix.comm(), load);
  growth.include(even);
  return growth.is_even() ? std::optional(std::sqrt(random * even)) : std::nullopt;
}

}  // namespace sstepcg

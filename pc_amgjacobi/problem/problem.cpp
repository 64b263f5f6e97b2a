#include "pc_amgjacobi/problem/problem.hpp"

#include "pc_amgjacobi/adaptation/factor_cost.hpp"
#include "pc_amgjacobi/coarsening/near_null.hpp"
#include "pc_amgjacobi/problem/measures.hpp"
#include "pc_amgjacobi/problem/signs.hpp"

namespace sstepcg {
namespace {

/// Rows of some kind are too few to decide anything under this share of all.
constexpr Real few_rows = 0.01;
/// The ordinary cycle bears this much.
constexpr Real slight_asymmetry = 0.05;

/// For a banded matrix, by how many decades a sample of couplings differ from the next row's. Boxes
/// then cut through the paths that carry the flow, and a plane has far fewer paths to spare.
bool has_even_coefficients(const CsrView& matrix) {
  Real decades = 0;
  Real couplings = 0;
  Index longest = 0;
  for (std::size_t sample = 0; sample < 256 && matrix.rows > 1; ++sample) {
    const Index row = sampled(sample, matrix.rows - 1);
    const Index count = matrix.row_length(row);
    const Scalar* values = matrix.value + matrix.start[row];
    const auto zeros = static_cast<Index>(std::count(values, values + count, Scalar{0}));
    longest = std::max(longest, count - zeros);
    for (Index k = matrix.start[row];
         k < matrix.start[row + 1] && count == matrix.row_length(row + 1); ++k) {
      const Real step = std::abs(std::log10(std::abs(matrix.value[k] / matrix.value[k + count])));
      if (matrix.column[k] == row || !std::isfinite(step)) continue;
      decades += step;
      ++couplings;
    }
  }
  const bool is_plane = longest == 5 || longest == 9;
  return decades <= (is_plane ? 0.25 : 0.9) * couplings;
}

/// Collective. On such a matrix pairs line up into boxes, and the coarse levels are such matrices
/// again. They are so cheap to make and to visit that they win in spite of more steps, unless a
/// wide stencil makes each step dear. On a chain the boxes are lines, too long for the smoother to
/// reach across.
bool is_regular_grid(const Level& finest) {
  constexpr Real widest_stencil = 12;
  constexpr Real chain_stencil = 3;
  const Diagonal& rows = finest.diagonal;
  const auto all_rows = static_cast<Real>(finest.all_rows());
  if (rows.all_entries > widest_stencil * all_rows || rows.longest_row <= chain_stencil ||
      rows.loose_rows > few_rows * rows.coupled_rows)
    return false;
  const SplitMatrix& matrix = finest.matrix;
  const bool is_regular = is_mostly_banded(matrix.own()) && has_even_coefficients(matrix.own()) &&
                          is_mostly_banded(matrix.ghost());
  const Real regular_rows = is_regular ? static_cast<Real>(finest.nodes()) : 0;
  return 2 * reduce_all(matrix.comm(), regular_rows, MPI_SUM) > all_rows;
}

/// Collective. Whether a factor looks cheaper than the levels and one solve with them. It can be
/// only where levels take several times their usual steps: on a shell, on a solid with no
/// rotations, and on a graph with few cycles.
bool is_narrow(const Level& finest, int candidates) {
  constexpr Real widest = 48;
  constexpr Real steps_with_set_up = 64;
  const int size = finest.node_size();
  const Real entries = finest.diagonal.all_entries;
  const auto rows = static_cast<Real>(finest.all_rows());
  const bool is_hard = size > 3 || (size > 1 && candidates == size) ||
                       entries - rows < 3 * finest.diagonal.coupled_rows;
  if (!is_hard || !finest.executor().is_host()) return false;
  const FactorSize factor = estimate_factor(finest, widest);
  const Real step = ((size > 1 ? 4 : 6) * entries + 18 * rows) / size_of(finest.matrix.comm());
  return factor.work_of_analysis() + factor.work_of_factor() + factor.work_of_solve() <
         steps_with_set_up * step;
}

/// Chebyshev's weights, in the sweeps and between two visits, amplify modes whose eigenvalues are
/// not real. Damped sweeps do less each, so there is one more.
Plan for_asymmetry(Aggregation levels) {
  levels.is_symmetric = levels.may_visit_twice = false;
  levels.smoother.polynomial = Polynomial::damped_jacobi;
  ++levels.smoother.sweeps;
  return {levels.smoother, {levels}};
}

}  // namespace

bool is_asymmetric(const Level& finest) { return asymmetry_of(finest) > slight_asymmetry; }

Problem survey(const Level& finest, Candidates given, int spaces, const Preset& preset,
               Levels levels) {
  const Diagonal& rows = finest.diagonal;
  const bool may_lack_levels = levels == Levels::if_needed && preset.takes_remedies;
  const bool is_small = !needs_another_level(preset.aggregation, 1, finest.all_rows());
  if (may_lack_levels && !is_small && rows.undominated_rows == 0) return {Kind::mass, {}};
  if (spaces > 0 && !is_small) return {spaces == 1 ? Kind::edges : Kind::faces, {}};
  if (is_asymmetric(finest)) return {Kind::asymmetric, std::move(given)};
  if (is_small) return {Kind::small, {}};
  if (may_lack_levels && !has_smooth_region(finest) && is_well_conditioned(finest))
    return {Kind::mass, {}};
  if (may_lack_levels && is_narrow(finest, given.count)) return {Kind::narrow, {}};
  if (finest.node_size() > 1 || given.count > 1) return {Kind::system, std::move(given)};
  if (!given.is_constant) return {Kind::scalar, std::move(given)};

  const SignSurvey signs = survey_signs(finest.matrix, rows);
  if (may_lack_levels && signs.are_like_edges) return {Kind::like_edges, {}};
  if (preset.relaxes_candidate &&
      (rows.unbalanced_rows > few_rows * rows.coupled_rows || signs.hide_smooth_vector)) {
    auto [candidate, is_sparse] = relaxed_candidate(finest, signs);
    if (!candidate.is_constant)
      return {is_sparse ? Kind::modal : Kind::scalar, std::move(candidate)};
  }
  const bool is_grid =
      preset.aggregation.prolongators == Prolongators::plain_while_cheap && is_regular_grid(finest);
  return {is_grid ? Kind::grid : Kind::scalar, {}};
}

Plan first_plan(Kind kind, const Preset& preset) {
  const Aggregation& for_grids = preset.aggregation;
  Aggregation smoothed = for_grids;
  smoothed.prolongators = Prolongators::smoothed;
  const Aggregation& for_scalars =
      for_grids.prolongators == Prolongators::plain ? for_grids : smoothed;
  const SmootherPlan& usual = for_grids.smoother;
  // For a finest level with many modes that no coarse level holds.
  SmootherPlan stronger = usual;
  ++stronger.sweeps;

  Plan ordinary{usual, {smoothed}};
  Plan for_edges{stronger, {AuxiliarySpaces{{ordinary}}}};
  switch (kind) {
    case Kind::mass:
    case Kind::like_edges: return diagonal_alone(ordinary);
    case Kind::edges: return for_edges;
    case Kind::faces: return {usual, {AuxiliarySpaces{{for_edges, ordinary}}}};
    case Kind::narrow: return whole_factor(ordinary);
    case Kind::asymmetric: return for_asymmetry(smoothed);
    case Kind::grid: return {usual, {for_grids}};
    case Kind::modal: return {stronger, {for_scalars}};
    case Kind::scalar: return {usual, {for_scalars}};
    case Kind::small:
    case Kind::system: break;
  }
  return ordinary;
}

}  // namespace sstepcg

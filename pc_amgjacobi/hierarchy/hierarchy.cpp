#include "pc_amgjacobi/hierarchy/hierarchy.hpp"

#include "kernels/petsc/events.hpp"
#include "pc_amgjacobi/coarsening/near_null.hpp"
#include "pc_amgjacobi/hierarchy/merging.hpp"

namespace sstepcg {
namespace {

/// Coarsening that keeps more than this share of the nodes has stalled.
constexpr Real stalled = 0.8;
/// Rows of some kind are too few to decide anything under this share of all.
constexpr Real few_rows = 0.01;
/// No level larger than this is ever inverted.
constexpr Index largest_direct_solve = 2000;

/// On a device one thread sorts a row's columns, in time that grows with the square of their
/// number.
constexpr Real longest_row_for_a_device = 1000;

/// A device takes about 150 launches to set a level up, and a core about 30 times a product's time.
/// The share keeps what comes down to the host from growing with the problem.
bool is_small_for_a_device(Real entries, Real finest_entries, int ranks) {
  const Real in_that_time = 150 * machine().seconds_per_launch / (30 * machine().seconds_per_entry);
  return entries <= std::min(0.01 * finest_entries, in_that_time * ranks);
}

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

}  // namespace

Hierarchy::Hierarchy(SplitMatrix matrix, std::shared_ptr<const Halo> halo,
                     const AmgSettings& settings, int candidates)
    : settings_(settings), finest_halo_(std::move(halo)), candidates_(candidates) {
  refresh_finest(std::move(matrix));
  settings_ = settings.sized_for(levels_[0].all_rows());
}

void Hierarchy::coarsen(Candidates candidates, SignSurvey signs) {
  const Diagonal& finest = levels_[0].diagonal;
  const bool is_unbalanced = finest.unbalanced_rows > few_rows * finest.coupled_rows;
  if (settings_.parts.relaxes_candidate && candidates.is_constant &&
      (is_unbalanced || signs.hide_smooth_vector))
    candidates = relaxed_candidate(levels_[0], signs);
  has_sparse_candidates_ = candidates.are_sparse;
  has_constant_modes_ = candidates.is_constant || levels_[0].node_size() > 1;
  is_plain_ = suits_plain_aggregates(candidates);
  add_coarse_levels(std::move(candidates));
}

void Hierarchy::coarsen_through(std::unique_ptr<Transfer> auxiliary) {
  has_auxiliary_spaces_ = true;
  add_level(links_.emplace_back(Link{std::move(auxiliary), nullptr}));
  add_coarse_levels({});
}

void Hierarchy::add_coarse_levels(Candidates candidates) {
  bool plain = is_plain_;
  while (wants_another_level() && link_next_level(candidates, plain)) add_level(links_.back());
}

FinestRows Hierarchy::refresh_finest(SplitMatrix matrix) {
  levels_.clear();
  add_level(std::move(matrix), finest_halo_, {});
  return std::exchange(finest_rows_, {});
}

void Hierarchy::refresh_coarse() {
  for (Link& link : links_) add_level(link);
}

void Hierarchy::release_levels() {
  Level& finest = levels_[0];
  finest_rows_ = {share(finest.matrix.row_layout()), finest.node_size(),
                  std::move(finest.diagonal.coupled)};
  levels_.clear();
}

// On the M-matrix of a regular grid, pairs line up into boxes, and the coarse levels are such
// matrices again. They are so cheap to make and to visit that they win in spite of more steps,
// unless a wide stencil makes each step dear. On a chain the boxes are lines, too long for the
// smoother to reach across.
bool Hierarchy::suits_plain_aggregates(const Candidates& candidates) const {
  const Level& finest = levels_[0];
  if (finest.node_size() > 1 || candidates.count > 1 ||
      settings_.coarsening == PC_AMGJACOBI_COARSENING_NEIGHBOURHOODS)
    return false;
  if (!settings_.parts.smooths_scalar_problems) return true;
  const Diagonal& rows = finest.diagonal;
  if (!settings_.parts.matches_regular_grids) return false;
  constexpr Real widest_stencil = 12;
  constexpr Real chain_stencil = 3;
  const bool is_wide = rows.all_entries > widest_stencil * static_cast<Real>(finest.all_rows());
  if (is_wide || rows.longest_row <= chain_stencil) return false;
  if (!candidates.is_constant || rows.loose_rows > few_rows * rows.coupled_rows) return false;
  const Real banded = is_mostly_banded(finest.matrix.own()) &&
                              has_even_coefficients(finest.matrix.own()) &&
                              is_mostly_banded(finest.matrix.ghost())
                          ? static_cast<Real>(finest.nodes())
                          : 0;
  return 2 * reduce_all(finest.matrix.comm(), banded, MPI_SUM) >
         static_cast<Real>(finest.all_rows());
}

bool Hierarchy::wants_another_level() const {
  return levels() < settings_.max_levels && levels_.back().all_rows() > settings_.coarsest_size;
}

bool Hierarchy::link_next_level(Candidates& candidates, bool& plain) {
  const Level& fine = levels_.back();
  const bool may_switch = settings_.parts.smooths_scalar_problems;
  // Below the finest level, plain aggregates are poor without a second visit.
  const bool waits_on_messages = !fine.is_finest && !messages_allow_second_visit();
  if (may_switch && waits_on_messages) plain = false;
  const RankSelector selector = [this](PetscLayout made, Real values_each) {
    return select_ranks(made, values_each);
  };
  Link link;
  if (plain) {
    link.transfer = make_plain_transfer(fine, candidates, settings_, selector);
    // Matching stays inside each rank, and fails where the strong edges leave it.
    plain = !may_switch || 2 * link.transfer->coarse_layout()->N <= fine.all_rows();
  }
  // Larger aggregates cost a grid with even coefficients few steps, but an anisotropic mesh many.
  if (!plain)
    link.transfer = make_smoothed_transfer(fine, candidates, settings_, selector,
                                           is_plain_ && waits_on_messages);
  const auto nodes = static_cast<Real>(link.transfer->coarse_layout()->N);
  if (nodes == 0 || nodes > stalled * static_cast<Real>(fine.matrix.row_layout()->N)) return false;
  link.is_visited_twice = wants_second_visit(plain);
  links_.push_back(std::move(link));
  return true;
}

OwnedLayout Hierarchy::select_ranks(PetscLayout made, Real values_each) const {
  // A device would have to send the whole of P through the host.
  if (!levels_.back().executor().is_host()) return share(made);
  const Real entries = static_cast<Real>(made->N) * values_each;
  return merge_ranks(made,
                     settings_.network.ranks_for(entries, std::max(ranks_with_rows(made), 1)));
}

void Hierarchy::add_level(Link& link) {
  const Logged logged(Event::amg_galerkin);
  SplitMatrix matrix = link.transfer->galerkin(levels_.back());
  if (!link.halo) link.halo = std::make_shared<const Halo>(matrix);
  add_level(std::move(matrix), link.halo, link.transfer->coarse_mass(levels_.back()));
}

void Hierarchy::add_level(SplitMatrix matrix, const std::shared_ptr<const Halo>& halo,
                          Array<Real> mass) {
  const bool is_finest = levels_.empty();
  Diagonal diagonal = is_finest ? finest_diagonal(matrix, *halo, settings_.parts)
                                : coarse_diagonal(matrix, *halo, settings_.parts, std::move(mass));
  const int ranks = ranks_with_rows(matrix.row_layout());
  const bool has_dense_rows = diagonal.longest_row > longest_row_for_a_device;
  const bool is_small =
      !is_finest && is_small_for_a_device(diagonal.all_entries, summary_[0].entries, ranks);
  if (!matrix.executor().is_host() && (has_dense_rows || is_small))
    return add_level(matrix.on({}), halo, std::move(diagonal.mass));

  if (!is_finest) diagonal.has_both_signs = levels_[0].diagonal.has_both_signs;
  const bool is_on_mesh = is_finest || (has_auxiliary_spaces_ && levels_.size() == 1);
  const Level& level = levels_.emplace_back(
      Level{std::move(matrix), halo, std::move(diagonal), is_finest, is_on_mesh});
  summary_.resize(std::max(summary_.size(), levels_.size()));
  summary_[levels_.size() - 1] = {level.all_rows(),
                                  level.node_size(),
                                  level.diagonal.all_entries,
                                  ranks,
                                  level.diagonal.most_ghosts,
                                  level.executor().is_host(),
                                  has_dense_rows,
                                  level.diagonal.faint_rows > 0};
}

Real Hierarchy::visits_so_far() const {
  Real visits = 1;
  for (const Link& link : links_) visits *= link.is_visited_twice ? 2 : 1;
  return visits;
}

bool Hierarchy::messages_allow_second_visit() const {
  const auto product = [&](const LevelSummary& level) {
    return settings_.network.product(level.entries, level.ranks, level.most_ghosts);
  };
  // What exchanges and idle ranks add to the levels that are visited twice, this one included.
  Real waiting = 0;
  Real visits = 1;
  for (int index = 1; index < levels(); ++index) {
    if (index + 1 < levels() && !is_visited_twice(index)) continue;
    waiting +=
        (visits *= 2) * (product(summary_[index]) - summary_[index].entries / summary_[0].ranks);
  }
  return waiting <= 0.3 * product(summary_[0]);
}

// The work must still fall from level to level.
bool Hierarchy::wants_second_visit(bool plain) const {
  return settings_.cycle != PC_AMGJACOBI_CYCLE_V && levels() > 1 && messages_allow_second_visit() &&
         2 * visits_so_far() * summary_.back().entries <=
             std::pow(plain ? 0.75 : 0.8, levels() - 1) * summary_[0].entries;
}

bool Hierarchy::may_share_exchanges(int index) const {
  // Such sweeps smooth a severed row poorly, and a few of those set the rate of the whole cycle.
  constexpr Real most_severed = 0.003;
  constexpr Real least_cost = 0.05;
  const LevelSummary& level = summary_[index];
  const LevelSummary& finest = summary_[0];
  if (level.ranks == 1 ||
      levels_[index].diagonal.severed_rows > most_severed * static_cast<Real>(finest.rows))
    return false;
  // On a device, each exchange also waits for the stream.
  return !finest.is_on_host || settings_.network.exchange(level.ranks, level.most_ghosts) >
                                   least_cost * finest.entries / finest.ranks;
}

bool Hierarchy::can_rescale() const {
  return levels() > 1 && candidates_ == 1 && summary_[0].node_size == 1 && !is_plain_ &&
         !has_auxiliary_spaces_ && settings_.parts.polynomial == Polynomial::chebyshev;
}

bool Hierarchy::may_round(int index) const {
  return levels_[index].diagonal.may_round &&
         std::none_of(summary_.begin() + index, summary_.end(),
                      [](const LevelSummary& level) { return level.has_faint_rows; });
}

bool Hierarchy::solves_coarsest_directly() const {
  const Index rows = summary_.back().rows;
  return settings_.parts.coarsest_sweeps == 0 &&
         rows <= std::min(largest_direct_solve, settings_.coarsest_size);
}

}  // namespace sstepcg

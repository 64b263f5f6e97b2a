#include "pc_amgjacobi/hierarchy/hierarchy.hpp"

#include "kernels/petsc/events.hpp"
#include "pc_amgjacobi/hierarchy/merging.hpp"

namespace sstepcg {
namespace {

/// Coarsening that keeps more than this share of the nodes has stalled.
constexpr Real stalled = 0.8;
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

}  // namespace

Hierarchy::Hierarchy(SplitMatrix matrix, std::shared_ptr<const Halo> halo,
                     const Aggregation& limits, const Network& network, int candidates)
    : aggregation_(limits),
      network_(network),
      finest_halo_(std::move(halo)),
      candidates_(candidates) {
  refresh_finest(std::move(matrix));
}

void Hierarchy::follow(const Plan& plan, Candidates candidates, const std::vector<Space>& spaces,
                       const Array<Index>& old_rows) {
  if (links_.empty()) plan_ = plan;
  if (const auto* auxiliary = plan.find<AuxiliarySpaces>()) {
    const int fine = levels() - 1;
    for (int k = 0; k < length(spaces); ++k) {
      const Plan& inside = auxiliary->inside[k];
      Array<Index> order = old_rows;
      links_.push_back(
          {make_auxiliary_transfer(levels_[fine], spaces[k], order), fine, inside.smoother});
      add_level(links_.back());
      follow(inside, {}, spaces[k].inside, order);
    }
  } else if (const auto* aggregation = plan.find<Aggregation>()) {
    aggregation_ = *aggregation;
    aggregate(std::move(candidates));
  }
}

void Hierarchy::aggregate(Candidates candidates) {
  const int first = levels();
  const auto goes_on = [&] {
    return needs_another_level(aggregation_, length(path()) + 1, levels_.back().all_rows());
  };
  has_constant_modes_ =
      first == 1 && goes_on() && (candidates.is_constant || levels_[0].node_size() > 1);
  bool plain = aggregation_.prolongators != Prolongators::smoothed;
  while (goes_on() && link_next_level(candidates, levels() == first, plain))
    add_level(links_.back());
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

bool Hierarchy::link_next_level(Candidates& candidates, bool is_first, bool& plain) {
  const Level& fine = levels_.back();
  const bool may_switch = aggregation_.prolongators == Prolongators::plain_while_cheap;
  // Below the finest level, plain aggregates are poor without a second visit.
  const bool waits_on_messages = !fine.is_finest && !messages_allow_second_visit();
  if (may_switch && waits_on_messages) plain = false;
  const RankSelector selector = [this](PetscLayout made, Real values_each) {
    return select_ranks(made, values_each);
  };
  Link link{nullptr, levels() - 1, aggregation_.smoother};
  if (plain) {
    link.transfer = make_plain_transfer(fine, candidates, aggregation_, selector);
    // Matching stays inside each rank, and fails where the strong edges leave it.
    plain = !may_switch || 2 * link.transfer->coarse_layout()->N <= fine.all_rows();
  }
  // Larger aggregates cost a grid with even coefficients few steps, but an anisotropic mesh many.
  const Depth depth = is_first                          ? Depth::first
                      : may_switch && waits_on_messages ? Depth::waiting_on_messages
                                                        : Depth::coarse;
  if (!plain)
    link.transfer = make_smoothed_transfer(fine, candidates, aggregation_, selector, depth);
  const auto nodes = static_cast<Real>(link.transfer->coarse_layout()->N);
  if (nodes == 0 || nodes > stalled * static_cast<Real>(fine.matrix.row_layout()->N)) return false;
  if (!fine.is_finest) links_.back().is_visited_twice = wants_second_visit(plain);
  links_.push_back(std::move(link));
  return true;
}

OwnedLayout Hierarchy::select_ranks(PetscLayout made, Real values_each) const {
  // A device would have to send the whole of P through the host.
  if (!levels_.back().executor().is_host()) return share(made);
  const Real entries = static_cast<Real>(made->N) * values_each;
  return merge_ranks(made, network_.ranks_for(entries, std::max(ranks_with_rows(made), 1)));
}

void Hierarchy::add_level(Link& link) {
  const Logged logged(Event::amg_galerkin);
  SplitMatrix matrix = link.transfer->galerkin(levels_[link.fine]);
  if (!link.halo) link.halo = std::make_shared<const Halo>(matrix);
  add_level(std::move(matrix), link.halo, link.transfer->coarse_mass(levels_[link.fine]));
}

void Hierarchy::add_level(SplitMatrix matrix, const std::shared_ptr<const Halo>& halo,
                          Array<Real> mass) {
  const bool is_finest = levels_.empty();
  Diagonal diagonal = is_finest
                          ? finest_diagonal(matrix, *halo, aggregation_.smoother)
                          : coarse_diagonal(matrix, *halo, aggregation_.smoother, std::move(mass));
  const int ranks = ranks_with_rows(matrix.row_layout());
  const bool has_dense_rows = diagonal.longest_row > longest_row_for_a_device;
  const bool is_small =
      !is_finest && is_small_for_a_device(diagonal.all_entries, summary_[0].entries, ranks);
  if (!matrix.executor().is_host() && (has_dense_rows || is_small))
    return add_level(matrix.on({}), halo, std::move(diagonal.mass));

  if (!is_finest) diagonal.has_both_signs = levels_[0].diagonal.has_both_signs;
  const Level& level =
      levels_.emplace_back(Level{std::move(matrix), halo, std::move(diagonal), is_finest});
  summary_.resize(std::max(summary_.size(), levels_.size()));
  summary_[levels_.size() - 1] = {level.all_rows(),
                                  level.node_size(),
                                  level.diagonal.all_entries,
                                  ranks,
                                  level.diagonal.most_ghosts,
                                  level.diagonal.threads,
                                  level.executor().is_host(),
                                  has_dense_rows,
                                  level.diagonal.faint_rows > 0};
}

std::vector<int> Hierarchy::path() const {
  std::vector<int> path;
  for (int index = levels() - 1; index > 0; index = finer_level(index))
    path.insert(path.begin(), index);
  return path;
}

bool Hierarchy::messages_allow_second_visit() const {
  const auto product = [&](const LevelSummary& level) {
    return network_.product(level.entries, level.ranks, level.most_ghosts);
  };
  // What exchanges and idle ranks add to the levels that are visited twice, this one included.
  Real waiting = 0;
  Real visits = 1;
  for (const int index : path()) {
    if (index + 1 < levels() && !is_visited_twice(index)) continue;
    waiting +=
        (visits *= 2) * (product(summary_[index]) - summary_[index].entries / summary_[0].ranks);
  }
  return waiting <= 0.3 * product(summary_[0]);
}

// The work must still fall from level to level.
bool Hierarchy::wants_second_visit(bool plain) const {
  const Real fall = plain ? 0.75 : 0.8;
  Real work = 2 * summary_.back().entries;
  for (const int index : path()) work *= (is_visited_twice(index) ? 2 : 1) / fall;
  return aggregation_.may_visit_twice && messages_allow_second_visit() &&
         work <= summary_[0].entries;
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
  return !finest.is_on_host || network_.exchange(level.ranks, level.most_ghosts) >
                                   least_cost * finest.entries / finest.ranks;
}

bool Hierarchy::can_rescale() const {
  return levels() > 1 && candidates_ == 1 && summary_[0].node_size == 1 &&
         plan_.find<Aggregation>() && !plan_.has_plain_aggregates() &&
         aggregation_.smoother.polynomial == Polynomial::chebyshev && is_symmetric();
}

bool Hierarchy::may_round(int index) const {
  return levels_[index].diagonal.may_round &&
         std::none_of(summary_.begin() + index, summary_.end(),
                      [](const LevelSummary& level) { return level.has_faint_rows; });
}

Index Hierarchy::coarsest_sweeps() const {
  const Index given = aggregation_.coarsest_sweeps;
  return given > 0 ? given : 2 * aggregation_.smoother.sweeps;
}

bool Hierarchy::is_solved_directly(int index) const {
  const Index rows = summary_[index].rows;
  return is_coarsest(index) && aggregation_.coarsest_sweeps == 0 &&
         rows <= std::min(largest_direct_solve, aggregation_.coarsest_size);
}

}  // namespace sstepcg

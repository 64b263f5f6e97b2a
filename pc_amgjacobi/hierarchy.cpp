#include "pc_amgjacobi/hierarchy.hpp"

#include "kernels/petsc/events.hpp"
#include "pc_amgjacobi/coarsening/near_null.hpp"
#include "pc_amgjacobi/cycle/coarsest.hpp"

namespace sstepcg {
namespace {

/// Coarsening that keeps more than this share of the nodes has stalled.
constexpr Real stalled = 0.8;
/// With fewer rows than this, a rank spends longer on its halo than on its rows.
constexpr Index fewest_rows_per_rank = 400;
/// One rank gets through so many entries sooner than several can exchange their halos.
constexpr Real most_entries_held_whole = 5e4;
/// With fewer entries than this on a rank, it is the messages that a visit costs.
constexpr Real fewest_entries_to_hide_messages = 1e5;
/// Rows of some kind are too few to decide anything under this share of all.
constexpr Real few_rows = 0.01;
/// A level has drifted when its energy grows so.
constexpr Real drifted_energy = 3;

Real entries_on_all_ranks(const SplitMatrix& matrix) {
  return reduce_all(matrix.comm(), static_cast<Real>(matrix.values()), MPI_SUM);
}

}  // namespace

Hierarchy::Hierarchy(SplitMatrix matrix, std::shared_ptr<const Halo> halo, Candidates candidates,
                     const AmgSettings& settings)
    : settings_(settings), finest_halo_(std::move(halo)) {
  start(std::move(matrix));
  settings_ = settings.sized_for(levels_[0].all_rows());
  const Diagonal& finest = levels_[0].diagonal;
  fit_.coupled_rows = finest.coupled_rows;
  if (settings.parts.relaxes_candidate && candidates.is_constant && wants_another_level() &&
      finest.unbalanced_rows > few_rows * finest.coupled_rows)
    candidates = relaxed_candidate(levels_[0]);
  bool plain = suits_plain_aggregates(candidates);
  if (HostArray<float> signature = std::move(levels_[0].diagonal.signature); !plain)
    fit_.signature = std::move(signature);

  while (wants_another_level() && link_next_level(candidates, plain)) add_level(links_.back());
  fit_.coarsest_energy = levels_.back().diagonal.energy;
  summarise();
}

bool Hierarchy::refresh_finest(SplitMatrix matrix) {
  start(std::move(matrix));
  return !has_drifted();
}

bool Hierarchy::refresh_coarse() {
  for (Link& link : links_) add_level(link);
  summarise();
  return is_still_smooth(levels_.back().diagonal.energy);
}

bool Hierarchy::has_drifted() const {
  const Diagonal& now = levels_[0].diagonal;
  Real moved = 0;
  for (std::size_t row = 0; row < fit_.signature.size(); ++row)
    moved += std::abs(now.signature[row] - fit_.signature[row]) > drifted_signature ? 1 : 0;
  return is_drift(now.coupled_rows, reduce_all(levels_[0].matrix.comm(), moved, MPI_SUM));
}

bool Hierarchy::is_drift(Real coupled_rows, Real drifted_rows) const {
  // Rows that the smoother used to solve alone are in no aggregate.
  return coupled_rows > (1 + few_rows) * fit_.coupled_rows ||
         drifted_rows > few_rows * coupled_rows;
}

bool Hierarchy::is_still_smooth(Real coarsest_energy) const {
  return coarsest_energy <= drifted_energy * fit_.coarsest_energy;
}

void Hierarchy::start(SplitMatrix matrix) {
  levels_.clear();
  Diagonal diagonal = finest_diagonal(matrix, *finest_halo_, settings_.parts);
  const Real entries = entries_on_all_ranks(matrix);
  levels_.push_back({std::move(matrix), finest_halo_, std::move(diagonal), true, entries});
}

// On the M-matrix of a regular grid, pairs line up into boxes, and the coarse levels are such
// matrices again. They are so cheap to make and to visit that they win in spite of more steps.
bool Hierarchy::suits_plain_aggregates(const Candidates& candidates) const {
  const Level& finest = levels_[0];
  if (finest.node_size() > 1 || candidates.count > 1) return false;
  if (!settings_.parts.smooths_scalar_problems) return true;
  const Diagonal& rows = finest.diagonal;
  if (!settings_.parts.matches_regular_grids) return false;
  if (!candidates.is_constant || rows.loose_rows > few_rows * rows.coupled_rows) return false;
  const Real banded =
      is_mostly_banded(finest.matrix.own()) && is_mostly_banded(finest.matrix.ghost())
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
  const bool may_switch = settings_.parts.smooths_scalar_problems && !settings_.passes_are_given;
  // Below the finest level, plain aggregates are poor without a second visit.
  if (may_switch && !fine.is_finest && !settings_.cycle_is_given)
    plain &= may_visit_twice(levels() - 1);
  Link link;
  if (plain) {
    link.transfer = make_plain_transfer(fine, candidates, settings_);
    // Matching stays inside each rank, and fails where the strong edges leave it.
    plain = !may_switch || 2 * link.transfer->coarse_layout()->N <= fine.all_rows();
  }
  if (!plain) link.transfer = make_smoothed_transfer(fine, candidates, settings_);
  PetscLayout coarse = link.transfer->coarse_layout();
  if (coarse->N == 0 ||
      static_cast<Real>(coarse->N) > stalled * static_cast<Real>(fine.matrix.row_layout()->N))
    return false;

  const int ranks = ranks_with_rows(coarse);
  const Index rows = coarse->N * candidates.count;
  // Smoothing ties each aggregate to about thirty others.
  const Real row_entries =
      plain ? fine.all_entries / static_cast<Real>(fine.all_rows()) : 30.0 * candidates.count;
  const bool is_whole = static_cast<Real>(rows) * row_entries <= most_entries_held_whole;
  if (ranks > 1 && (is_whole || rows / ranks < fewest_rows_per_rank)) {
    const int fewer =
        is_whole ? 1 : static_cast<int>(std::max<Index>(1, rows / (2 * fewest_rows_per_rank)));
    const Move& move = link.move.emplace(coarse, merge_ranks(coarse, fewer));
    if (!candidates.is_constant)
      candidates.values = move.values(candidates.values, candidates.count * candidates.count);
  }
  links_.push_back(std::move(link));
  return true;
}

void Hierarchy::add_level(Link& link) {
  const Logged logged(Event::amg_galerkin);
  const Level& fine = levels_.back();
  SplitMatrix matrix = link.transfer->galerkin(fine);
  HostArray<Real> mass = link.transfer->coarse_mass(fine.diagonal.mass);
  if (link.move) {
    matrix = link.move->rows(matrix, link.move->destination());
    mass = link.move->values(mass, matrix.shape().height);
  }
  if (!link.halo) link.halo = std::make_shared<const Halo>(matrix);
  Diagonal diagonal = coarse_diagonal(matrix, *link.halo, settings_.parts, std::move(mass));
  diagonal.has_both_signs = fine.diagonal.has_both_signs;
  const Real entries = entries_on_all_ranks(matrix);
  levels_.push_back({std::move(matrix), link.halo, std::move(diagonal), false, entries});
}

void Hierarchy::summarise() {
  summary_.clear();
  for (const Level& level : levels_) {
    summary_.push_back({level.all_rows(), level.node_size(), level.all_entries,
                        ranks_with_rows(level.matrix.row_layout())});
  }
}

bool Hierarchy::may_visit_twice(int index) const {
  const Level& level = levels_[index];
  const int ranks = ranks_with_rows(level.matrix.row_layout());
  return settings_.cycle == PC_AMGJACOBI_CYCLE_AMLI && index > 0 &&
         (settings_.cycle_is_given || settings_.passes_are_given || ranks == 1 ||
          level.all_entries >= fewest_entries_to_hide_messages * ranks);
}

bool Hierarchy::may_round(int index) const {
  return levels_[index].diagonal.may_round &&
         std::none_of(levels_.begin() + index, levels_.end(),
                      [](const Level& level) { return level.diagonal.faint_rows > 0; });
}

bool Hierarchy::solves_coarsest_directly() const {
  const Index rows = summary_.back().rows;
  return settings_.parts.coarsest_sweeps == 0 &&
         rows <= std::min(largest_direct_solve, settings_.coarsest_size);
}

SplitMatrix Hierarchy::prolongator(int index) const {
  const Link& link = links_[index];
  SplitMatrix p = link.transfer->prolongator();
  if (!link.move) return p;
  return split_columns(p.row_layout(), link.move->destination(), p.global_rows());
}

SplitMatrix Hierarchy::restrictor(int index) const {
  const Link& link = links_[index];
  SplitMatrix r = link.transfer->restrictor();
  if (!link.move) return r;
  return link.move->rows(r, r.column_layout());
}

}  // namespace sstepcg

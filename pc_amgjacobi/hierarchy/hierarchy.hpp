// The levels of the multigrid, and the loop that makes them. They form a chain, or with several
// auxiliary spaces a tree, in which each level is followed by all those below it.
#pragma once

#include "kernels/distributed/network.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {

struct LevelSummary {
  Index rows;
  int node_size;
  Real entries;
  int ranks;
  Real most_ghosts;
  Real threads;
  bool is_on_host;
  bool has_dense_rows;
  bool has_faint_rows;
};

/// What outlives the finest level, for the remedies to look at.
struct FinestRows {
  OwnedLayout nodes;
  int node_size = 1;
  /// 0 for a row that is not coupled.
  Array<Real> diagonal;
};

/// The levels lie where the finest matrix does, until one is small or has dense rows. That one and
/// the rest are the host's. Every call that takes a matrix is collective, and may throw
/// BadDiagonal.
class Hierarchy {
 public:
  /// With the finest level alone. `limits` has the smoother and the size of the coarsest level.
  Hierarchy(SplitMatrix matrix, std::shared_ptr<const Halo> halo, const Aggregation& limits,
            const Network& network, int candidates);
  /// Adds the levels of the plan's corrections, below the last level. `spaces` match the plan's
  /// auxiliary ones. `old_rows` has the user's row for each of that level's, if they differ.
  void follow(const Plan& plan, Candidates candidates, const std::vector<Space>& spaces = {},
              const Array<Index>& old_rows = {});

  /// The next two calls keep the transfers, and recompute the levels from new values on the same
  /// pattern. The first returns what was kept of the old values.
  FinestRows refresh_finest(SplitMatrix matrix);
  void refresh_coarse();

  const Plan& plan() const { return plan_; }
  const SmootherPlan& smoother_on(int index) const {
    return index == 0 ? plan_.smoother : links_[index - 1].smoother;
  }
  /// For a coarsest level that is not solved directly.
  Index coarsest_sweeps() const;
  bool is_symmetric() const { return aggregation_.is_symmetric; }
  const Network& network() const { return network_; }
  /// The number of near-null vectors on the finest level.
  int candidates() const { return candidates_; }
  /// Whether the coarse levels are scalar, have the constant for their candidate, and do well with
  /// one visit each, as Cycle::rescale() needs.
  bool can_rescale() const;
  /// Whether the finest level's candidates include a constant for each component.
  bool has_constant_modes() const { return has_constant_modes_; }
  /// Frees all of a transfer that new values do not need.
  void release_transfer(int index) { links_[index].transfer->shrink(); }
  void release_matrix(int index) { levels_[index].matrix = {}; }
  /// Frees the levels. The summary stays, and finest_rows() starts to.
  void release_levels();
  const FinestRows& finest_rows() const { return finest_rows_; }

  int levels() const { return length(links_) + 1; }
  /// 1 between refresh_finest() and refresh_coarse().
  int levels_at_hand() const { return length(levels_); }
  /// Level 0 may view the caller's matrix, and is valid until that changes.
  const Level& level(int index) const { return levels_[index]; }
  const std::vector<LevelSummary>& summary() const { return summary_; }
  /// Whether the level's smoother may read rounded entries.
  bool may_round(int index) const;
  /// Whether two of the level's sweeps would gain more by sharing an exchange than they lost.
  bool may_share_exchanges(int index) const;
  bool is_visited_twice(int index) const { return index > 0 && links_[index - 1].is_visited_twice; }
  /// The level that this one corrects.
  int finer_level(int index) const { return links_[index - 1].fine; }
  bool is_coarsest(int index) const {
    return index + 1 == levels() || finer_level(index + 1) != index;
  }
  bool is_solved_directly(int index) const;
  /// Between level `index` + 1 and its finer level.
  const Transfer& transfer(int index) const { return *links_[index].transfer; }

 private:
  struct Link {
    std::unique_ptr<Transfer> transfer;
    int fine;
    // Of the coarse level.
    SmootherPlan smoother;
    std::shared_ptr<const Halo> halo = nullptr;
    bool is_visited_twice = false;
  };

  OwnedLayout select_ranks(PetscLayout made, Real values_each) const;
  // The next three are about the last level so far.
  /// The coarse levels through which the cycle reaches it, and then itself.
  std::vector<int> path() const;
  bool messages_allow_second_visit() const;
  bool wants_second_visit(bool plain) const;
  void aggregate(Candidates candidates);
  bool link_next_level(Candidates& candidates, bool is_first, bool& plain);
  void add_level(Link& link);
  void add_level(SplitMatrix matrix, const std::shared_ptr<const Halo>& halo, Array<Real> mass);

  Plan plan_;
  /// That of the last levels.
  Aggregation aggregation_;
  Network network_;
  std::shared_ptr<const Halo> finest_halo_;
  int candidates_;
  bool has_constant_modes_ = false;
  std::vector<Level> levels_;
  FinestRows finest_rows_;
  std::vector<Link> links_;
  std::vector<LevelSummary> summary_;
};

}  // namespace sstepcg

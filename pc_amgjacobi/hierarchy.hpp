// The levels of the multigrid, in host memory.
#pragma once

#include <optional>

#include "pc_amgjacobi/transfer/gather.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {

struct LevelSummary {
  Index rows;
  int node_size;
  Real entries;
  int ranks;
};

/// Every call that takes a matrix is collective, and may throw BadDiagonal.
class Hierarchy {
 public:
  Hierarchy(SplitMatrix matrix, std::shared_ptr<const Halo> halo, Candidates candidates,
            const AmgSettings& settings);

  /// These two keep the transfers, and recompute the levels from new values on the same pattern. If
  /// the transfers plainly no longer fit, they return false and the hierarchy must be built anew.
  bool refresh_finest(SplitMatrix matrix);
  bool refresh_coarse();
  /// Whether the finest level, with so many rows of each kind, has outgrown its aggregates.
  bool is_drift(Real coupled_rows, Real drifted_rows) const;
  /// False once the candidates are no longer smooth, as when the unknowns change their units.
  bool is_still_smooth(Real coarsest_energy) const;
  const HostArray<float>& signature() const { return fit_.signature; }

  const AmgSettings& settings() const { return settings_; }
  /// Frees all of a transfer that new values do not need.
  void release_transfer(int index) { links_[index].transfer->shrink(); }
  void release_matrix(int index) { levels_[index].matrix = {}; }
  /// The finest level's Diagonal::coupled.
  HostArray<Real> release_diagonal() { return std::move(levels_[0].diagonal.coupled); }
  /// Frees the levels. The summary stays.
  void release_levels() { levels_.clear(); }

  int levels() const { return length(links_) + 1; }
  /// Level 0 may view the caller's matrix, and is valid until that changes.
  const Level& level(int index) const { return levels_[index]; }
  const std::vector<LevelSummary>& summary() const { return summary_; }
  /// Whether the level's smoother may read rounded entries.
  bool may_round(int index) const;
  bool may_visit_twice(int index) const;
  bool solves_coarsest_directly() const;

  // Between level `index` and the next.
  const Transfer& transfer(int index) const { return *links_[index].transfer; }
  SplitMatrix prolongator(int index) const;
  SplitMatrix restrictor(int index) const;

 private:
  struct Link {
    std::unique_ptr<Transfer> transfer;
    /// Onto fewer ranks.
    std::optional<Move> move;
    /// The coarse level's.
    std::shared_ptr<const Halo> halo;
  };

  /// What the transfers were made for.
  struct Fit {
    Real coupled_rows = 0;
    Real coarsest_energy = 0;
    /// Empty if the transfers do not depend on the entries' proportions.
    HostArray<float> signature;
  };

  void start(SplitMatrix matrix);
  bool suits_plain_aggregates(const Candidates& candidates) const;
  bool wants_another_level() const;
  bool link_next_level(Candidates& candidates, bool& plain);
  void add_level(Link& link);
  bool has_drifted() const;
  void summarise();

  AmgSettings settings_;
  std::shared_ptr<const Halo> finest_halo_;
  std::vector<Level> levels_;
  std::vector<Link> links_;
  std::vector<LevelSummary> summary_;
  Fit fit_;
};

}  // namespace sstepcg

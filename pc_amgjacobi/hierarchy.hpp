// The levels of the multigrid, in host memory.
#pragma once

#include <optional>

#include "pc_amgjacobi/transfer/gather.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {

struct LevelSummary {
  Index rows;
  Real entries;
  int ranks;
};

/// Every call that takes a matrix is collective, and may throw BadDiagonal.
class Hierarchy {
 public:
  Hierarchy(Mat aij, Candidates candidates, const AmgSettings& settings);

  /// Keeps the aggregates, and recomputes the rest from new values. If the aggregates plainly no
  /// longer fit, it returns false and the hierarchy must be built anew.
  bool refresh(Mat aij);

  const AmgSettings& settings() const { return settings_; }
  /// Frees the levels. The aggregates and the summary stay.
  void release_levels() { levels_.clear(); }

  int levels() const { return length(levels_); }
  /// Level 0 views the caller's matrix, and is valid until that changes.
  const Level& level(int index) const { return levels_[index]; }
  const std::vector<LevelSummary>& summary() const { return summary_; }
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
  };

  void start(Mat aij);
  bool wants_another_level() const;
  bool link_next_level(Candidates& candidates);
  void add_level(const Link& link);
  void summarise();

  AmgSettings settings_;
  std::vector<Level> levels_;
  std::vector<Link> links_;
  std::vector<LevelSummary> summary_;
  Real aggregated_rows_ = 0;
};

}  // namespace sstepcg

// New values on the same pattern, taken through every level without leaving the device.
//
// It repeats the arithmetic of Hierarchy::refresh() and none of its choices. Values that would
// change a choice are left to the host.
#pragma once

#include "pc_amgjacobi/arrangement.hpp"
#include "pc_amgjacobi/cycle/cycle.hpp"
#include "pc_amgjacobi/resident/resident_galerkin.hpp"
#include "pc_amgjacobi/resident/resident_level.hpp"

namespace sstepcg {

/// Every call is collective.
class ResidentHierarchy {
 public:
  /// Null on every rank if the device has no room, or if the hierarchy does not suit it. `entries`
  /// are those of the PC's matrix.
  static std::unique_ptr<ResidentHierarchy> plan(MemorySpace& space, const SplitMatrix& entries,
                                                 const Arrangement& arrangement,
                                                 const Hierarchy& hierarchy);

  /// After the host has refreshed the hierarchy.
  void follow(const Hierarchy& hierarchy);
  /// If it returns false, the cycle is spoilt until the host has refreshed it.
  bool refresh(const SplitMatrix& entries, const Hierarchy& hierarchy, Cycle& cycle);

 private:
  explicit ResidentHierarchy(MemorySpace& space) : space_(&space) {}

  void attempt(const std::function<void()>& allocate);
  void plan_arrangement(const SplitMatrix& entries, const Arrangement& arrangement,
                        const SplitMatrix& arranged);
  void plan_levels(const Hierarchy& hierarchy);
  ResidentValues arrange(const SplitMatrix& entries);
  void invert_coarsest(const ResidentValues& values, const Scalar* mass, Cycle& cycle);

  MemorySpace* space_;
  /// On this rank.
  bool is_usable_ = true;
  bool has_both_signs_ = false;
  /// Absent if the finest level is the PC's matrix as it stands.
  std::optional<PackedMatrix> arranger_;
  bool shares_own_values_ = true;
  std::vector<ResidentLevel> levels_;
  std::vector<ResidentGalerkin> links_;
  /// The patterns of a level that is solved directly.
  Csr coarsest_own_;
  Csr coarsest_ghost_;
  std::vector<Index> coarsest_ghost_columns_;
  OwnedLayout coarsest_layout_;
};

}  // namespace sstepcg

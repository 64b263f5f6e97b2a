// The preconditioner itself: from PETSc's Pmat to a cycle that applies to PETSc's vectors.
#pragma once

#include "pc_amgjacobi/cycle/cycle.hpp"

namespace sstepcg {

class Multigrid {
 public:
  AmgSettings settings;
  Coordinates coordinates;

  void set_up(PC pc);
  void apply(Vec b, Vec x);
  /// Drops the hierarchy, so that the next set-up starts afresh.
  void discard();
  void view_levels(PetscViewer viewer) const;

 private:
  void build(PC pc, Mat aij);
  void apply_in_place(Vec b, Vec x);

  std::optional<Hierarchy> hierarchy_;
  std::optional<Cycle> cycle_;
  /// Why the last set-up failed, if it did.
  std::string failure_;
  /// For host vectors given to a cycle that lives on the device.
  OwnedVec device_b_;
  OwnedVec device_x_;
};

}  // namespace sstepcg

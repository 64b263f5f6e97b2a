// The PC from one set-up to the next: building, refreshing, and failing in PETSc's way.
#pragma once

#include "pc_amgjacobi/multigrid.hpp"

namespace sstepcg {

class LifeCycle {
 public:
  AmgSettings settings;
  Coordinates coordinates;

  const AmgSettings& settings_in_use() const {
    return multigrid_ ? multigrid_->settings() : settings;
  }

  void set_up(PC pc);
  /// Drops the multigrid, so that the next set-up starts afresh.
  void discard() { multigrid_.reset(); }

  /// Collective. Fails the solve if an empty row has a load that the tolerance cannot overlook.
  void begin_solve(PC pc, KSP ksp, Vec b);
  void end_solve() { refuses_load_ = false; }

  void apply(Vec b, Vec x);
  void apply(Mat b, Mat x);
  // Collective. The finest comes first.
  std::vector<OwnedMat> prolongators(PC pc) const;
  std::vector<OwnedMat> coarse_operators(PC pc) const;
  NativePreconditioner* native();
  void view(PetscViewer viewer) const;

 private:
  bool may_refresh(PC pc) const;
  void build(PC pc, const SplitMatrix& entries);
  void report_failure(PC pc, const BadDiagonal& bad, bool as_error);

  std::optional<Multigrid> multigrid_;
  /// Why the last set-up or solve failed, if it did.
  std::string failure_;
  std::vector<Index> empty_rows_;
  bool refuses_load_ = false;
  bool stayed_on_device_ = false;
};

}  // namespace sstepcg

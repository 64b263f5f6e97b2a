// The preconditioner itself: from PETSc's Pmat to a cycle that applies to PETSc's vectors.
#pragma once

#include "kernels/parallel/native_preconditioner.hpp"
#include "pc_amgjacobi/coarse_reuse.hpp"
#include "pc_amgjacobi/petsc_levels.hpp"
#include "pc_amgjacobi/resident/resident_hierarchy.hpp"

namespace sstepcg {

/// One matrix's multigrid. Its constructor and refresh() are collective, and may throw BadDiagonal.
class Multigrid final : public NativePreconditioner {
 public:
  /// `entries` are those of the PC's matrix.
  Multigrid(PC pc, const SplitMatrix& entries, const Coordinates& coordinates,
            const AmgSettings& settings);
  /// If it returns false, the multigrid must be built anew.
  bool refresh(PC pc, const SplitMatrix& entries);
  /// If it returns false, refresh() must follow.
  bool refresh_on_device(PC pc);

  const AmgSettings& settings() const { return hierarchy_->settings(); }
  void apply(Vec b, Vec x);
  /// To each column of a dense matrix.
  void apply(Mat b, Mat x);
  std::vector<OwnedMat> prolongators() const {
    return petsc_prolongators(*arrangement_, *hierarchy_);
  }
  bool is_native() const { return !arrangement_->embedding(); }
  bool has_empty_rows() const { return has_empty_rows_; }
  bool lacks_rotations() const { return arrangement_->lacks_rotations(); }
  void view_levels(PetscViewer viewer) const;

  bool on_host() const override { return space_->kernels().on_host(); }
  std::shared_ptr<const Numbering> numbering() const override { return arrangement_->numbering(); }
  bool was_built_from(Mat matrix) const override { return version_of(matrix) == version_; }
  PetscObjectState block_state() const override { return block_state_; }
  int block_size() const override { return arrangement_->node_size(); }
  PackedMatrix* exact_copy() override { return cycle_.exact_matrix(); }
  const Scalar* signs() const override { return signs_.get(); }
  void apply(Pipeline& queue, const Scalar* b, Scalar* x) override;

 private:
  void load(PC pc, bool has_finest = false);
  void finish_loading(PC pc);
  void note_source(PC pc);
  bool rearranges() const { return gather_ || numbering()->ordering(); }
  void from_user_order(const Scalar* in, Scalar* out, Scalar* spare);
  void to_user_order(const Scalar* in, Scalar* out, Scalar* spare);
  void apply_in_user_order(const Scalar* b, Scalar* x);
  void apply_in_lanes(Mat b, Mat x, Index first, int count, ColumnPool& wide);

  std::unique_ptr<MemorySpace> space_;
  std::optional<Arrangement> arrangement_;
  std::optional<Hierarchy> hierarchy_;
  Cycle cycle_;
  CoarseReuse reuse_;
  bool reuses_coarse_levels_ = false;
  std::unique_ptr<ResidentHierarchy> resident_;
  Version version_;
  PetscObjectState block_state_ = 0;
  bool has_empty_rows_ = false;
  Buffer signs_;

  Index rows_ = 0;
  std::optional<Pipeline> queue_;
  /// For vectors that must be rearranged.
  ColumnPool pool_;
  std::optional<PackedMatrix> gather_;
  std::optional<PackedMatrix> scatter_;
};

}  // namespace sstepcg

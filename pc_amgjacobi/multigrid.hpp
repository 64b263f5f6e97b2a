// The one owner of the multigrid: it builds it, gives it new values, renews it when it is stale,
// and fails in PETSc's way.
#pragma once

#include "kernels/parallel/held_rows.hpp"
#include "pc_amgjacobi/cycle/user_order.hpp"
#include "pc_amgjacobi/hierarchy/staleness.hpp"
#include "pc_amgjacobi/remedies/remedies.hpp"

namespace sstepcg {

/// Every call that changes it is collective.
class Multigrid final : public NativePreconditioner {
 public:
  explicit Multigrid(PC pc) : pc_(pc) {}

  AmgSettings settings;
  Coordinates coordinates;

  bool is_set_up() const { return built_ != nullptr; }
  const AmgSettings& settings_in_use() const {
    return built_ ? built_->hierarchy->settings() : settings;
  }

  void set_up() { set_up(pc_->setupcalled && pc_->flag == SAME_NONZERO_PATTERN); }
  /// The next set-up starts afresh.
  void discard() { built_.reset(); }

  void begin_solve(KSP ksp, Vec b, Vec x);
  void end_solve(KSP ksp);
  void apply(Vec b, Vec x);
  void apply(Mat b, Mat x);

  // The finest comes first.
  std::vector<OwnedMat> prolongators() const;
  std::vector<OwnedMat> coarse_operators() const;
  void view(PetscViewer viewer) const;

  bool wants_renewal(const Pace& pace, const Condition& condition) override;
  bool renew() override;
  Vec signs() const override { return built_->signs; }
  bool on_host() const override { return built_->space->kernels().on_host(); }
  bool keeps_partition() const override { return !built_->arrangement->embedding(); }
  std::shared_ptr<const Numbering> numbering() const override {
    return built_->arrangement->numbering();
  }
  bool was_built_from(Mat matrix) const override { return version_of(matrix) == built_->version; }
  std::uint64_t fingerprint() const override { return built_->fingerprint; }
  int block_size() const override { return built_->arrangement->node_size(); }
  PackedMatrix* exact_copy() override {
    return built_->arrangement->drops_entries() ? nullptr : built_->cycle.exact_matrix();
  }
  void apply(Pipeline& queue, const Scalar* b, Scalar* x) override {
    built_->cycle.apply(queue, b, x);
  }

 private:
  enum class Renewal { none, done_in_place, with_remedies, from_nothing };

  struct Built {
    explicit Built(Mat matrix) : space(make_space_for(matrix)), cycle(*space) {}

    std::unique_ptr<MemorySpace> space;
    std::optional<Arrangement> arrangement;
    std::optional<Hierarchy> hierarchy;
    std::optional<Staleness> staleness;
    Cycle cycle;
    std::optional<UserOrder> user_order;
    Remedies remedies;
    Renewal renewal = Renewal::none;

    // Of the present values.
    Version version;
    std::uint64_t fingerprint = 0;
    bool is_refreshed = false;
    bool has_empty_rows = false;
    HeldRows held_rows;
    OwnedVec signs;
  };

  /// What the solve under way has done to the multigrid or the KSP. An error may cut it short, so
  /// the next one does not rely on its end.
  struct Solve {
    /// The next application is infinite, which is how a KSP hears of a failure.
    bool refuses_load = false;
    /// The KSP that was given a guess which it had not asked for.
    PetscObjectId has_guess = 0;
    /// Before a renewal.
    Pace spent;
  };

  void set_up(bool may_refresh, Remedies remedies = {});
  void build(Mat matrix, Remedies remedies);
  Remedies::Patient patient(Mat matrix);
  bool refresh(Mat matrix);
  void load(Mat matrix, const SplitMatrix& entries);
  void report_failure(const BadDiagonal& bad, bool as_error);
  void forget_solve(KSP ksp);

  PC pc_;
  std::unique_ptr<Built> built_;
  Solve solve_;
  /// Why the last set-up or solve failed, if it did.
  std::string failure_;
  int renewals_ = 0;
};

}  // namespace sstepcg

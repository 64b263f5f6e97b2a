// The multigrid cycle: a fixed symmetric definite operator, made of one stage for each level.
#pragma once

#include <deque>

#include "pc_amgjacobi/cycle/stage.hpp"
#include "pc_amgjacobi/hierarchy/hierarchy.hpp"

namespace sstepcg {

class Cycle {
 public:
  explicit Cycle(MemorySpace& space) : space_(&space) {}

  /// Collective. Copies what it needs, and frees the originals as it goes. A second call must bring
  /// the same hierarchy, refreshed. If that has its finest level alone, the coarse stages stay as
  /// they are. `shares_finest` says that a solver wants the finest matrix to the last bit.
  void load(Hierarchy& hierarchy, bool shares_finest);
  /// Collective, after such a load of a hierarchy that can_rescale(). Scales the coarse stages by
  /// the growth of the finest diagonal since they were made, until they are next loaded.
  void rescale(const Hierarchy& hierarchy, const Array<Real>& old_diagonal);

  Index rows() const { return stages_[0].rows; }
  /// How often each visit to the level before visits this one.
  int visits(int level) const { return stages_[level].is_visited_twice ? 2 : 1; }
  /// Null on a level that is solved directly.
  const Smoother* smoother(int level) const {
    return stages_[level].smoother ? &*stages_[level].smoother : nullptr;
  }
  /// The finest matrix, if every rank has it to the last bit.
  PackedMatrix* exact_matrix() { return is_exact_ ? &*stages_[0].matrix : nullptr; }

  /// The finest level's correction from the coarse ones, or null if there is none.
  Correction* coarse_correction() { return coarse_.empty() ? nullptr : &coarse_.front(); }
  // Each of these says what the finest level does, until the next load().
  void use_corrections(std::vector<Correction*> corrections, bool has_sweeps);
  void use_diagonal_alone(const FinestRows& finest);
  /// Collective. Replaces a rounded copy of the finest matrix.
  void store_exactly(const Level& finest);

  /// Collective. For a matrix that is not Hermitian, whose levels the hierarchy must hold.
  void load_adjoints(const Hierarchy& hierarchy);
  /// While it lives, apply() is the adjoint of the cycle: the same steps, on each level's adjoint.
  class AsAdjoint {
   public:
    explicit AsAdjoint(Cycle& cycle) : cycle_(&cycle) { cycle.swap_adjoints(); }
    AsAdjoint(const AsAdjoint&) = delete;
    AsAdjoint& operator=(const AsAdjoint&) = delete;
    ~AsAdjoint() { cycle_->swap_adjoints(); }

   private:
    Cycle* cycle_;
  };

  PackedMatrix& finest_matrix() { return *stages_[0].matrix; }

  /// For vectors with the queue's number of lanes. Leaves the last sweeps in the queue.
  void apply(Pipeline& queue, const Scalar* b, Scalar* x);

 private:
  void add_stages(Hierarchy& hierarchy);
  void plan_visits(const Hierarchy& hierarchy, bool may_revisit);
  Index sweeps_on(const Hierarchy& hierarchy, int level) const;
  void load_stage(const Hierarchy& hierarchy, int index);
  void swap_adjoints();

  MemorySpace* space_;
  std::deque<Stage> stages_;
  /// That from each stage but the first.
  std::deque<CoarseCorrection> coarse_;
  /// The level whose inverse the last stage holds, on the host, for rescale().
  Level coarsest_;
  bool shares_finest_ = false;
  bool is_exact_ = false;
  /// The most that the stages have room for.
  int lanes_ = 1;
};

}  // namespace sstepcg

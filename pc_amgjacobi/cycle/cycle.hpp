// The multigrid cycle, on the back end: a fixed symmetric definite operator made of products,
// and of a sparse factor where a hard system needs one.
#pragma once

#include <deque>

#include "kernels/parallel/column_pool.hpp"
#include "pc_amgjacobi/adaptation/exact_rows.hpp"
#include "pc_amgjacobi/cycle/smoother.hpp"
#include "pc_amgjacobi/hierarchy/hierarchy.hpp"

namespace sstepcg {

class Cycle {
 public:
  explicit Cycle(MemorySpace& space) : space_(&space) {}

  /// Collective. Copies what it needs, and frees the originals as it goes. A second call must bring
  /// the same hierarchy, refreshed.
  void load(Hierarchy& hierarchy);

  Index rows() const { return stages_[0].rows; }
  /// How often each visit to the level before visits this one.
  int visits(int level) const { return stages_[level].is_visited_twice ? 2 : 1; }
  /// Null on a level that is solved directly.
  const Smoother* smoother(int level) const {
    return stages_[level].smoother ? &*stages_[level].smoother : nullptr;
  }
  /// The finest matrix, if every rank has it to the last bit.
  PackedMatrix* exact_matrix() { return is_exact_ ? &*stages_[0].matrix : nullptr; }

  /// What the finest level does between its sweeps.
  enum class Plan { coarse_levels, factor_alone, diagonal_alone };
  void set_plan(Plan plan) { plan_ = plan; }
  Plan plan() const { return plan_; }
  /// With the coarse levels, they are solved before those and after.
  void set_exact_rows(std::unique_ptr<ExactRows> rows) {
    exact_rows_ = std::move(rows);
    // Rounding a stiff entry would swamp the soft ones beside it.
    if (exact_rows_) stages_[0].smoother->stop_rounding();
  }
  const ExactRows* exact_rows() const { return exact_rows_.get(); }
  PackedMatrix& finest_matrix() { return *stages_[0].matrix; }

  /// For vectors with the queue's number of lanes. Leaves the last sweeps in the queue.
  void apply(Pipeline& queue, const Scalar* b, Scalar* x);

 private:
  struct Stage {
    Stage(MemorySpace& space, Index row_count) : rows(row_count), queue(space, row_count) {}
    void allocate(Backend& kernels, int lanes, bool is_finest);

    Index rows;
    Pipeline queue;
    ColumnPool pool;
    Scalar* scratch = nullptr;
    // Coarse levels only.
    Scalar* b = nullptr;
    Scalar* x = nullptr;
    Scalar* second_x = nullptr;

    /// The level's matrix, or its inverse for the direct solve.
    std::optional<PackedMatrix> matrix;
    std::optional<Smoother> smoother;
    bool is_visited_twice = false;
    std::optional<PackedMatrix> restrictor;
    std::optional<PackedMatrix> prolongator;
    Real correction_weight = 1;
  };

  void add_stages(Hierarchy& hierarchy);
  void load_stage(const Hierarchy& hierarchy, int index);
  void solve(int level, Pipeline& queue, const Scalar* b, Scalar* x);
  void correct(int level);

  MemorySpace* space_;
  std::deque<Stage> stages_;
  bool is_exact_ = false;
  Plan plan_ = Plan::coarse_levels;
  std::unique_ptr<ExactRows> exact_rows_;
  /// The most that the stages have room for.
  int lanes_ = 1;
};

}  // namespace sstepcg

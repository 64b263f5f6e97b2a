// The multigrid cycle, on the back end: a fixed symmetric definite operator made of products alone.
#pragma once

#include <deque>

#include "kernels/parallel/column_pool.hpp"
#include "pc_amgjacobi/cycle/smoother.hpp"
#include "pc_amgjacobi/hierarchy.hpp"

namespace sstepcg {

class Cycle {
 public:
  explicit Cycle(MemorySpace& space) : space_(&space) {}

  /// Collective. Copies what it needs, and frees the originals as it goes. A second call must bring
  /// the same hierarchy, refreshed.
  void load(Hierarchy& hierarchy, bool has_finest = false);
  /// Collective. New values for the finest level alone.
  void load_finest(const Hierarchy& hierarchy);
  /// Collective, with at least three levels. For the coarse levels' response v to this load, the
  /// energy of Pv on the finest level over that of v on the next: 1 until the values change.
  Real coarse_energy_growth(MPI_Comm comm, const HostArray<Scalar>& load);
  /// Takes the coarse levels to be so many times what they hold, until the next load().
  void scale_coarse_levels(Real scale) { coarse_scale_ = scale; }
  /// Collective. New values for one level that are in the back end's memory, as Smoother takes
  /// them.
  void refill(int level, const Scalar* own, const Scalar* ghost, Buffer inverse,
              Scalar* rough_residual);
  /// Collective. New values for a last level that is solved directly.
  void invert_coarsest(const Level& level);

  /// How often each visit to the level before visits this one.
  int visits(int level) const { return stages_[level].is_visited_twice ? 2 : 1; }
  /// Null on a level that is solved directly.
  const Smoother* smoother(int level) const {
    return stages_[level].smoother ? &*stages_[level].smoother : nullptr;
  }
  /// The finest matrix, if every rank has it to the last bit.
  PackedMatrix* exact_matrix() { return is_exact_ ? &*stages_[0].matrix : nullptr; }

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
  Real coarse_scale_ = 1;
  /// The most that the stages have room for.
  int lanes_ = 1;
};

}  // namespace sstepcg

// The multigrid cycle, on the back end: a fixed symmetric definite operator made of products alone.
#pragma once

#include "kernels/parallel/column_pool.hpp"
#include "kernels/parallel/pipeline.hpp"
#include "pc_amgjacobi/hierarchy.hpp"

namespace sstepcg {

class Cycle {
 public:
  explicit Cycle(std::unique_ptr<MemorySpace> space) : space_(std::move(space)) {}

  /// Collective. Copies what it needs. A second call must bring the same hierarchy, refreshed.
  void load(const Hierarchy& hierarchy);

  MemorySpace& space() { return *space_; }
  /// How often each visit to the level before visits this one.
  int visits(int level) const { return stages_[level].is_visited_twice ? 2 : 1; }
  void apply(const Scalar* b, Scalar* x) { solve(0, b, x); }

 private:
  struct Stage {
    Stage(MemorySpace& space, Index rows, bool is_finest);

    Pipeline queue;
    ColumnPool pool;
    Scalar* inverse_bound;
    Scalar* scratch;
    // Coarse levels only.
    Scalar* b = nullptr;
    Scalar* x = nullptr;
    Scalar* second_x = nullptr;

    /// The level's matrix, or its inverse for the direct solve.
    std::optional<PackedMatrix> matrix;
    bool is_direct = false;
    bool is_visited_twice = false;
    std::optional<PackedMatrix> restrictor;
    std::optional<PackedMatrix> prolongator;
    /// Of the sweeps x += weight · D⁻¹(b − Ax).
    std::vector<Real> weights;
    Real correction_weight = 1;
  };

  PackedMatrix pack(const SplitMatrix& matrix, Precision precision,
                    std::shared_ptr<const Halo> halo = nullptr);
  void load_stage(const Hierarchy& hierarchy, int level, bool visit_twice);
  void solve(int level, const Scalar* b, Scalar* x);
  void correct(int level);
  static void smooth(Stage& stage, const Scalar* b, bool from_zero, Scalar*& x, Scalar*& spare);

  std::unique_ptr<MemorySpace> space_;
  std::vector<Stage> stages_;
};

}  // namespace sstepcg

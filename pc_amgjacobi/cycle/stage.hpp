// One level as the cycle applies it: a smoother and a list of corrections.
#pragma once

#include "kernels/backend/column_pool.hpp"
#include "pc_amgjacobi/cycle/correction.hpp"
#include "pc_amgjacobi/cycle/smoother.hpp"

namespace sstepcg {

struct Stage {
  Stage(MemorySpace& space, Index row_count) : rows(row_count), queue(space, row_count) {}
  /// Makes its vectors. The finest stage works on its caller's b and x.
  void allocate(Backend& kernels, int lanes, bool is_finest);

  /// Queues the sweeps, the corrections from the first to the last and back, and the sweeps again.
  /// That order keeps the operator symmetric.
  void solve(Pipeline& work, const Scalar* load, Scalar* result);

  Index rows;
  Pipeline queue;
  ColumnPool pool;
  Scalar* scratch = nullptr;
  Scalar* b = nullptr;
  Scalar* x = nullptr;
  Scalar* second_x = nullptr;

  /// The level's matrix, or its inverse if there is no smoother.
  std::optional<PackedMatrix> matrix;
  std::optional<PackedMatrix> adjoint;
  Precision precision;
  std::optional<Smoother> smoother;
  std::vector<Correction*> corrections;
  bool has_sweeps = true;
  /// Whether each visit to the level above visits this one twice.
  bool is_visited_twice = false;

  /// A rescaled stage solves for S·x: see rescaling.cpp. These are S and S⁻¹, or else null.
  Scalar* root = nullptr;
  Scalar* inverse_root = nullptr;
  ColumnPool scales;
};

/// Solves for the residual on a coarse stage, whether that holds aggregates or auxiliary spaces.
/// Two visits are combined by a polynomial, as in AMLI (Axelsson and Vassilevski, 1989).
class CoarseCorrection final : public Correction {
 public:
  CoarseCorrection(Stage& fine, Stage& coarse) : fine_(&fine), coarse_(&coarse) {}
  void apply(Pipeline& queue, const Scalar* residual, Scalar* x) override;

  std::optional<PackedMatrix> restrictor;
  std::optional<PackedMatrix> prolongator;
  Real weight = 1;
  /// The correction from another coarse stage, which is added for the same residual.
  CoarseCorrection* sibling = nullptr;

 private:
  void visit_again();

  Stage* fine_;
  Stage* coarse_;
};

}  // namespace sstepcg

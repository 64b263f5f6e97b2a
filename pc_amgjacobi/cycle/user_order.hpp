// Applies the cycle to PETSc's vectors, which are in the user's order.
#pragma once

#include "pc_amgjacobi/cycle/cycle.hpp"
#include "pc_amgjacobi/input/arrangement.hpp"

namespace sstepcg {

class UserOrder {
 public:
  /// Collective. All three must outlive it.
  UserOrder(MemorySpace& space, const Arrangement& arrangement, Cycle& cycle);

  void apply(Vec b, Vec x);
  /// To each column of a dense matrix.
  void apply(Mat b, Mat x);

 private:
  bool rearranges() const { return gather_ || ordering_; }
  void from_user_order(const Scalar* in, Scalar* out, Scalar* spare);
  void to_user_order(const Scalar* in, Scalar* out, Scalar* spare);
  void apply_in_user_order(const Scalar* b, Scalar* x);
  void apply_in_lanes(Mat b, Mat x, Index first, int count, ColumnPool& wide);

  MemorySpace* space_;
  Cycle* cycle_;
  const Ordering* ordering_;
  Index rows_;
  Pipeline queue_;
  /// For vectors that must be rearranged.
  ColumnPool pool_;
  std::optional<PackedMatrix> gather_;
  std::optional<PackedMatrix> scatter_;
};

}  // namespace sstepcg

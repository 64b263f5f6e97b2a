// What a preconditioner built on these kernels offers to our solvers, beyond PCApply.
#pragma once

#include "kernels/parallel/numbering.hpp"
#include "kernels/parallel/pipeline.hpp"

namespace sstepcg {

/// All of it is valid until the preconditioner is next set up.
class NativePreconditioner {
 public:
  /// Null unless the PC is such, and set up on the unknowns of its matrix as they are partitioned.
  static NativePreconditioner* of(PC pc) {
    const auto find = composed<Finder>(pc, finder_name);
    return find ? find(pc) : nullptr;
  }
  using Finder = NativePreconditioner*(PC);
  static constexpr const char* finder_name = "SStepCGNativePreconditioner_C";

  virtual bool on_host() const = 0;
  /// The order of the vectors below.
  virtual std::shared_ptr<const Numbering> numbering() const = 0;
  /// Whether it was set up from this matrix as it is now. The same on every rank.
  virtual bool was_built_from(Mat matrix) const = 0;
  /// The matrix's state_of_blocks() at that time.
  virtual PetscObjectState block_state() const = 0;
  /// The numbering is that of the matrix in blocks of this size.
  virtual int block_size() const = 0;
  /// Its copy of that matrix, or null on every rank if any has rounded it.
  virtual PackedMatrix* exact_copy() = 0;
  /// ±1 for each row if the matrix has parts of both signs, and otherwise null.
  virtual const Scalar* signs() const = 0;

  /// Queues x = B·b. Its last steps may be left in the queue.
  virtual void apply(Pipeline& queue, const Scalar* b, Scalar* x) = 0;

 protected:
  ~NativePreconditioner() = default;
};

}  // namespace sstepcg

// What a preconditioner built on these kernels offers to our solvers, beyond PCApply.
#pragma once

#include "kernels/parallel/numbering.hpp"
#include "kernels/parallel/pipeline.hpp"

namespace sstepcg {

/// The steps of a solve so far, and the decimal digits that they gained and that it needs in all.
struct Pace {
  Real steps = 0;
  Real digits = 0;
  Real digits_wanted = 0;
};

/// The condition number that the last so many steps have shown.
using Condition = std::function<Real(int)>;

/// Between 0 and what a double holds, and a little over 0 so that it can divide.
inline Real digits_between(Real norm, Real smaller) {
  const Real digits = std::log10(norm / smaller);
  return digits > 1e-3 ? std::min(digits, 16.0) : 1e-3;
}

/// All of it is valid until the preconditioner is next set up or renewed.
class NativePreconditioner {
 public:
  /// Null unless the PC is such, and set up.
  static NativePreconditioner* of(PC pc) {
    const auto find = composed<Finder>(pc, finder_name);
    return find ? find(pc) : nullptr;
  }
  using Finder = NativePreconditioner*(PC);
  static constexpr const char* finder_name = "SStepCGNativePreconditioner_C";

  /// Collective. Whether a solve at this pace would end sooner with another cycle. If so, the
  /// solver must call renew() before it applies this one again, and start afresh.
  virtual bool wants_renewal(const Pace& pace, const Condition& condition) = 0;
  /// Collective. Does that, or else what earlier solves call for. Returns whether the cycle
  /// changed.
  virtual bool renew() = 0;
  /// In the user's order: ±1 for each row if the matrix has parts of both signs, and otherwise
  /// null.
  virtual Vec signs() const = 0;

  virtual bool on_host() const = 0;
  /// Whether each rank works on its own rows of the matrix. What follows needs that.
  virtual bool keeps_partition() const = 0;
  /// The order of the vectors below.
  virtual std::shared_ptr<const Numbering> numbering() const = 0;
  /// Whether it was set up from this matrix as it is now. The same on every rank.
  virtual bool was_built_from(Mat matrix) const = 0;
  /// The matrix's fingerprint_of() at that time.
  virtual std::uint64_t fingerprint() const = 0;
  /// The numbering is that of the matrix in blocks of this size.
  virtual int block_size() const = 0;
  /// Its copy of that matrix, or null on every rank if any has rounded it.
  virtual PackedMatrix* exact_copy() = 0;

  /// Queues x = B·b. Its last steps may be left in the queue.
  virtual void apply(Pipeline& queue, const Scalar* b, Scalar* x) = 0;

 protected:
  ~NativePreconditioner() = default;
};

}  // namespace sstepcg

// Global sums, and whether the solve waits on them.
#pragma once

#include <functional>
#include <optional>

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// The timings travel with the sums, so every rank draws the same conclusion.
class ReductionClock {
 public:
  /// Goes by this time for a reduction, and by no clock at all.
  void assume(std::optional<Real> seconds) { assumed_ = seconds; }
  void start_work() { work_start_ = MPI_Wtime(); }

  /// Collective. Sums in place, and appends entries of its own. Any work that is given runs while
  /// the sums travel.
  void reduce(MPI_Comm comm, std::vector<Scalar>& sums,
              const std::function<void()>& meanwhile = nullptr);

  /// Whether no rank has ever seen a quick reduction.
  bool is_slow() const;
  /// Whether they are slow beside the work between them too.
  bool waits_on_network() const;
  /// Of a reduction, if they are slow.
  Real seconds() const { return assumed_.value_or(seconds_); }

 private:
  std::optional<Real> assumed_;
  int timed_ = 0;
  Real fastest_here_ = std::numeric_limits<Real>::infinity();
  Real work_start_ = 0;
  bool is_slow_everywhere_ = false;
  Real seconds_ = 0;
  Real latency_over_work_ = 0;
};

}  // namespace sstepcg

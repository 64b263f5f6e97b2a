// What messages cost. A quick network is priced from the machine's description and never timed, so
// that results are reproducible. Only a plainly slow one is priced by the clock.
#pragma once

#include <functional>
#include <optional>

#include "kernels/core/machine.hpp"
#include "kernels/distributed/halo.hpp"

namespace sstepcg {

constexpr const char* latency_option = "-ksp_sstepcg_latency";

/// Prices are in the matrix entries that a product gets through meanwhile.
class Network {
 public:
  /// A quick one.
  Network() = default;
  /// Collective. As that option gives it under the object's prefix, or else, with `may_time`, as a
  /// few reductions show it.
  static Network of(PetscObject owner, bool may_time);
  static Network with_reductions_of(Real seconds, int ranks, bool is_timed);
  /// Collective. Reductions may be slow where messages between neighbours are quick, so a clock's
  /// word is checked on an exchange before it buys ghost layers.
  Network confirmed_by(const Halo& halo) const;

  /// The seconds that a message takes beyond those on a quick network.
  Real latency() const { return latency_; }
  /// For a rank that receives so many numbers.
  Real exchange(int ranks, Real ghosts = 0) const;
  Real reduction(int ranks) const;
  /// A product on the busiest rank, while the others wait.
  Real product(Real entries, int ranks, Real ghosts = 0) const {
    return entries / ranks + exchange(ranks, ghosts);
  }
  /// How many of these ranks should hold a level with so many entries.
  int ranks_for(Real entries, int ranks) const;
  /// Ghost layers take a hundred exchanges to repay, unless a message costs as much as they do.
  bool wants_overlap() const { return latency_ > 25 * machine().seconds_per_exchange; }

 private:
  Real latency_ = 0;
  bool is_timed_ = false;
};

/// Makes global sums and times them. The timings travel with the sums, so every rank draws the same
/// conclusion at no extra cost.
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
  /// Whether reductions are also slow beside the work between them.
  bool waits_on_network() const;
  Network network(int ranks) const;

 private:
  std::optional<Real> assumed_;
  int timed_ = 0;
  Real fastest_here_ = HUGE_VAL;
  Real work_start_ = 0;
  bool is_slow_everywhere_ = false;
  Real seconds_ = 0;
  Real latency_over_work_ = 0;
};

}  // namespace sstepcg

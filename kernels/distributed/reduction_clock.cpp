#include "kernels/distributed/reduction_clock.hpp"

#include <algorithm>

#include "kernels/core/costs.hpp"

namespace sstepcg {
namespace {

/// The first reductions also pay for connections, and for ranks that start late.
constexpr int fewest_timings = 3;
/// Doubling s halves the reductions, and adds about a fifth to the work.
constexpr Real share_worth_halving = 0.4;

}  // namespace

void ReductionClock::reduce(MPI_Comm comm, std::vector<Scalar>& sums,
                            const std::function<void()>& meanwhile) {
  const Real start = MPI_Wtime();
  const bool is_slow_here =
      timed_ >= fewest_timings && fastest_here_ > costs::plainly_slow_reduction;
  const std::size_t own = sums.size();
  sums.insert(sums.end(),
              {is_slow_here ? 0.0 : 1.0, is_slow_here ? fastest_here_ : 0.0, start - work_start_});
  auto* numbers = reinterpret_cast<Real*>(sums.data());
  const int count = length(sums) * (std::is_same_v<Scalar, Real> ? 1 : 2);
  if (meanwhile) {
    MPI_Request request = MPI_REQUEST_NULL;
    check_mpi(MPI_Iallreduce(MPI_IN_PLACE, numbers, count, MPI_DOUBLE, MPI_SUM, comm, &request));
    meanwhile();
    check_mpi(MPI_Wait(&request, MPI_STATUS_IGNORE));
  } else {
    reduce_all(comm, numbers, count, MPI_SUM);
  }
  start_work();
  fastest_here_ = std::min(fastest_here_, work_start_ - start);
  timed_ = std::min(timed_ + 1, fewest_timings);
  is_slow_everywhere_ = std::real(sums[own]) == 0;
  seconds_ = std::real(sums[own + 1]) / size_of(comm);
  latency_over_work_ = std::real(sums[own + 1]) / std::real(sums[own + 2]);
}

bool ReductionClock::is_slow() const {
  return assumed_ ? *assumed_ > costs::plainly_slow_reduction : is_slow_everywhere_;
}

bool ReductionClock::waits_on_network() const {
  return is_slow() && (assumed_ || latency_over_work_ > share_worth_halving);
}

}  // namespace sstepcg

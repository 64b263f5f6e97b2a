#include "kernels/distributed/network.hpp"

#include <algorithm>

namespace sstepcg {
namespace {

/// No reduction on a quick network takes this long every time.
constexpr Real plainly_slow_reduction = 100e-6;
/// The first reductions also pay for connections, and for ranks that start late.
constexpr int fewest_timings = 3;
/// Doubling s halves the reductions, and adds about a fifth to the work.
constexpr Real share_worth_halving = 0.4;

/// A message for each doubling of the ranks, and about one more.
Real messages_in_a_reduction(int ranks) { return 1 + std::log2(ranks); }

}  // namespace

Network Network::of(PetscObject owner, bool may_time) {
  Real seconds = 0;
  PetscBool is_given = PETSC_FALSE;
  check(PetscOptionsGetReal(owner->options, owner->prefix, latency_option, &seconds, &is_given));
  const int ranks = size_of(owner->comm);
  if (ranks == 1) return {};
  ReductionClock clock;
  if (is_given) clock.assume(seconds);
  for (int round = 0; round <= fewest_timings && may_time && !is_given; ++round) {
    std::vector<Scalar> none;
    clock.reduce(owner->comm, none);
  }
  return clock.network(ranks);
}

Network Network::with_reductions_of(Real seconds, int ranks, bool is_timed) {
  Network network;
  network.is_timed_ = is_timed;
  if (seconds > plainly_slow_reduction) network.latency_ = seconds / messages_in_a_reduction(ranks);
  return network;
}

Network Network::confirmed_by(const Halo& halo) const {
  if (!is_timed_ || !wants_overlap()) return *this;
  const Array<Index> shared(halo.shared_rows().size(), 0);
  Real quickest = latency_;
  for (int round = 0; round < fewest_timings; ++round) {
    const Real start = MPI_Wtime();
    halo.exchange(shared);
    quickest = std::min(quickest, MPI_Wtime() - start);
  }
  Network confirmed = *this;
  confirmed.latency_ = reduce_all(halo.comm(), quickest, MPI_MAX);
  return confirmed;
}

Real Network::exchange(int ranks, Real ghosts) const {
  // A part of a mesh has up to twenty neighbours.
  const Real seconds = latency_ + machine().seconds_per_exchange +
                       machine().seconds_per_neighbour * std::min(ranks - 1, 20) +
                       machine().seconds_per_byte_sent * sizeof(Scalar) * ghosts;
  return ranks == 1 ? 0 : seconds / machine().seconds_per_entry;
}

Real Network::reduction(int ranks) const {
  return messages_in_a_reduction(ranks) * exchange(std::min(ranks, 2));
}

int Network::ranks_for(Real entries, int ranks) const {
  int best = 1;
  for (int fewer = 2; fewer < ranks; fewer *= 2) {
    if (product(entries, fewer) < product(entries, best)) best = fewer;
  }
  // Merging costs each transfer some messages, so it must gain clearly.
  return product(entries, best) < 0.9 * product(entries, ranks) ? best : ranks;
}

void ReductionClock::reduce(MPI_Comm comm, std::vector<Scalar>& sums,
                            const std::function<void()>& meanwhile) {
  const Real start = MPI_Wtime();
  const bool is_slow_here = timed_ >= fewest_timings && fastest_here_ > plainly_slow_reduction;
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
  return assumed_ ? *assumed_ > plainly_slow_reduction : is_slow_everywhere_;
}

Network ReductionClock::network(int ranks) const {
  return Network::with_reductions_of(is_slow() ? assumed_.value_or(seconds_) : 0, ranks, !assumed_);
}

bool ReductionClock::waits_on_network() const {
  return is_slow() && (assumed_ || latency_over_work_ > share_worth_halving);
}

}  // namespace sstepcg

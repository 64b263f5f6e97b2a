// Finds out what the network costs.
#pragma once

#include "kernels/core/costs.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg {

constexpr const char* latency_option = "-ksp_sstepcg_latency";

/// Collective. Goes by that option under the object's prefix, or else, if it may, by the quickest
/// of up to four reductions.
inline costs::Network network_of(PetscObject owner, bool may_time) {
  const int ranks = size_of(owner->comm);
  Real seconds = std::numeric_limits<Real>::infinity();
  PetscBool is_given = PETSC_FALSE;
  check(PetscOptionsGetReal(owner->options, owner->prefix, latency_option, &seconds, &is_given));
  if (ranks == 1 || !(is_given || may_time)) return {};
  Real here = seconds;
  for (int round = 0; round < 5 && !is_given && seconds > costs::plainly_slow_reduction; ++round) {
    const Real start = MPI_Wtime();
    seconds = reduce_all(owner->comm, here, MPI_MIN);
    here = std::min(here, MPI_Wtime() - start);
  }
  return costs::Network::with_reductions_of(seconds, ranks, !is_given);
}

}  // namespace sstepcg

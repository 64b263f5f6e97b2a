// The errors that a cycle fails to reduce, found by running it on A·x = 0 from random vectors.
// Adding them to the near-null space is the bootstrap of BootCMatch (Bernaschi et al., 2025).
#pragma once

#include "pc_amgjacobi/cycle/cycle.hpp"

namespace sstepcg {

struct SlowModes {
  /// Interleaved, on the host.
  Array<Scalar> values;
  int count = 0;
  /// The share of the random vectors' squared size that is left, and so of all modes that are slow.
  Real share = 0;
};

enum class Iteration { cycle, diagonal };

/// Collective. `count` is 1, or few_lanes.
SlowModes find_slow_modes(MemorySpace& space, Cycle& cycle, const FinestRows& finest,
                          Iteration iteration, int count);

/// How many modes are worth adding to so many candidates; 0 if there are enough.
inline int modes_to_add(int candidates, int node_size) {
  return candidates != node_size || node_size > 3 ? 0 : node_size == 2 ? 1 : 3;
}

/// Collective. The candidates, and that many of the modes after them.
Candidates with_modes(MPI_Comm comm, Candidates candidates, int node_size, const SlowModes& modes);

}  // namespace sstepcg

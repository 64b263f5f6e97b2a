// The errors that a cycle fails to reduce, found by running it on A·x = 0 from random vectors.
// Adding them to the near-null space is the bootstrap of BootCMatch (Bernaschi et al., 2025).
#pragma once

#include "pc_amgjacobi/cycle/cycle.hpp"

namespace sstepcg {

struct SlowModes {
  /// Interleaved, on the host.
  Array<Scalar> values;
  int count = 0;
};

enum class Iteration { cycle, diagonal };

/// For so many steps that leave only the smoothest modes.
std::vector<Real> weights_for_smooth_modes(int steps);

/// Random errors, of one size in every row's own unit. Every call is collective.
class ErrorSample {
 public:
  /// `count` is 1, or few_lanes. The other three must outlive it.
  ErrorSample(MemorySpace& space, Cycle& cycle, const FinestRows& finest, int count, int seed = 0);

  /// Takes a step on A·x = 0 with each weight.
  void reduce(Iteration iteration, const std::vector<Real>& weights);

  /// For each node, the share of its squared error that is left.
  std::vector<Real> shares_of_nodes() const;
  /// Their mean, which is the share of all modes that are slow.
  Real share() const;
  const SlowModes& modes() const { return modes_; }

 private:
  MemorySpace* space_;
  Cycle* cycle_;
  const FinestRows* finest_;
  Array<Real> diagonal_;
  SlowModes modes_;
};

/// How many modes are worth adding to so many candidates; 0 if there are enough.
inline int modes_to_add(int candidates, int node_size) {
  return candidates != node_size || node_size > 3 ? 0 : node_size == 2 ? 1 : 3;
}

/// Collective. The candidates, and that many of the modes after them.
Candidates with_modes(MPI_Comm comm, Candidates candidates, int node_size, const SlowModes& modes);

}  // namespace sstepcg

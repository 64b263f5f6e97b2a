// Counts what a program sends at the MPI layer, PETSc included, and can slow it down.
#pragma once

namespace sstepcg::network {

/// By this rank.
struct Counts {
  long reductions = 0;
  /// Waits for messages from other ranks. Those that are under way together count once, and so
  /// does a broadcast or a gather.
  long exchanges = 0;
  /// Those of them that ended while a reduction was under way.
  long hidden_exchanges = 0;
  /// Sent from point to point.
  long messages = 0;
  long bytes = 0;
};

/// Since the last call.
Counts take_counts();

/// Each ends so many seconds after it starts. A non-blocking one can overlap the wait.
void set_latency(double of_reductions, double of_exchanges = 0);

}  // namespace sstepcg::network

// Counts a program's global reductions at the MPI layer, PETSc's included, and can slow them down.
#pragma once

namespace sstepcg::network {

long reductions();

/// Each reduction ends this long after it starts. A non-blocking one can overlap the wait.
void set_latency(double seconds);

}  // namespace sstepcg::network

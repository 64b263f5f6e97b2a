// Decides, alike on every rank, whether the work on a matrix gets a device.
#pragma once

#include "kernels/petsc/memory_space.hpp"
#include "kernels/petsc/options.hpp"

namespace sstepcg {

/// -sstepcg_offload with no prefix, which is every solver's default.
PetscBool offloads_by_default();
/// The same option, under a solver's own prefix.
void read_offload(Options& options, PetscBool& offloads);

/// The most that some work keeps on the device at once.
struct Footprint {
  Real matrices;
  Real vectors;
};

struct Placement {
  /// Null if the work cannot have a device.
  std::unique_ptr<MemorySpace> device;
  /// Why not, to follow "on the host, ".
  std::string refusal;
};

/// Collective. Every rank gets a device or none does. Ranks that share one must all fit in it.
Placement place_on_device(Mat matrix, Footprint footprint, DenseKernels dense = DenseKernels::own);

}  // namespace sstepcg

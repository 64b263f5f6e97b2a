// The next level's values and masses, from a level's, on the device.
//
// A rank multiplies its own fine rows. What falls in another rank's coarse rows is sent there.
#pragma once

#include "kernels/parallel/packed_matrix.hpp"
#include "pc_amgjacobi/hierarchy.hpp"
#include "pc_amgjacobi/resident/resident_csr.hpp"
#include "pc_amgjacobi/resident/value_map.hpp"

namespace sstepcg {

/// All that needs other ranks, in host memory. P's columns are numbered as the coarse matrix's.
struct GalerkinPlan {
  /// Collective. From level `index` to the next.
  GalerkinPlan(const Hierarchy& hierarchy, int index);

  Csr p;
  Csr p_of_ghosts;
  Csr r;
  /// The rows of Pᴴ and of the coarse matrix that other ranks own.
  Csr foreign_r;
  Csr foreign_pattern;
  /// Adds the values of those rows to their owners'. Absent on one rank.
  Packable delivery;
  /// Pᴴ with its entries squared, which sums the masses.
  Packable squares;
  /// How many entries of the fine matrix the kernel reads.
  Real work = 0;
};

class ResidentGalerkin {
 public:
  ResidentGalerkin(MemorySpace& space, const GalerkinPlan& plan);

  // Collective.
  ResidentValues product(const ResidentRows& own, const ResidentRows& ghost,
                         const ResidentCsr& coarse_own, const ResidentCsr& coarse_ghost);
  Buffer coarse_mass(const Scalar* mass);

 private:
  Backend* kernels_;
  ResidentCsr p_;
  ResidentCsr p_of_ghosts_;
  ResidentCsr r_;
  ResidentCsr foreign_r_;
  ResidentCsr foreign_pattern_;
  std::optional<PackedMatrix> delivery_;
  PackedMatrix squares_;
};

}  // namespace sstepcg

// One level's pattern on the device, and what its rows were like when the host last saw them.
#pragma once

#include "kernels/parallel/memory_space.hpp"
#include "pc_amgjacobi/level.hpp"
#include "pc_amgjacobi/resident/resident_csr.hpp"

namespace sstepcg {

class ResidentLevel {
 public:
  struct Findings {
    /// For the smoother.
    Buffer inverse;
    Buffer rough_residual;
    // Over all ranks.
    bool breaks_limits;
    Real coupled_rows;
    Real drifted_rows;
    Real energy;
  };

  /// `signature` may be empty.
  ResidentLevel(MemorySpace& space, const Level& level, const HostArray<float>& signature);
  /// Takes the choices that the host has made for the level's present values.
  void follow(const Level& level);

  const ResidentCsr& own() const { return own_; }
  const ResidentCsr& ghost() const { return ghost_; }

  /// With room for the ghosts' entries.
  Buffer diagonal(const ResidentValues& values) const;
  /// Collective.
  Findings survey(const ResidentValues& values, const Scalar* mass) const;

 private:
  Buffer diagonal_with_ghosts(const ResidentValues& values) const;

  MemorySpace* space_;
  std::shared_ptr<const Halo> halo_;
  Index rows_;
  int node_size_;
  ResidentCsr own_;
  ResidentCsr ghost_;
  Buffer signature_;
  Buffer signs_;
  /// Only a smoother with blocks measures its bound.
  Buffer noise_;
  bool has_blocks_;
  bool is_free_of_scaling_ = false;
  RowSurvey::Limits limits_;
  Real inverse_of_null_rows_ = 0;
  Real live_rows_ = 0;
};

}  // namespace sstepcg

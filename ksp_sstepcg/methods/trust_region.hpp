// Keeps x inside a ball, and follows the objective ½xᴴAx − xᴴb (Steihaug and Toint). As in KSPCG,
// the ball is that of the plain norm, whatever the preconditioner.
#pragma once

#include "ksp_sstepcg/system/iterate.hpp"

namespace sstepcg {

class TrustRegion {
 public:
  static constexpr int columns = 1;

  struct Limits {
    /// Zero for none.
    Real radius = 0;
    /// Only a negative one counts.
    Real objective = 0;

    bool any() const { return radius != 0 || objective < 0; }
  };

  /// Collective.
  TrustRegion(KSP ksp, System& system, const Iterate& iterate, Limits limits);

  /// Adds to the step's reduction. `p` is the earlier direction, or null.
  void queue_dots(Scalar* u, Scalar* p);
  void read(const std::vector<Scalar>& sums);
  /// The step is along u − beta · p.
  void aim(Scalar beta);

  bool has_radius() const { return limits_.radius != 0; }
  bool would_leave(Real length) const;
  Real length_to_edge() const;
  /// After the update that made `p` the new direction.
  void move(Real length, const Scalar* p, Real rho, Real curvature);

  bool meets_target() const { return limits_.objective < 0 && objective_ <= limits_.objective; }
  Real objective() const { return objective_; }
  Real norm() const { return std::sqrt(squared_norm_); }

 private:
  Real squared_norm_after(Real length) const;

  System* system_;
  Limits limits_;
  /// The guess and every step since.
  Scalar* x_;
  Real objective_ = 0;
  int offset_ = 0;
  /// [x u p]ᴴ[x u p], or the same without p.
  int order_ = 0;
  std::vector<Scalar> gram_;
  Real squared_norm_ = 0;
  // With the new direction d: the real part of xᴴd, and dᴴd.
  Real along_ = 0;
  Real squared_direction_ = 0;
};

}  // namespace sstepcg

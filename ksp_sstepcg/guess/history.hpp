// Earlier solutions as coordinates in a basis, and the small dense algebra of mixing them.
//
// Solution j is a mix of the basis vectors up to j. So the oldest can be dropped, and the basis
// made orthonormal again, by a triangular update that runs in place.
#pragma once

#include "kernels/petsc/lapack.hpp"

namespace sstepcg {

class History {
 public:
  /// How the vectors must follow: the first `dropped` go, and the others become basis · transform.
  struct Change {
    int dropped = 0;
    Dense transform;
    /// False for a vector that adds nothing to those before it, and goes too.
    std::vector<bool> is_kept;
    /// The guess, in the vectors that stay. One that is not kept has a weight of 0.
    std::vector<Scalar> weights;
  };

  int size() const { return length(solutions_); }

  /// Adds a basis vector: the latest solution, less the guess from which it started.
  void add(bool started_from_guess);
  void remove_newest();

  /// Sets uᵢᴴAuⱼ for the basis vectors i ≤ j.
  void set_energy(int i, int j, Scalar value);
  Real energy_of_vector(int index) const { return std::real(gram_(index, index)); }
  Real energy_of_newest_solution() const;

  /// Keeps at most so many of the latest solutions, and finds their mix with the least energy
  /// error. `loads` are the basis vectors' dots with the right-hand side.
  Change project(int most_solutions, const std::vector<Scalar>& loads);

  /// For the last guess: the energy that each solution, latest first, added to the mix of the
  /// later ones.
  std::vector<Real> contributions() const;
  /// Whether zero was at least as near to the answer as the latest solution.
  bool zero_beats_latest() const;

 private:
  using Coordinates = std::vector<Scalar>;

  Coordinates times_gram(const Coordinates& vector) const;

  std::vector<Coordinates> solutions_;
  Dense gram_;
  Coordinates guess_;
};

}  // namespace sstepcg

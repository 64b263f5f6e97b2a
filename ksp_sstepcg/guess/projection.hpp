// The initial guess from earlier solutions: their mix with the least error in the energy of the
// present matrix (Fischer, 1998).
//
// A solve may have a base: the program's own guess, and the values of Dirichlet rows. A "solution"
// is then what the solve added to its base, and the "load" is the base's residual. So the base
// keeps its part in a null space, and Dirichlet columns that were left in do not spoil the
// symmetry.
#pragma once

#include "ksp_sstepcg/guess/history.hpp"
#include "ksp_sstepcg/guess/window.hpp"
#include "ksp_sstepcg/system/packing.hpp"
#include "ksp_sstepcg/system/reductions.hpp"

namespace sstepcg {

/// For vectors of one layout and type. Every call is collective.
class Projection {
 public:
  /// `most` bounds the solutions that are kept.
  Projection(KSP ksp, Vec model, int most);
  bool serves(KSP ksp, Vec solution, int most) const;

  /// Writes the guess to x, or returns false and leaves x alone if it has none that is better.
  /// Without `has_own_guess`, x counts as zero.
  bool form(KSP ksp, Vec b, Vec x, bool has_own_guess);
  /// Takes the answer of a solve.
  void add(KSP ksp, Vec b, Vec x);
  void forget();

  int solutions() const { return history_.size(); }
  long guesses() const { return guesses_; }
  /// The mean of the digits that the guesses gained, in the energy norm of the error.
  Real mean_digits() const { return guesses_ > 0 ? digits_ / static_cast<Real>(guesses_) : 0; }

 private:
  /// What add() knows of a solve, until the next reduction brings the rest.
  struct Pending {
    Window::Outcome outcome;
    std::vector<Real> contributions;
    bool started_from_guess = false;
    /// This rank's shares of the solution's dots with itself and with the load.
    std::vector<Scalar> sums;
  };

  void follow_matrix();
  DirichletRows& dirichlet_rows();
  void find_base(Vec b, Vec x, bool has_own_guess);
  /// Calls body(entries) with the load.
  void with_load(Vec b, const std::function<void(Scalar*)>& body);
  std::vector<int> queue_dots(int first, Scalar* load);
  void multiply_together(const Columns& vectors, const Columns& images);
  void multiply(const Columns& vectors, const Columns& images);
  /// Returns the basis vectors' dots with b, or nothing if some sum is not finite.
  std::vector<Scalar> measure(Vec b);
  void judge_newest(const Pending& solve);
  Window::Outcome outcome_of_solve() const;
  void follow(const History::Change& change);
  bool is_harmless(Vec b, bool has_own_guess);
  void write_guess(Vec x);
  void drop_newest();
  void release(Scalar*& column);

  KSP ksp_;
  int most_;
  OwnedLayout layout_;
  WorkVectors work_;
  Reductions sums_;
  Packing packing_;
  /// For a batch of vectors, interleaved, and their images.
  std::optional<ColumnPool> wide_;

  Columns basis_;
  History history_;
  /// The matrix for which the history's energies hold, and whether it was new at the last guess.
  Version version_;
  bool has_new_matrix_ = false;
  Real entries_per_row_ = 0;
  /// The multigrid's, if it has this matrix, and else those that were found here.
  Operator* shared_ = nullptr;
  std::optional<DirichletRows> own_dirichlet_rows_;
  // Between form() and add(), where there is one: the base, its residual, and minus the mix.
  Scalar* base_ = nullptr;
  Scalar* load_ = nullptr;
  Scalar* correction_ = nullptr;
  std::vector<Real> contributions_;
  std::optional<Pending> pending_;
  /// ‖x‖² over the energy of x, for the first solution in the history.
  Real first_size_ = 0;

  Window window_;
  long guesses_ = 0;
  Real digits_ = 0;
};

}  // namespace sstepcg

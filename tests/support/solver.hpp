// A KSP configured by options, as a user's is, and an independent check of what it returns.
#pragma once

#include <sstream>

#include "include/sstepcg.h"
#include "kernels/core/machine.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/matrices.hpp"

namespace sstepcg::testing {

/// Options under a prefix of their own, for as long as it lives.
class ScopedOptions {
 public:
  explicit ScopedOptions(const std::string& options);
  ScopedOptions(const ScopedOptions&) = delete;
  ScopedOptions& operator=(const ScopedOptions&) = delete;
  ~ScopedOptions();
  const char* prefix() const { return prefix_.c_str(); }

 private:
  std::string prefix_;
  std::vector<std::string> names_;
};

/// While it lives, no vector fits in the cache, so the automatic method takes blocks on a small
/// system.
class TinyCache {
 public:
  TinyCache() { machine().whole_cache = 1000; }
  TinyCache(const TinyCache&) = delete;
  TinyCache& operator=(const TinyCache&) = delete;
  ~TinyCache() { machine() = before_; }

 private:
  Machine before_ = machine();
};

struct Outcome {
  KSPConvergedReason reason;
  Index steps;
  /// ‖b − Ax‖ / ‖b‖
  Real residual;
};

/// Unless the options say otherwise: Jacobi, 1e-8 on the unpreconditioned norm, and no clock.
class Solver {
 public:
  Solver(Mat matrix, const std::string& options);
  operator KSP() const { return ksp_; }
  PC pc() const;
  /// Also checks that every rank has the same outcome and next message tag, and that A and b are
  /// untouched.
  Outcome solve(Vec b, Vec x);
  Outcome solve(Vec b);
  std::string view() const;

 private:
  ScopedOptions options_;
  Owned<KSP, KSPDestroy> ksp_;
};

/// With a seeded, consistent right-hand side.
Outcome solve(Mat matrix, const std::string& options);

/// Converged to 1e-8 in truth, and in about as many steps as the reference.
void check_like(const Outcome& outcome, const Outcome& reference);
void check_solved(const Outcome& outcome);
void check_quickly_solved(const Outcome& outcome, Index most_steps);

// From -ksp_view.
/// The number that follows the label.
Real count_in_view(const Solver& solver, const std::string& label);
inline Real blocks_of(const Solver& solver) { return count_in_view(solver, "last solve: "); }
Real operator_complexity(const Solver& solver);
std::string levels_of(const Solver& solver);

inline const std::string cg = "-ksp_type cg ";
inline const std::string pfcg = "-ksp_type pfcg ";
inline const std::string sstep = "-ksp_type sstepcg ";
inline const std::string moments = sstep + "-ksp_sstepcg_variant moments ";
inline const std::string amg = "-pc_type amgjacobi ";
/// The ordinary cycle, even where a factor or the diagonal would be quicker.
inline const std::string fixed_amg = amg + "-pc_amgjacobi_adapt 0 ";
inline const std::string jacobi = "-pc_type jacobi ";
/// What a program gets if it sets nothing. That norm depends on the preconditioner, so a test in it
/// must look at the error.
inline const std::string petsc_defaults = "-ksp_norm_type preconditioned -ksp_rtol 1e-5 ";
inline const std::vector<std::string> robust_methods = {pfcg, sstep, sstep + "-ksp_sstepcg_s 7 "};
inline const std::vector<std::string> all_methods = {pfcg, sstep, sstep + "-ksp_sstepcg_s 7 ",
                                                     moments};
inline const std::vector<std::string> norm_types = {"-ksp_norm_type preconditioned ",
                                                    "-ksp_norm_type unpreconditioned ",
                                                    "-ksp_norm_type natural "};

OwnedVec zero_like(Vec vector);
Real relative_distance(Vec vector, Vec reference);
/// By an LU factor.
OwnedVec direct_solution(Mat matrix, Vec b);
/// The largest error, over the largest entry of the reference.
Real relative_error(Vec x, Vec reference);
OwnedVec image_of(Mat matrix, Vec x);
/// What the body prints on PETSc's standard error, on rank 0.
std::string stderr_of(const std::function<void()>& body);
inline int ranks() { return size_of(PETSC_COMM_WORLD); }
inline int rank() { return rank_in(PETSC_COMM_WORLD); }

/// The message of the PETSc error that the body raises, or nothing.
std::string error_of(const std::function<void()>& body);
inline bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace sstepcg::testing

#include "tests/support/solver.hpp"

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <memory>

namespace sstepcg::testing {

ScopedOptions::ScopedOptions(const std::string& options) {
  static int count = 0;
  prefix_ = "t" + std::to_string(++count) + "_";
  std::istringstream words(options);
  for (std::string name, value; words >> name >> value;) {
    names_.push_back("-" + prefix_ + name.substr(1));
    check(PetscOptionsSetValue(nullptr, names_.back().c_str(), value.c_str()));
  }
}

ScopedOptions::~ScopedOptions() {
  for (const std::string& name : names_)
    static_cast<void>(PetscOptionsClearValue(nullptr, name.c_str()));
}

Solver::Solver(Mat matrix, const std::string& options)
    : options_(jacobi + "-ksp_rtol 1e-8 -ksp_norm_type unpreconditioned -ksp_sstepcg_latency 0 " +
               options) {
  check(KSPCreate(comm_of(matrix), ksp_.out()));
  check(KSPSetOptionsPrefix(ksp_, options_.prefix()));
  check(KSPSetOperators(ksp_, matrix, matrix));
  check(KSPSetFromOptions(ksp_));
}

PC Solver::pc() const {
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return pc;
}

Outcome Solver::solve(Vec b, Vec x) {
  Mat matrix = nullptr;
  Outcome outcome{};
  check(KSPGetOperators(ksp_, &matrix, nullptr));
  const std::pair before(state_of(matrix), state_of(b));
  check(KSPSolve(ksp_, b, x));
  CHECK(before == std::pair(state_of(matrix), state_of(b)));
  check(KSPGetConvergedReason(ksp_, &outcome.reason));
  check(KSPGetIterationNumber(ksp_, &outcome.steps));
  PetscMPIInt tag = 0;
  check(PetscObjectGetNewTag(object(ksp_), &tag));
  for (const Real value : {static_cast<Real>(outcome.reason), static_cast<Real>(outcome.steps),
                           static_cast<Real>(tag)}) {
    CHECK(reduce_all(comm_of(ksp_), value, MPI_MIN) == value);
  }
  outcome.residual = relative_residual(matrix, b, x);
  return outcome;
}

Outcome Solver::solve(Vec b) { return solve(b, zero_like(b)); }

namespace {

/// Collective. What rank 0 writes to a stream.
std::string text_written(MPI_Comm comm, const std::function<void(FILE*)>& write) {
  char* text = nullptr;
  std::size_t size = 0;
  FILE* stream = open_memstream(&text, &size);
  write(stream);
  std::fclose(stream);
  std::string shown(text, size);
  std::free(text);
  shown.resize(static_cast<std::size_t>(reduce_all(comm, static_cast<Real>(size), MPI_MAX)));
  check_mpi(MPI_Bcast(shown.data(), length(shown), MPI_CHAR, 0, comm));
  return shown;
}

}  // namespace

std::string Solver::view() const {
  return text_written(comm_of(ksp_), [&](FILE* stream) {
    Owned<PetscViewer, PetscViewerDestroy> viewer;
    check(PetscViewerASCIIOpenWithFILE(comm_of(ksp_), stream, viewer.out()));
    check(KSPView(ksp_, viewer));
  });
}

std::string stderr_of(const std::function<void()>& body) {
  return text_written(PETSC_COMM_WORLD, [&](FILE* stream) {
    FILE* before = std::exchange(PETSC_STDERR, stream);
    const std::shared_ptr<FILE> restore(before, [](FILE* kept) { PETSC_STDERR = kept; });
    body();
  });
}

OwnedVec direct_solution(Mat matrix, Vec b) {
  OwnedVec x = zero_like(b);
  check(KSPSolve(Solver(matrix,
                        "-ksp_type preonly -ksp_norm_type none -pc_type redundant "
                        "-redundant_pc_type lu -redundant_pc_factor_zeropivot 0"),
                 b, x));
  return x;
}

Real relative_error(Vec x, Vec reference) {
  const OwnedVec difference = zero_like(x);
  check(VecWAXPY(difference, -1, x, reference));
  Real error = 0;
  Real size = 0;
  check(VecNorm(difference, NORM_INFINITY, &error));
  check(VecNorm(reference, NORM_INFINITY, &size));
  return error / size;
}

OwnedVec image_of(Mat matrix, Vec x) {
  OwnedVec b = zero_like(x);
  check(MatMult(matrix, x, b));
  return b;
}

Outcome solve(Mat matrix, const std::string& options) {
  return Solver(matrix, options).solve(consistent_right_side(matrix));
}

void check_solved(const Outcome& outcome) {
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual <= 1.001e-8);
}

void check_like(const Outcome& outcome, const Outcome& reference) {
  CHECK(reference.reason > 0);
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual <= std::max(1.001e-8, 3 * reference.residual));
  CHECK(outcome.steps <= reference.steps + reference.steps / 7 + 4);
}

Real count_in_view(const Solver& solver, const std::string& label) {
  const std::string view = solver.view();
  const std::size_t place = view.find(label);
  REQUIRE(place != std::string::npos);
  return std::stod(view.substr(place + label.size()));
}

Real operator_complexity(const Solver& solver) {
  return count_in_view(solver, "operator complexity: ");
}

std::string levels_of(const Solver& solver) {
  const std::string view = solver.view();
  const std::size_t first = view.find("nonzeros  ranks");
  return view.substr(first, view.find("grid complexity") - first);
}

void check_quickly_solved(const Outcome& outcome, Index most_steps) {
  check_solved(outcome);
  CHECK(outcome.steps <= most_steps);
}

OwnedVec zero_like(Vec vector) {
  OwnedVec zero;
  check(VecDuplicate(vector, zero.out()));
  check(VecSet(zero, 0));
  return zero;
}

Real relative_distance(Vec vector, Vec reference) {
  const OwnedVec difference = zero_like(vector);
  check(VecWAXPY(difference, -1, vector, reference));
  return norm_of(difference) / norm_of(reference);
}

std::string error_of(const std::function<void()>& body) {
  std::string message;
  const auto record = [](MPI_Comm, int, const char*, const char*, PetscErrorCode code,
                         PetscErrorType type, const char* text, void* into) {
    if (type == PETSC_ERROR_INITIAL) *static_cast<std::string*>(into) = text;
    return code;
  };
  check(PetscPushErrorHandler(record, &message));
  try {
    body();
    message.clear();
  } catch (const PetscFailure&) {
    message += ".";
  }
  check(PetscPopErrorHandler());
  return message;
}

}  // namespace sstepcg::testing

// One solver lives through a seeded run of changes. Each solve is checked against a new solver's
// and against KSPCG's.
#include <random>

#include "tests/support/columns.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

/// What a simulation may do to a grid's values, all on one pattern.
struct State {
  Index side = 9;
  bool has_corners = false;
  Real scale = 1;
  Real fault = 1;
  Real shift = 0;
  /// Every so-manyth row is empty, or held with its column left in.
  Index emptied = 0;
  Index held = 0;

  Rule rule() const {
    Grid grid = named_grid("varcoef", side);
    grid.has_corners = has_corners;
    grid.conductance = [plain = grid.conductance, fault = fault](const auto& from, const auto& to) {
      return plain(from, to) * (from[1] + to[1] == 7 ? fault : 1);
    };
    return edited(diffusion(grid), [state = *this](Index row, Row& entries) {
      const auto is_among = [](Index every, Index k) { return every > 0 && k % every == 1; };
      entries.emplace_back(row, state.shift);
      for (auto& [column, value] : entries) {
        const bool vanishes = is_among(state.emptied, row) || is_among(state.emptied, column) ||
                              (is_among(state.held, row) && column != row);
        value *= vanishes ? 0 : state.scale;
      }
    });
  }
};

class History {
 public:
  History(std::uint64_t seed, const std::string& method)
      : random_(seed), method_(method), matrix_(new_matrix()), solver_(matrix_, method) {}

  void change() {
    switch (random_() % 10) {
      case 0: return refill(state_.scale, any_of({1.0, 1e3, -1.0, 1e-6}));
      case 1: return refill(state_.fault, any_of({1.0, 1e-2, 1e-6}));
      case 2: return refill(state_.shift, any_of({0.0, 0.1, 100.0}));
      case 3: return refill(state_.emptied, any_of<Index>({0, 0, 13}));
      case 4: return refill(state_.held, any_of<Index>({0, 7}));
      case 5:
        return check(KSPSetReusePreconditioner(
            solver_, reuses_ = any_of({PETSC_FALSE, PETSC_FALSE, PETSC_TRUE})));
      case 6: return check(KSPSetUp(solver_));
      case 7: return check(KSPSetInitialGuessNonzero(solver_, any_of({PETSC_FALSE, PETSC_TRUE})));
      case 8:
        check(KSPReset(solver_));
        state_.side = any_of<Index>({5, 8, 9});
        return replace_matrix(true);
      default: return replace_matrix(false);
    }
  }

  void solve() {
    const OwnedVec b = consistent_right_side(matrix_, random_() % 100);
    if (random_() % 4 == 0) {
      const OwnedMat loads = right_sides(matrix_, 3);
      const OwnedMat x = right_sides(matrix_, 3, [](Index /*column*/) { return 0; });
      check(KSPMatSolve(solver_, loads, x));
      CHECK(relative_residual(matrix_, column_of(loads, 2, matrix_), column_of(x, 2, matrix_)) <
            1.001e-8);
    }
    const Outcome first = solver_.solve(b);
    check_solved(first);
    INFO(solver_.view());
    if (reuses_) return;
    // The first solve may pay for finding out that the aggregates are stale.
    Solver anew(matrix_, method_);
    const Index fresh = anew.solve(b).steps;
    CHECK(first.steps <= 3 * fresh + 12);
    CHECK(solver_.solve(b).steps <= fresh * 5 / 4 + 4);
    // Under KSPCG the multigrid keeps its levels where our solvers may take the diagonal.
    const bool has_diagonal = contains(method_, amg) && has_diagonal_alone(anew);
    if (state_.held == 0)
      CHECK(fresh <=
            Solver(matrix_, method_ + cg + (has_diagonal ? jacobi : "")).solve(b).steps * 8 / 7 +
                4);
  }

 private:
  template <class T>
  T any_of(std::initializer_list<T> choices) {
    return choices.begin()[random_() % choices.size()];
  }

  OwnedMat new_matrix() {
    const Rule rule = state_.rule();
    return assemble(rule, PETSC_COMM_WORLD, random_share(rule.rows, state_.side));
  }

  template <class T>
  void refill(T& setting, T value) {
    setting = value;
    check(MatCopy(new_matrix(), matrix_, SAME_NONZERO_PATTERN));
    // Apart from a shift, a preconditioner for the old values need not lead to any solution.
    if (static_cast<void*>(&setting) == &state_.shift) return;
    check(KSPSetReusePreconditioner(solver_, reuses_ = PETSC_FALSE));
    check(KSPSetUp(solver_));
  }

  void replace_matrix(bool was_reset) {
    state_.has_corners = random_() % 2 == 0;
    matrix_ = new_matrix();
    check(KSPSetOperators(solver_, matrix_, matrix_));
    if (was_reset) check(KSPSetReusePreconditioner(solver_, reuses_ = PETSC_FALSE));
  }

  std::mt19937_64 random_;
  State state_;
  std::string method_;
  OwnedMat matrix_;
  Solver solver_;
  PetscBool reuses_ = PETSC_FALSE;
};

}  // namespace

TEST_CASE("a solver with a random history does as well as a new one, and as KSPCG") {
  const std::vector<std::string> methods = {
      sstep + amg,  pfcg + amg, cg + amg, sstep + jacobi, sstep + amg + "-ksp_sstepcg_s 4 ",
      pfcg + jacobi};
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    History history(seed, methods[seed % methods.size()]);
    for (int step = 0; step < 12; ++step) {
      CAPTURE(seed, step);
      history.change();
      if (step % 3 == 0) history.change();
      history.solve();
    }
  }
}

}  // namespace sstepcg::testing

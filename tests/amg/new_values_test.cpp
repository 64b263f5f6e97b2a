// What a multigrid keeps when its matrix gets new values on the same pattern.
#include <numeric>

#include "benchmarks/meshes.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

const std::string both = sstep + amg;

bool has_old_aggregates(const Solver& solver) {
  return contains(solver.view(), "for earlier values");
}

/// The new values must take about the steps of a solver that never saw the old ones.
void solve_with_values(Solver& solver, Mat matrix, Mat values) {
  check(MatCopy(values, matrix, SAME_NONZERO_PATTERN));
  const OwnedVec b = consistent_right_side(values);
  check_quickly_solved(solver.solve(b), Solver(values, both).solve(b).steps + 2);
}

}  // namespace

TEST_CASE("new values keep the prolongators until they drift") {
  const OwnedMat matrix = assemble(*named_mesh("p1", 14));
  const OwnedMat other = assemble(*named_mesh("inclusions", 14));
  Solver solver(matrix, both);
  const Index steps = solver.solve(consistent_right_side(matrix)).steps;
  const std::string levels = levels_of(solver);
  check(MatAXPY(matrix, 1e-5, other, SAME_NONZERO_PATTERN));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), steps + 1);
  // Lagging levels are visited differently, until someone else applies them.
  check(PCApply(solver.pc(), consistent_right_side(matrix), consistent_right_side(matrix)));
  CHECK(levels_of(solver) == levels);

  check(MatCopy(other, matrix, SAME_NONZERO_PATTERN));
  CHECK(solver.solve(consistent_right_side(matrix)).steps == solve(other, both).steps);
  CHECK(levels_of(solver) != levels);
}

TEST_CASE("products that reuse their patterns give the cycle of a first set-up") {
  for (const std::string name : {"p1", "p2", "varcoef", "box27"}) {
    CAPTURE(name);
    const OwnedMat matrix =
        name[0] == 'p' ? assemble(*named_mesh(name, name == "p1" ? 14 : 7)) : grid_matrix(name, 20);
    const OwnedVec b = consistent_right_side(matrix);
    const Solver solver(matrix, both);
    const OwnedVec first = zero_like(b);
    const OwnedVec later = zero_like(b);
    check(PCApply(solver.pc(), b, first));
    for (int step = 0; step < 4; ++step) {
      check(MatScale(matrix, -2));
      check(VecScale(first, -0.5));
      check(PCApply(solver.pc(), b, later));
      CHECK(relative_distance(later, first) < 1e-6);
    }
    CHECK(account_of(solver).set_ups == 1);
  }
}

TEST_CASE("coarse matrices lag under our solver alone, and catch up for anyone else") {
  for (const std::string& method : {sstep, cg}) {
    const OwnedMat matrix = grid_matrix("varcoef", 20);
    const OwnedVec b = consistent_right_side(matrix);
    Solver solver(matrix, method + amg);
    const Index steps = solver.solve(b).steps;
    for (int step = 0; step < 4; ++step) {
      check(MatScale(matrix, 1.05));
      check_quickly_solved(solver.solve(b), steps + 2);
    }
    CHECK(account_of(solver).lagged == (method == sstep ? 4 : 0));
    const OwnedVec old = zero_like(b);
    const OwnedVec fresh = zero_like(b);
    check(PCApply(solver.pc(), b, old));
    check(PCApply(Solver(matrix, method + amg).pc(), b, fresh));
    CHECK(relative_distance(old, fresh) < 1e-5);
  }
}

TEST_CASE("a short time step gets no levels, and a long one does") {
  for (const std::string& method : {sstep, cg}) {
    const OwnedMat stiffness = grid_matrix("poisson", 16);
    const OwnedMat matrix = grid_matrix("poisson", 16);
    Solver solver(matrix, method + amg);
    for (const Real mass : {10.0, 1.0, 1e-3, 10.0}) {
      CAPTURE(method, mass);
      for (int step = 0; step < 3; ++step) {
        check(MatCopy(stiffness, matrix, SAME_NONZERO_PATTERN));
        check(MatShift(matrix, mass));
        check_quickly_solved(solver.solve(consistent_right_side(matrix)), mass == 1 ? 40 : 16);
      }
      CHECK((operator_complexity(solver) > 1) == (mass < 1));
    }
  }
}

TEST_CASE("smooth changes, a shift and a change of sign keep the aggregates, and the steps",
          "[long]") {
  for (const auto& [name, side] : {std::pair("p1", 18), {"solid-p1", 10}}) {
    Mesh mesh = *named_mesh(name, side);
    const OwnedMat matrix = assemble(mesh);
    Solver solver(matrix, both);
    check_solved(solver.solve(consistent_right_side(matrix)));
    for (int step = 1; step <= 4; ++step) {
      CAPTURE(name, step);
      mesh.stiffness = [step](const Place& at) {
        return std::pow(3, step) * std::pow(1.1, step * at[0]);
      };
      const OwnedMat values = assemble(mesh);
      if (step == 2) check(MatShift(values, 1e-3));
      if (step == 4) check(MatScale(values, -1));
      solve_with_values(solver, matrix, values);
      CHECK(has_old_aggregates(solver));
    }
  }
}

TEST_CASE("a change that the entries hardly show still renews the aggregates, under any KSP",
          "[long]") {
  // One end of a beam is let go: few rows change, and the aggregates leave them out.
  const Mesh mesh{{2, 2, 160}, {1, 1, 30}, Element::linear, nullptr, 3};
  const OwnedMat released = assemble(mesh);
  PetscInt rows = 0;
  check(MatGetSize(released, &rows, nullptr));
  std::vector<Index> far_end(27);
  std::iota(far_end.begin(), far_end.end(), rows - 27);
  const OwnedVec b = make_vector(released, [](Index row) { return uniform(row); });
  for (const std::string& method :
       {both, pfcg + amg, sstep + amg + "-ksp_sstepcg_s 4 ", cg + amg}) {
    for (const bool in_columns : {false, true}) {
      CAPTURE(method, in_columns);
      const OwnedMat matrix = assemble(mesh);
      check(MatSetOption(matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
      check(MatZeroRowsColumns(matrix, rank() == 0 ? 27 : 0, far_end.data(), 1, nullptr, nullptr));
      const std::string options = method + "-ksp_rtol 1e-6 -ksp_norm_type preconditioned";
      Solver solver(matrix, options);
      solver.solve(b);
      check(MatCopy(released, matrix, SAME_NONZERO_PATTERN));
      const Index fresh = Solver(released, options).solve(b).steps;
      if (in_columns) {
        const OwnedMat loads = right_sides(matrix, 3);
        check(KSPMatSolve(solver, loads, copy_of(loads)));
      } else {
        const Outcome first = solver.solve(b);
        CHECK(first.reason > 0);
        if (!contains(method, cg)) CHECK(first.steps <= 3 * fresh + 2);
        CHECK(solver.solve(b).steps <= fresh * 5 / 4 + 2);
      }
      solver.solve(b);
      CHECK(solver.solve(b).steps <= fresh * 5 / 4 + 2);
    }
  }
}

TEST_CASE("the automatic blocks follow new values, with a new bound on the spectrum") {
  const TinyCache cache;
  const OwnedMat matrix = grid_matrix("aniso", 20);
  Solver solver(matrix, sstep + "-pc_type none");
  for (const Real scale : {1.0, 50.0, -1e-3}) {
    check(MatScale(matrix, scale));
    check_like(solver.solve(consistent_right_side(matrix)), solve(matrix, cg + "-pc_type none"));
    CHECK(blocks_of(solver) > 0);
  }
}

TEST_CASE("faults that open and heal leave a solver as quick as a new one") {
  const OwnedMat matrix = assemble(cracked(20, 1));
  Solver solver(matrix, both);
  check_solved(solver.solve(consistent_right_side(matrix)));
  for (const Real conductance : {1e-5, 1.0, 1e-2}) {
    CAPTURE(conductance);
    check(MatCopy(assemble(cracked(20, conductance)), matrix, SAME_NONZERO_PATTERN));
    const OwnedVec b = consistent_right_side(matrix);
    const Index fresh = Solver(matrix, both).solve(b).steps;
    check_quickly_solved(solver.solve(b), 3 * fresh + 2);
    check_quickly_solved(solver.solve(b), fresh * 5 / 4 + 2);
  }
}

}  // namespace sstepcg::testing

// Scalar problems as meshes and applications hand them over.
#include "benchmarks/meshes.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/coarsening/strength.hpp"
#include "pc_amgjacobi/problem/signs.hpp"
#include "pc_amgjacobi/transfer/weight_passes.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

const std::string both = sstep + amg;

Rule small_mesh() { return finite_elements({{9, 9, 9}}); }

Rule network(Index nodes, Real decades) {
  std::vector<Row> rows(nodes);
  rows[0] = {{0, 1}};
  for (Index k = 1; k < 2 * nodes; ++k) {
    const Index from = k / 2;
    const auto to = k % 2 == 0
                        ? from - 1
                        : static_cast<Index>(static_cast<Real>(nodes) * std::pow(uniform(k), 5));
    const Real weight = from == to ? 0 : std::pow(10, decades * uniform(2 * nodes + k));
    rows[from].insert(rows[from].end(), {{from, weight}, {to, -weight}});
    rows[to].insert(rows[to].end(), {{to, weight}, {from, -weight}});
  }
  return {nodes, [rows](Index row) { return rows[row]; }};
}

Outcome solve_with_load(Solver& solver, Mat matrix) {
  return solver.solve(make_vector(matrix, [](Index row) { return 1 + uniform(row); }));
}

}  // namespace

TEST_CASE("few steps and a low complexity on meshes") {
  for (const auto& [name, most_steps, complexity] : {std::tuple("p1", 20, 1.5),
                                                     {"p2", 28, 1.4},
                                                     {"inclusions", 30, 1.8},
                                                     {"fibres", 55, 2.0},
                                                     {"flat", 24, 1.7}}) {
    CAPTURE(name);
    const OwnedMat matrix = assemble(*named_mesh(name, 16));
    Solver solver(matrix, both + "-ksp_rtol 1e-8");
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), most_steps);
    CHECK(operator_complexity(solver) < complexity);
    CHECK(contains(solver.view(), "neighbourhoods, smoothed"));
  }
}

TEST_CASE("discontinuous elements first merge the unknowns at each point") {
  const OwnedMat matrix = assemble(discontinuous_elements({{6, 6, 6}}));
  Solver solver(matrix, both);
  check_quickly_solved(solve_with_load(solver, matrix), 35);
  CHECK(operator_complexity(solver) < 1.3);
}

TEST_CASE("a regular grid keeps plain aggregates, and matching can be asked for") {
  Solver grid(assemble(diffusion(named_grid("poisson", 24))), both);
  check(KSPSetUp(grid));
  CHECK(contains(grid.view(), "matching, plain"));

  const OwnedMat matrix = assemble(small_mesh());
  Real before = 10;
  for (const std::string passes : {"2", "3", "4"}) {
    Solver solver(matrix,
                  both + "-pc_amgjacobi_coarsening matching -pc_amgjacobi_passes " + passes);
    check_quickly_solved(solve_with_load(solver, matrix), 40);
    CHECK(contains(solver.view(), "matching, smoothed"));
    CHECK(operator_complexity(solver) < std::exchange(before, operator_complexity(solver)));
  }
}

TEST_CASE("a chain gets smoothed aggregates from the start, and takes few steps") {
  for (const Index rows : {1000, 3000, 3101, 20000}) {
    CAPTURE(rows);
    const OwnedMat matrix = assemble(chain(rows));
    Solver solver(matrix, both + "-ksp_rtol 1e-5");
    const Outcome outcome = solver.solve(make_vector(matrix, [](Index /*row*/) { return 1; }));
    CHECK(outcome.residual <= 1e-5);
    CHECK(outcome.steps <= 15);
    CHECK(account_of(solver).set_ups == 1);
    CHECK(!contains(solver.view(), "matching, plain"));
  }
}

TEST_CASE("each unknown in its own unit costs few steps") {
  const OwnedMat matrix = assemble(finite_elements({{14, 14, 14}}));
  const Index plain = solve(matrix, both).steps;
  const OwnedVec units = make_vector(matrix, [](Index row) { return std::pow(100, uniform(row)); });
  Solver solver(matrix, both);
  check(KSPSetUp(solver));
  check(MatDiagonalScale(matrix, units, units));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), plain + 6);
}

TEST_CASE("stiff inclusions that float in a soft body") {
  Mesh mesh = *named_mesh("inclusions", 20);
  const OwnedMat matrix = assemble(mesh);
  Solver solver(matrix, both + "-ksp_rtol 1e-6");
  const Outcome outcome = solve_with_load(solver, matrix);
  CHECK(outcome.reason > 0);
  CHECK(outcome.steps <= 25);
}

TEST_CASE("a network with hubs, weights over four decades, and edges that cross every cut",
          "[many-ranks]") {
  const OwnedMat matrix = assemble(network(5000, 4));
  Solver solver(matrix, both);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 28);
  CHECK(contains(solver.view(), "coarsest level: direct"));
}

TEST_CASE("one dense row costs no more than its entries") {
  const Rule mesh = small_mesh();
  const OwnedMat matrix =
      assemble({mesh.rows + 1, [&](Index row) {
                  Row entries = row < mesh.rows ? mesh.row(row) : Row{};
                  for (Index other = row < mesh.rows ? mesh.rows : 0;
                       other < mesh.rows + (row < mesh.rows ? 1 : 0); ++other)
                    entries.insert(entries.end(), {{other, -1e-3}, {row, 1e-3}});
                  return entries;
                }});
  Solver solver(matrix, both);
  check_quickly_solved(solve_with_load(solver, matrix), 20);
  CHECK(operator_complexity(solver) < 1.5);
}

TEST_CASE("a negative Laplacian beside Dirichlet rows of +1, with data on them") {
  for (const Rule& rule :
       {small_mesh(), finite_elements({{13, 13, 13}, {1, 1, 1}, Element::brick})}) {
    const OwnedMat positive = assemble(rule);
    const OwnedMat matrix = assemble(edited(rule, [](Index row, Row& entries) {
      const auto own = std::find_if(entries.begin(), entries.end(),
                                    [&](const auto& entry) { return entry.first == row; });
      const Real sign = own->second == Scalar{1} ? 1 : -1;
      for (auto& entry : entries) entry.second *= sign;
    }));
    for (const std::string& method : robust_methods) {
      CAPTURE(method);
      Solver reference(positive, method + amg);
      Solver solver(matrix, method + amg);
      check_quickly_solved(solve_with_load(solver, matrix),
                           solve_with_load(reference, positive).steps + 2);
    }
  }
}

TEST_CASE("diagonal entries of both signs in one part are refused, with the row") {
  const OwnedMat matrix = assemble(edited(small_mesh(), [](Index row, Row& entries) {
    for (auto& [column, value] : entries) value *= row == 555 && column == row ? -1 : 1;
  }));
  Solver solver(matrix, both);
  CHECK(solve_with_load(solver, matrix).reason == KSP_DIVERGED_PC_FAILED);
  CHECK(contains(solver.view(), "indefinite matrix: the diagonal entry is positive in row 4"));
}

TEST_CASE("empty rows are solved unless they have a load") {
  Mesh mesh{{9, 9, 9}};
  mesh.stiffness = [](const Place& at) { return at[0] + at[2] < 1.4 ? 1 : 0; };
  const OwnedMat matrix = assemble(mesh);
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec loaded = make_vector(matrix, [](Index row) { return row == 999 ? 1e-3 : 0; });
  check(VecAXPY(loaded, 1, b));
  for (const std::string& method : {cg, pfcg, sstep}) {
    for (const std::string& norm : norm_types) {
      CAPTURE(method, norm);
      Solver solver(matrix, method + amg + norm + "-ksp_rtol 1e-10");
      check_quickly_solved(solver.solve(b), 25);
      CHECK(solver.solve(loaded).reason == KSP_DIVERGED_PC_FAILED);
      CHECK(contains(solver.view(), "row 999 is empty, but has a load"));
      check_quickly_solved(solver.solve(b), 25);
    }
  }
}

TEST_CASE("the solver and the multigrid share one order and one copy of the matrix") {
  const OwnedMat matrix =
      assemble(shuffled(diffusion(named_grid("varcoef", ranks() == 1 ? 38 : 54)), ranks()));
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, both);
  const Outcome outcome = solver.solve(b);
  check_quickly_solved(outcome, 25);
  CHECK(contains(solver.view(), "the preconditioner's packed, reordered copy"));

  // The same preconditioner then serves newer values, and PETSc's own solver.
  check(KSPSetReusePreconditioner(solver, PETSC_TRUE));
  check(MatShift(matrix, 1e-3));
  check_like(solver.solve(b), outcome);
  CHECK(!contains(solver.view(), "the preconditioner's"));
  check(KSPSetType(solver, KSPCG));
  check_like(solver.solve(b), outcome);
}

TEST_CASE("a node that is all but held takes next to nothing of its aggregate") {
  // Nodes 0 and 1 are a pair, and node 2 hangs on node 1.
  StrongGraph graph;
  graph.start = {0, 1, 2, 3};
  graph.edges = {{1, 1}, {0, 1}, {1, 1}};
  graph.largest = {1, 1, 1};
  for (const auto& [anchor, weight] : {std::pair(0.0F, 1.0), {1.0F, 2.0 / 3}, {999.0F, 0.00334}}) {
    graph.anchor = {0, 0, anchor};
    const Csr weights = write_rows<spread_aggregates>(Csr::unwritten({}, 3, 1, {}), graph.view(),
                                                      graph.anchor, Array<Index>{0, 0, 0}, 3);
    CHECK(std::real(weights.value[1]) == Approx(1));
    CHECK(std::real(weights.value[2]) == Approx(weight));
  }
}

TEST_CASE("discontinuous elements keep the constant as their candidate") {
  const OwnedMat matrix = assemble(discontinuous_elements({{6, 6, 6}}));
  const SplitMatrix entries = entries_of(matrix);
  const SignSurvey signs = survey_signs(entries, finest_diagonal(entries, Halo(entries), {}));
  CHECK(signs.are_mixed);
  CHECK(!signs.hide_smooth_vector);
  CHECK(!signs.are_like_edges);
}

}  // namespace sstepcg::testing

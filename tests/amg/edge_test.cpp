// Edge elements, through their auxiliary spaces.
#include <random>

#include "benchmarks/edges.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

void describe(const Solver& solver, EdgeGeometry geometry, int axes) {
  check(PCAMGJacobiSetDiscreteGradient(solver.pc(), geometry.gradient));
  check(PCSetCoordinates(solver.pc(), axes, length(geometry.coordinates) / axes,
                         geometry.coordinates.data()));
}

/// As PETSc's PCHYPRESet functions do, which a PETSc with no hypre lacks.
template <class... Arguments>
void call(const Solver& solver, const char* method, Arguments... arguments) {
  auto* function = composed<PetscErrorCode(PC, Arguments...)>(solver.pc(), method);
  REQUIRE(function);
  check(function(solver.pc(), arguments...));
}

}  // namespace

TEST_CASE("edge elements take few steps, whatever conducts", "[passes][device]") {
  for (const int axes : {2, 3}) {
    for (const char* name : {"edges", "iron", "air", "magnet"}) {
      CAPTURE(axes, name);
      const EdgeGrid grid = *named_edges(name, axes == 2 ? 24 : 8, axes);
      const OwnedMat matrix = assemble(curl_curl(grid));
      Solver solver(matrix, sstep + fixed_amg);
      describe(solver, geometry_of(grid, matrix), axes);
      // In a plane, the jump in the reluctivity costs far more steps.
      const bool is_hard = axes == 2 && name == std::string("iron");
      check_quickly_solved(solver.solve(consistent_right_side(matrix)), is_hard ? 55 : 20);
      INFO(solver.view());
      CHECK(contains(solver.view(), std::to_string(axes + 1) + " auxiliary spaces"));
    }
  }
}

TEST_CASE("edges and nodes may lie on any ranks, in any order", "[long]") {
  const EdgeGrid grid = *named_edges("edges", 18);
  const Rule rule = curl_curl(grid);
  for (const std::uint64_t seed : {1, 2}) {
    CAPTURE(seed);
    std::vector<Index> old_row(rule.rows);
    std::iota(old_row.begin(), old_row.end(), 0);
    if (seed > 1) std::shuffle(old_row.begin(), old_row.end(), std::mt19937(seed));
    std::vector<Index> place(rule.rows);
    for (Index row = 0; row < rule.rows; ++row) place[old_row[row]] = row;
    const auto scrambled = [&](Index row) {
      Row entries = rule.row(old_row[row]);
      for (auto& entry : entries) entry.first = place[entry.first];
      return entries;
    };
    const OwnedMat matrix =
        assemble({rule.rows, scrambled}, PETSC_COMM_WORLD, random_share(rule.rows, seed));
    const Index nodes = random_share(grid.nodes(), seed + 10);
    EdgeGeometry geometry = geometry_of(grid, matrix, nodes);
    geometry.gradient =
        map_to_edges(matrix, nodes, [&](Index row) { return ends_of(grid, old_row[row]); });
    const TinyCache restores_machine;
    machine().core_cache = 1000;
    Solver solver(matrix, cg + amg);
    describe(solver, std::move(geometry), 3);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
    if (ranks() == 1) CHECK(contains(solver.view(), "reordered") == (seed > 1));
  }
}

TEST_CASE("edge elements take new values and many columns") {
  EdgeGrid grid = *named_edges("edges", 8);
  const OwnedMat matrix = assemble(curl_curl(grid));
  Solver solver(matrix, sstep + amg);
  describe(solver, geometry_of(grid, matrix), 3);
  // The diagonal barely shows these changes. The nodal spaces' aggregates outlive the small ones.
  for (const Real conductivity : {1.0, 3.0, 0.3, 1e-3, 1e-6, 0.0, 1.0}) {
    CAPTURE(conductivity);
    grid.conductivity = [=](const Place& /*at*/) { return conductivity; };
    check(MatCopy(assemble(curl_curl(grid)), matrix, SAME_NONZERO_PATTERN));
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
    if (conductivity == 0.3) CHECK(account_of(solver).set_ups == 1);
  }

  const OwnedMat b = right_sides(matrix, 5);
  const OwnedMat x = copy_of(b);
  check(KSPMatSolve(solver, b, x));
  for (Index k = 0; k < 5; ++k)
    CHECK(relative_residual(matrix, column_of(b, k, matrix), column_of(x, k, matrix)) < 1.001e-8);
}

TEST_CASE("a gradient is copied, so the program may use its matrix again") {
  const EdgeGrid grid = *named_edges("edges", 6);
  const OwnedMat matrix = assemble(curl_curl(grid));
  Solver solver(matrix, sstep + fixed_amg);
  EdgeGeometry geometry = geometry_of(grid, matrix);
  const OwnedMat gradient = share(geometry.gradient);
  describe(solver, std::move(geometry), 3);
  check(MatScale(gradient, NAN));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
}

TEST_CASE("edge elements whose gradient was lost get one warning, which names the cure") {
  const OwnedMat matrix = assemble(edge_elements(10));
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& method : {cg, sstep}) {
    Solver solver(matrix, method + amg);
    CHECK(contains(stderr_of([&] { solver.solve(b); }), "-sstepcg_replace hypre"));
    // Only our own solver can confirm an answer under the diagonal alone.
    CHECK(has_diagonal_alone(solver) == (method == sstep));
    check(MatScale(matrix, 2));
    CHECK(stderr_of([&] { solver.solve(b); }).empty());
  }
}

TEST_CASE("-sstepcg_replace hypre serves a program that names AMS") {
  const EdgeGrid grid = *named_edges("edges", 8);
  const OwnedMat matrix = assemble(curl_curl(grid));
  const OwnedVec b = consistent_right_side(matrix);
  PetscErrorCode (*original)(PC) = nullptr;
  check(PetscFunctionListFind(PCList, PCHYPRE, &original));
  check(PetscOptionsSetValue(nullptr, "-sstepcg_replace", PCHYPRE));
  check(SStepCGRegisterAll());
  check(PetscOptionsClearValue(nullptr, "-sstepcg_replace"));
  for (const std::string& method : {cg, sstep}) {
    Solver solver(matrix, method + "-pc_type hypre -pc_hypre_type ads");
    const char* kind = nullptr;
    call(solver, "PCHYPREGetType_C", &kind);
    CHECK(kind == std::string("ads"));
    call<const char*>(solver, "PCHYPRESetType_C", "ams");
    CHECK(has_type(solver.pc(), {PCHYPRE}));
    describe(solver, geometry_of(grid, matrix), 3);
    CHECK(stderr_of([&] { check_quickly_solved(solver.solve(b), 20); }).empty());
    CHECK(contains(solver.view(), "amgjacobi, in place of hypre"));
  }
  check(PCRegister(PCHYPRE, original));
}

TEST_CASE("each way of describing edges to AMS gives the same cycle") {
  const EdgeGrid grid = *named_edges("iron", 6);
  const OwnedMat matrix = assemble(curl_curl(grid));
  const OwnedVec b = consistent_right_side(matrix);
  const auto cycle_of = [&](const Solver& solver) {
    OwnedVec x = zero_like(b);
    check(PCApply(solver.pc(), b, x));
    return x;
  };
  const Solver by_points(matrix, fixed_amg);
  describe(by_points, geometry_of(grid, matrix), 3);
  const OwnedVec expected = cycle_of(by_points);

  const EdgeGeometry geometry = geometry_of(grid, matrix);
  const Index nodes = length(geometry.coordinates) / 3;
  const auto interpolation = [&](Index edge, Index stride, Index offset) {
    Row entries = ends_of(grid, edge);
    for (auto& entry : entries) entry = {entry.first * stride + offset, 0.5 / 6};
    return entries;
  };
  std::vector<OwnedVec> fields;
  std::vector<OwnedMat> parts;
  for (int axis = 0; axis < 3; ++axis) {
    fields.push_back(
        make_vector(matrix, [=](Index edge) { return edge % 3 == axis ? 1.0 / 6 : 0; }));
    parts.push_back(map_to_edges(matrix, nodes, [&](Index edge) {
      return edge % 3 == axis ? interpolation(edge, 1, 0) : Row();
    }));
  }
  const OwnedMat whole =
      map_to_edges(matrix, 3 * nodes, [&](Index edge) { return interpolation(edge, 3, edge % 3); });
  Mat by_axis[] = {parts[0], parts[1], parts[2]};

  for (const int way : {0, 1, 2}) {
    CAPTURE(way);
    const Solver solver(matrix, fixed_amg);
    call<Mat>(solver, "PCHYPRESetDiscreteGradient_C", geometry.gradient);
    if (way == 0) {
      call<Vec, Vec, Vec>(solver, "PCHYPRESetEdgeConstantVectors_C", fields[0], fields[1],
                          fields[2]);
    } else {
      call<PetscInt, Mat, Mat*, Mat, Mat*>(solver, "PCHYPRESetInterpolations_C", 3, nullptr,
                                           nullptr, way == 1 ? static_cast<Mat>(whole) : nullptr,
                                           way == 1 ? nullptr : by_axis);
    }
    // Rounding may break ties between equal couplings, and so change some aggregates.
    CHECK(relative_distance(cycle_of(solver), expected) < 0.1);
    CHECK(contains(solver.view(), "4 auxiliary spaces"));
    call<Mat, PetscBool>(solver, "PCHYPRESetPoissonMatrix_C", nullptr, PETSC_FALSE);
    CHECK(relative_distance(cycle_of(solver), expected) > 0.1);
    CHECK(contains(solver.view(), "3 auxiliary spaces"));
  }
}

TEST_CASE("a description of edges that does not fit is refused, and can be mended", "[errors]") {
  const EdgeGrid grid = *named_edges("edges", 5);
  const OwnedMat matrix = assemble(curl_curl(grid));
  const EdgeGrid other_grid = *named_edges("edges", 4);
  const OwnedMat other = assemble(curl_curl(other_grid));
  Solver solver(matrix, sstep + amg);
  const auto refuses = [&](const std::string& words) {
    return contains(error_of([&] { check(PCSetUp(solver.pc())); }), words);
  };
  check(PCAMGJacobiSetDiscreteGradient(solver.pc(), geometry_of(grid, matrix).gradient));
  CHECK(refuses("needs the nodes' coordinates"));
  describe(solver, geometry_of(other_grid, other), 3);
  CHECK(refuses("It has 375 rows, and the matrix 648"));
  check(PCAMGJacobiSetDiscreteGradient(solver.pc(), geometry_of(grid, matrix).gradient));
  CHECK(refuses("one point for each local column"));
  EdgeGeometry spoilt = geometry_of(grid, matrix);
  if (rank() == 0) spoilt.coordinates[0] = std::nan("");
  describe(solver, std::move(spoilt), 3);
  CHECK(refuses("NaN"));
  describe(solver, geometry_of(grid, matrix), 3);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);

  // hypre's AMS ignores a curl that a program gives beside the gradient of its edges.
  call<Mat>(solver, "PCHYPRESetDiscreteCurl_C", other);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
}

}  // namespace sstepcg::testing

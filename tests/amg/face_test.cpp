// Face elements, through the spaces of their edges and their nodes.
#include <random>

#include "benchmarks/faces.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

/// A FaceGrid as a program describes it.
class Flux {
 public:
  /// With a seed, the faces are in a random order, and all three kinds of unknown on random ranks.
  Flux(Index cells, Real contrast, std::uint64_t seed = 0)
      : flow_{cells, contrast}, grid_(flow_.edges()), faces_(flow_.faces()) {
    const auto count = length(faces_);
    std::iota(faces_.begin(), faces_.end(), 0);
    if (seed > 0) std::shuffle(faces_.begin(), faces_.end(), std::mt19937(seed));
    std::vector<Index> rows(count);
    for (Index row = 0; row < count; ++row) rows[faces_[row]] = row;
    const auto share = [&](Index size, int draw) {
      return seed > 0 ? random_share(size, seed + draw) : PETSC_DECIDE;
    };
    const auto row_of = [&](Index row) {
      Row entries = flow_.grad_div(faces_[row]);
      for (auto& entry : entries) entry.first = rows[entry.first];
      return entries;
    };
    matrix = assemble({count, row_of}, PETSC_COMM_WORLD, share(count, 0));
    const OwnedMat edges = assemble(curl_curl(grid_), PETSC_COMM_WORLD, share(count, 1));
    geometry = geometry_of(grid_, edges, share(grid_.nodes(), 2));
    PetscInt own_edges = 0;
    check(MatGetLocalSize(edges, &own_edges, nullptr));
    curl = map_to_edges(matrix, own_edges, [&](Index row) { return flow_.edges_of(faces_[row]); });
  }

  void describe_to(const Solver& solver) {
    check(PCAMGJacobiSetDiscreteGradient(solver.pc(), geometry.gradient));
    check(PCAMGJacobiSetDiscreteCurl(solver.pc(), curl));
    check(PCSetCoordinates(solver.pc(), 3, length(geometry.coordinates) / 3,
                           geometry.coordinates.data()));
  }

  /// From the nodal vector fields, with a node's components side by side.
  OwnedMat interpolation(bool to_faces) const {
    const Real side = 1.0 / static_cast<Real>(grid_.cells);
    Mat rows = to_faces ? matrix : geometry.gradient;
    return map_to_edges(rows, length(geometry.coordinates), [&](Index row) {
      const Index item = to_faces ? faces_[row] : row;
      Row entries;
      // Two opposite edges have all four corners.
      for (const auto& [edge, sign] : to_faces ? flow_.edges_of(item) : Row{{item, 1}}) {
        if (to_faces && edge % 3 != (item + 1) % 3) continue;
        for (const auto& end : ends_of(grid_, edge))
          entries.emplace_back(3 * end.first + item % 3, to_faces ? side * side / 4 : side / 2);
      }
      return entries;
    });
  }

  OwnedMat matrix;
  OwnedMat curl;
  EdgeGeometry geometry;

 private:
  FaceGrid flow_;
  EdgeGrid grid_;
  /// The face of each row.
  std::vector<Index> faces_;
};

bool has_face_spaces(const Solver& solver) {
  const auto* spaces = plan_of(solver).find<AuxiliarySpaces>();
  return spaces && spaces->inside.size() == 2 && spaces->inside[0].find<AuxiliarySpaces>();
}

}  // namespace

TEST_CASE("face elements take few steps, with new values and many columns", "[passes][device]") {
  Flux flux(7, 1);
  Solver solver(flux.matrix, sstep + amg);
  flux.describe_to(solver);
  const OwnedVec b = consistent_right_side(flux.matrix);
  check_quickly_solved(solver.solve(b), 20);
  CHECK(has_face_spaces(solver));

  check(MatScale(flux.matrix, 2));
  check_quickly_solved(solver.solve(b), 20);
  CHECK(account_of(solver).set_ups == 1);
  check(MatCopy(Flux(7, 3).matrix, flux.matrix, SAME_NONZERO_PATTERN));
  check_quickly_solved(solver.solve(b), 20);
  const OwnedMat loads = right_sides(flux.matrix, 3);
  const OwnedMat x = copy_of(loads);
  check(KSPMatSolve(solver, loads, x));
  CHECK(static_cast<KSP>(solver)->its <= 20);
  for (Index k = 0; k < 3; ++k) {
    CHECK(relative_residual(flux.matrix, column_of(loads, k, flux.matrix),
                            column_of(x, k, flux.matrix)) < 1.001e-8);
  }
}

TEST_CASE("faces, edges and nodes may lie on any ranks, in any order", "[long]") {
  for (const std::uint64_t seed : {1, 4}) {
    CAPTURE(seed);
    Flux flux(17, 100, seed);
    // Far from the origin, as on a map.
    for (Real& coordinate : flux.geometry.coordinates) coordinate += 1e6;
    const TinyCache restores_machine;
    machine().core_cache = 1000;
    Solver solver(flux.matrix, cg + fixed_amg + petsc_defaults);
    flux.describe_to(solver);
    const OwnedVec x = make_vector(flux.matrix, uniform);
    const OwnedVec found = zero_like(x);
    CHECK(solver.solve(image_of(flux.matrix, x), found).steps <= 20);
    CHECK(relative_distance(found, x) < 1e-4);
    if (ranks() == 1) CHECK(contains(solver.view(), "reordered"));
  }
}

TEST_CASE("interpolations describe faces as well as coordinates do") {
  Flux flux(8, 1);
  const OwnedVec b = consistent_right_side(flux.matrix);
  Solver by_points(flux.matrix, cg + fixed_amg);
  flux.describe_to(by_points);
  Solver solver(flux.matrix, cg + fixed_amg);
  using Attach = PetscErrorCode(PC, Mat);
  using Interpolate = PetscErrorCode(PC, PetscInt, Mat, Mat*, Mat, Mat*);
  PC pc = solver.pc();
  check(composed<Attach>(pc, "PCHYPRESetDiscreteGradient_C")(pc, flux.geometry.gradient));
  check(composed<Attach>(pc, "PCHYPRESetDiscreteCurl_C")(pc, flux.curl));
  check(composed<Interpolate>(pc, "PCHYPRESetInterpolations_C")(
      pc, 3, flux.interpolation(true), nullptr, flux.interpolation(false), nullptr));
  const Outcome expected = by_points.solve(b);
  check_quickly_solved(solver.solve(b), expected.steps + 1);
  CHECK(has_face_spaces(solver));
  CHECK(Solver(flux.matrix, cg + fixed_amg).solve(b).steps > 3 * expected.steps);
}

TEST_CASE("a curl that does not fit is refused, and can be mended", "[errors]") {
  Flux flux(5, 1);
  Solver solver(flux.matrix, sstep + amg);
  const auto refuses = [&](const std::string& words) {
    return contains(error_of([&] { check(PCSetUp(solver.pc())); }), words);
  };
  check(PCAMGJacobiSetDiscreteCurl(solver.pc(), flux.curl));
  CHECK(refuses("needs a discrete gradient"));
  check(PCAMGJacobiSetDiscreteGradient(solver.pc(), flux.geometry.gradient));
  CHECK(refuses("need a point in 3D"));
  Flux(4, 1).describe_to(solver);
  CHECK(refuses("the discrete curl must have the matrix's rows"));
  flux.describe_to(solver);
  const OwnedMat spoilt = copy_of(flux.curl);
  const OwnedVec turns = make_vector(flux.matrix, [](Index edge) { return edge == 129 ? -1 : 1; });
  check(MatDiagonalScale(spoilt, nullptr, turns));
  check(PCAMGJacobiSetDiscreteCurl(solver.pc(), spoilt));
  CHECK(refuses("must annihilate the discrete gradient"));
  flux.describe_to(solver);
  check_quickly_solved(solver.solve(consistent_right_side(flux.matrix)), 20);
}

}  // namespace sstepcg::testing

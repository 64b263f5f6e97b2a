// Systems on which the plain cycle is slow, and what the multigrid does about each.
#include "benchmarks/meshes.hpp"
#include "tests/support/columns.hpp"

namespace sstepcg::testing {
namespace {

const std::string both = sstep + amg;

/// JᵀJ + shift, where terms(row) lists the rows of J that have an entry in that column.
Rule gram(Index rows, Real shift, const std::function<std::vector<Row>(Index)>& terms) {
  return {rows, [=](Index row) {
            Row entries = {{row, shift}};
            for (const Row& term : terms(row)) {
              for (const auto& [own, left] : term) {
                for (const auto& [column, right] : own == row ? term : Row())
                  entries.emplace_back(column, left * right);
              }
            }
            return entries;
          }};
}

/// Two planes of a grid, far apart and so on different ranks, are tied: each point of one to the
/// mean of three points of the other.
Rule tied_grid(Real penalty) {
  constexpr Index side = 14;
  constexpr Index plane = side * side;
  constexpr Index far = 11 * plane;
  const Rule grid = diffusion(named_grid("varcoef", side));
  const Real root = std::sqrt(100 * penalty);
  const Rule ties = gram(grid.rows, 0, [=](Index row) {
    std::vector<Row> terms;
    for (Index k = 0; k < plane && (row / plane == 2 || row / plane == 11); ++k)
      terms.push_back({{2 * plane + k, root},
                       {far + k, -root / 3},
                       {far + (k + 1) % plane, -root / 3},
                       {far + (k + side) % plane, -root / 3}});
    return terms;
  });
  return edited(grid, [=](Index row, Row& entries) {
    for (const auto& entry : ties.row(row)) entries.push_back(entry);
  });
}

/// A thick plate, whose factor would cost more than learning does.
Rule biharmonic(Index side, Index layers) {
  const Index layer = side * side;
  const auto laplacian = [=](Index row) {
    const Index x = row % side;
    const Index y = row % layer / side;
    Row term = {{row, 4}};
    for (const auto& [i, j] : {std::pair(x - 1, y), {x + 1, y}, {x, y - 1}, {x, y + 1}}) {
      if (std::min(i, j) >= 0 && std::max(i, j) < side)
        term.emplace_back(row + (j - y) * side + i - x, -1);
    }
    for (const Index other : {row - layer, row + layer}) {
      if (other < 0 || other >= layers * layer) continue;
      term.emplace_back(other, -1);
      term[0].second += 1;
    }
    return term;
  };
  return gram(layers * layer, 0, [=](Index row) {
    std::vector<Row> terms;
    for (const auto& near : laplacian(row)) terms.push_back(laplacian(near.first));
    return terms;
  });
}

/// Curl-curl on the edges of a periodic grid, each direction numbered from a corner of its own.
Rule edge_elements(Index side) {
  const Index points = side * side * side;
  const auto edge = [=](int axis, std::array<Index, 3> at) {
    for (Index& place : at) place = (place + side + 3 * axis) % side;
    return axis * points + (at[2] * side + at[1]) * side + at[0];
  };
  return gram(3 * points, 1e-4, [=](Index row) {
    const auto axis = static_cast<int>(row / points);
    std::array<Index, 3> at = {row % side, row / side % side, row / side / side % side};
    for (Index& place : at) place = (place + side - 3 * axis) % side;
    const auto moved = [](std::array<Index, 3> place, int along, Index by) {
      place[along] += by;
      return place;
    };
    std::vector<Row> faces;
    for (const int other : {(axis + 1) % 3, (axis + 2) % 3}) {
      for (const auto& corner : {at, moved(at, other, -1)}) {
        faces.push_back({{edge(axis, corner), 1},
                         {edge(other, moved(corner, axis, 1)), 1},
                         {edge(axis, moved(corner, other, 1)), -1},
                         {edge(other, corner), -1}});
      }
    }
    return faces;
  });
}

Rule rough_plane(Index side, Real decades) {
  return gram(side * side, 1e-6, [=](Index row) {
    std::vector<Row> terms;
    for (const auto& [step, place] : {std::pair<Index, Index>(1, row % side), {side, row / side}}) {
      for (const Index first : {row - step, row}) {
        const Real root = std::pow(10, decades * uniform(2 * first + (step > 1 ? 1 : 0)) / 2);
        if (first < row ? place > 0 : place + 1 < side)
          terms.push_back({{first, root}, {first + step, -root}});
      }
    }
    return terms;
  });
}

/// Cubic elements on a square, in hats and two integrated Legendre bubbles along each axis.
Rule hierarchical_basis(Index cells) {
  const Real a = -1 / std::sqrt(6.0);
  const Real b = 1 / std::sqrt(90.0);
  using Table = std::array<std::array<Real, 4>, 4>;
  const Table stiffness = {{{0.5, 0, 0, -0.5}, {0, 1, 0, 0}, {0, 0, 1, 0}, {-0.5, 0, 0, 0.5}}};
  const Table mass = {
      {{2.0 / 3, a, b, 1.0 / 3}, {a, 0.4, 0, a}, {b, 0, 2.0 / 21, -b}, {1.0 / 3, a, -b, 2.0 / 3}}};
  const Index side = 3 * cells + 1;
  const auto along_axis = [=](const Table& table, Index row) {
    Row entries;
    for (Index first = 0; first + 1 < side; first += 3) {
      for (Index k = 0; k < 4 && row >= first && row <= first + 3; ++k)
        entries.emplace_back(first + k, table[row - first][k]);
    }
    return entries;
  };
  return {side * side, [=](Index row) {
            Row entries = {{row, row < side ? 1 : 0}};
            for (const auto& [in_x, in_y] : {std::pair(stiffness, mass), {mass, stiffness}}) {
              for (const auto& [x, left] : along_axis(in_x, row % side)) {
                for (const auto& [y, right] : along_axis(in_y, row / side))
                  entries.emplace_back(y * side + x, left * right);
              }
            }
            return entries;
          }};
}

OwnedVec even_load(Mat matrix) {
  return make_vector(matrix, [](Index row) { return 1 + uniform(row); });
}

/// The cycle without remedies is what KSPCG gets in a first solve.
void check_remedy(Mat matrix, Vec b, const std::string& line, Index most_steps,
                  const std::string& options = "") {
  const std::string setting = amg + "-ksp_rtol 1e-6 -ksp_divtol 1e20 " + options;
  Solver other(matrix, cg + setting + "-ksp_max_it " + std::to_string(3 * most_steps));
  CHECK(other.solve(b).steps > most_steps);
  for (int solves = 0; solves < 3; ++solves) other.solve(b);
  CHECK(other.solve(b).steps <= most_steps);

  Solver solver(matrix, sstep + setting);
  const Outcome first = solver.solve(b);
  INFO(solver.view());
  CHECK(first.reason > 0);
  CHECK(first.residual < 1.001e-6);
  CHECK(first.steps <= most_steps);
  CHECK(contains(solver.view(), line));
  CHECK(Solver(matrix, sstep + setting).solve(b).residual == first.residual);
  check(MatScale(matrix, -2));
  check_columns(matrix, pfcg + amg, right_sides(matrix, 3));
  CHECK(solver.solve(b).steps <= first.steps);
}

}  // namespace

TEST_CASE("a stiff tie between ranks is solved exactly", "[passes]") {
  for (const Real penalty : {1e3, 1e6}) {
    CAPTURE(penalty);
    const OwnedMat matrix = assemble(tied_grid(penalty));
    check_remedy(matrix, even_load(matrix), "stiff rows are solved exactly", 40);
  }
}

TEST_CASE("stiff rows are factored wherever the vectors are", "[device]") {
  const OwnedMat matrix = assemble(tied_grid(1e6));
  Solver solver(matrix, both + "-ksp_rtol 1e-6 -ksp_divtol 1e20 -ksp_max_it 40");
  const Outcome outcome = solver.solve(even_load(matrix));
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual < 1.001e-6);
  CHECK(contains(solver.view(), "stiff rows are solved exactly"));
}

TEST_CASE("a fourth-order operator gets learned candidates", "[long]") {
  const OwnedMat matrix = assemble(biharmonic(80, 6));
  check_remedy(matrix, even_load(matrix), "candidates learned from the slow modes: 3", 100);
}

TEST_CASE("a sheet of rubber is factored") {
  const OwnedMat matrix =
      assemble(Mesh{{1, 20, 20}, {0.05, 1, 1}, Element::linear, nullptr, 3, 0.49995});
  check_remedy(matrix, even_load(matrix), "in place of the coarse levels", 70);
}

TEST_CASE("a large factor neither takes the program's options nor loses them", "[long]") {
  // MUMPS would fail for want of the program's own ordering.
  const char* name = "-mat_mumps_icntl_7";
  check(PetscOptionsSetValue(nullptr, name, "1"));
  const OwnedMat matrix =
      assemble(Mesh{{1, 64, 64}, {0.015, 1, 1}, Element::linear, nullptr, 3, 0.49995});
  Solver solver(matrix, both + "-ksp_rtol 1e-6 -ksp_divtol 1e20");
  const Outcome outcome = solver.solve(even_load(matrix));
  INFO(solver.view());
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual < 1.001e-6);
  CHECK(contains(solver.view(), "in place of the coarse levels"));
#ifdef PETSC_HAVE_MUMPS
  CHECK(contains(solver.view(), "by mumps"));
#endif
  PetscBool is_kept = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name, &is_kept));
  CHECK(is_kept);
  check(PetscOptionsClearValue(nullptr, name));
}

TEST_CASE("edge elements are no solid, and get the diagonal alone") {
  const OwnedMat matrix = assemble(edge_elements(9));
  Solver solver(matrix, both);
  const OwnedVec b = consistent_right_side(matrix);
  check_quickly_solved(solver.solve(b), Solver(matrix, cg).solve(b).steps + 2);
  CHECK(contains(solver.view(), "only the diagonal is applied"));
  CHECK(!contains(solver.view(), "rotations"));
}

TEST_CASE("rough coefficients get smoothed aggregates, and even ones plain") {
  for (const Real decades : {0, 4}) {
    const OwnedMat matrix = assemble(rough_plane(80, decades));
    Solver solver(matrix, both);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 25);
    CHECK(contains(levels_of(solver), "plain") == (decades == 0));
    CHECK(!contains(solver.view(), "slow convergence"));
  }
}

TEST_CASE("the candidate fades from the bubbles of a hierarchical basis") {
  const OwnedMat matrix = assemble(hierarchical_basis(40));
  check_quickly_solved(Solver(matrix, cg + amg).solve(even_load(matrix)), 25);
}

TEST_CASE("stored zeros are left out, until they are filled", "[passes]") {
  const Rule full = diffusion(named_grid("box27", 10));
  const Rule sparse = diffusion(named_grid("varcoef", 10));
  const OwnedMat matrix = assemble(edited(full, [&](Index row, Row& entries) {
    for (auto& entry : entries) entry.second *= 1e-18;
    for (const auto& entry : sparse.row(row)) entries.push_back(entry);
  }));
  Solver solver(matrix, both);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
  CHECK(contains(solver.view(), "zero to rounding"));
  check(MatCopy(assemble(full), matrix, SAME_NONZERO_PATTERN));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
  CHECK(!contains(solver.view(), "zero to rounding"));
}

}  // namespace sstepcg::testing

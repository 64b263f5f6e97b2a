// New values on the device, against the same hierarchy refreshed on the host.
#include <numeric>

#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

const std::string on_device = "new values were taken on the device";

void rescale(Mat matrix, const std::function<Real(Index)>& unit) {
  const OwnedVec units = make_vector(matrix, unit);
  check(MatDiagonalScale(matrix, units, units));
}

OwnedVec cycle_of(const Solver& solver, Vec b) {
  OwnedVec x = zero_like(b);
  check(PCApply(solver.pc(), b, x));
  return x;
}

void check_against_host(Mat matrix, const std::string& options = "") {
  // A change of sign is left to the host, and it changes no digit.
  constexpr Real factor = -1;
  const OwnedVec b = consistent_right_side(matrix);
  const std::string all = sstep + amg + "-pc_amgjacobi_coarsest_size 30 " + options;
  Solver device(matrix, all);
  const Solver host(matrix, all);
  const OwnedVec before = cycle_of(device, b);
  check(PCSetUp(host.pc()));

  rescale(matrix, [](Index row) { return 1.2 + 0.002 * uniform(row); });
  const OwnedVec found = cycle_of(device, b);
  check_solved(device.solve(consistent_right_side(matrix)));
  check(MatScale(matrix, factor));
  const OwnedVec expected = cycle_of(host, b);
  check(VecScale(expected, factor));

  const bool is_rounded = !contains(options, "bootcmatch");
  CHECK(relative_distance(found, expected) < (is_rounded ? 1e-5 : 1e-11));
  CHECK(relative_distance(found, before) > 0.1);
  CHECK(contains(device.view(), on_device));
  CHECK_FALSE(contains(host.view(), on_device));
}

Mesh bar() { return {{3, 3, 12}, {1, 1, 4}, Element::linear, nullptr, 3}; }

/// With no block size and no stored zeros. Row k is the mesh's row old(k).
OwnedMat bare_solid(const std::function<Index(Index)>& old) {
  const Rule whole = finite_elements(bar());
  std::vector<Index> place(whole.rows);
  for (Index row = 0; row < whole.rows; ++row) place[old(row)] = row;
  return assemble({whole.rows, [&](Index row) {
                     Row entries;
                     for (const auto& [column, value] : whole.row(old(row)))
                       entries.emplace_back(place[column], value);
                     return entries;
                   }});
}

}  // namespace

TEST_CASE("the device refreshes scalar problems as the host does", "[device]") {
  check_against_host(grid_matrix("varcoef", 10));
  check_against_host(grid_matrix("varcoef", 10), "-pc_amgjacobi_cycle amli");
  check_against_host(grid_matrix("jump", 8), "-pc_amgjacobi_preset bootcmatch");
  check_against_host(grid_matrix("poisson", 8), "-pc_amgjacobi_max_levels 1");
  check_against_host(assemble(*named_mesh("p2", 9)));

  const OwnedMat in_units = grid_matrix("poisson", 8);
  rescale(in_units, [](Index row) { return std::pow(10, 2 * uniform(row + 99)); });
  check_against_host(in_units);

  const Rule grid = diffusion(named_grid("poisson", 8));
  const Rule with_empty_rows = {grid.rows + 5, [&](Index row) {
                                  return row < grid.rows ? grid.row(row) : Row{{row, 0}};
                                }};
  check_against_host(
      assemble(with_empty_rows, PETSC_COMM_WORLD, rank() == 0 ? with_empty_rows.rows : 0));
}

TEST_CASE("the device refreshes solids as the host does", "[device]") {
  check_against_host(assemble(bar()));
  const Index nodes = bar().nodes();
  check_against_host(bare_solid([=](Index row) { return row % nodes * 3 + row / nodes; }));

  const Rule whole = finite_elements(bar());
  const OwnedMat unfilled = assemble(
      edited(whole,
             [](Index /*row*/, Row& entries) {
               entries.erase(std::remove_if(entries.begin(), entries.end(),
                                            [](const auto& entry) { return entry.second == 0; }),
                             entries.end());
             }),
      PETSC_COMM_WORLD, 3 * (nodes / ranks() + (rank() < nodes % ranks() ? 1 : 0)));
  check_against_host(unfilled);
}

TEST_CASE("values that the device cannot take go to the host, on every rank", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  Solver solver(matrix, sstep + amg);
  const auto solve_after = [&](const std::function<Real(Index)>& unit) {
    rescale(matrix, unit);
    return solver.solve(consistent_right_side(matrix));
  };
  check_solved(solve_after([](Index /*row*/) { return 1; }));
  check_quickly_solved(solve_after([](Index row) { return std::pow(10, uniform(row)); }), 30);
  CHECK_FALSE(contains(solver.view(), on_device));
  check_solved(solve_after([](Index /*row*/) { return 2; }));
  CHECK(contains(solver.view(), on_device));
  check_solved(solve_after([](Index row) { return row == 3 ? 0 : 1; }));
  CHECK_FALSE(contains(solver.view(), on_device));

  const OwnedVec b = consistent_right_side(matrix);
  rescale(matrix, [](Index row) { return row == 5 ? std::nan("") : 1; });
  CHECK(solver.solve(b).reason == KSP_DIVERGED_PC_FAILED);
}

}  // namespace sstepcg::testing

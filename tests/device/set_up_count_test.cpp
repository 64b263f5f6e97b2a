// What a multigrid's set-up asks of the device. docs/gpu.md quotes what these print.
#include "benchmarks/meshes.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "tests/device/traffic.hpp"

namespace sstepcg::testing {
namespace {

const std::string paper = "-pc_amgjacobi_preset bootcmatch ";

Rule long_grid(Index side, Index planes) {
  const Index rows = side * side * planes;
  return {rows, [=](Index row) {
            Row entries;
            for (const auto& [step, period] :
                 {std::pair<Index, Index>(1, side), {side, side}, {side * side, planes}}) {
              for (const Index way : {-1, 1}) {
                const Real conductance = 1 + uniform(2 * row + way * step);
                const Index place = row / step % period + way;
                entries.emplace_back(row, conductance);
                if (place >= 0 && place < period)
                  entries.emplace_back(row + way * step, -conductance);
              }
            }
            return entries;
          }};
}

void check_counts(const std::string& name, Mat matrix, const std::string& options = "") {
  CAPTURE(name, options);
  const Solver solver(matrix, amg + options);
  const Real bytes = entries_in(matrix) * (sizeof(Scalar) + sizeof(Index));
  const auto before = static_cast<Real>(emulator::allocated_bytes());
  for (const char* kind : {"new pattern", "new values"}) {
    const Traffic cost = traffic_of([&] { check(PCSetUp(solver.pc())); });
    const auto down = static_cast<Real>(cost.downloaded_bytes + cost.exchanged_bytes) / bytes;
    const Real peak = (static_cast<Real>(cost.peak_bytes) - before) / bytes;
    check(PetscPrintf(PETSC_COMM_WORLD,
                      "%s, %s: %ld launches, %ld waits, %.1f%% of the matrix down, %.1f%% up, peak "
                      "%.1f and then %.1f matrices\n",
                      name.c_str(), kind, cost.launches + cost.fills, cost.waits, 100 * down,
                      100 * static_cast<Real>(cost.uploaded_bytes) / bytes, peak,
                      (static_cast<Real>(emulator::allocated_bytes()) - before) / bytes));
    CHECK(cost.matrix_reads == 0);
    CHECK(down < 0.05);
    CHECK(cost.launches + cost.fills <= 2000);
    CHECK(cost.waits <= 200);
    CHECK(peak < 7);
    CHECK(contains(solver.view(), "set up on the device"));
    check(MatScale(matrix, 2));
  }
}

}  // namespace

TEST_CASE("a set-up stays on the device", "[set-up]") {
  // Long bodies, so that two ranks share as little of their rows as they do at a GPU's size.
  const OwnedMat grid = assemble(long_grid(16, 400));
  check_counts("grid", grid);
  check_counts("grid, bootcmatch", grid, paper);
  check_counts("mesh", assemble(Mesh{{12, 12, 300}, {1, 1, 25}, Element::linear}));
  check_counts("solid", assemble(Mesh{{7, 7, 200}, {1, 1, 28}, Element::linear, nullptr, 3}));
}

TEST_CASE("nodes that the matrix does not declare are found on the device", "[device][counts]") {
  const Mesh mesh{{3, 3, 199}, {1, 1, 28}, Element::linear, nullptr, 3};
  const OwnedMat matrix = assemble(finite_elements(mesh));
  const Solver solver(matrix, amg);
  const Traffic cost = traffic_of([&] { check(PCSetUp(solver.pc())); });
  CHECK(contains(solver.view(), "3 to a node"));
  CHECK(static_cast<Real>(cost.downloaded_bytes) < 0.5 * sizeof(Scalar) * entries_in(matrix));
}

TEST_CASE("a set-up on seven points moves at most 10 kB a row, and a cycle takes few launches",
          "[one-rank][counts]") {
  constexpr Index side = 32;
  const OwnedMat matrix = grid_matrix("varcoef", side);
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& options : {std::string(), paper}) {
    const Solver solver(matrix, amg + options);
    {
      const Setting counting(controls.counts_bytes, true);
      const Traffic cost = traffic_of([&] { check(PCSetUp(solver.pc())); });
      const Real bytes = static_cast<Real>(cost.kernel_bytes) / (side * side * side);
      print("Bytes a row in a set-up " + options, bytes);
      CHECK(bytes > 500);
      CHECK(bytes <= 10'000);
    }
    const long launches =
        traffic_of([&] { check(PCApply(solver.pc(), b, zero_like(b))); }).launches;
    print("Launches in a cycle " + options, static_cast<Real>(launches));
    CHECK(launches < (options == paper ? 60 : 50));
  }
}

TEST_CASE("a cycle on 128³ takes under 50 launches", "[one-rank][counts]") {
  const OwnedMat matrix = grid_matrix("poisson", 128);
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  const Solver solver(matrix, amg);
  check(PCSetUp(solver.pc()));
  const long launches = traffic_of([&] { check(PCApply(solver.pc(), b, zero_like(b))); }).launches;
  print("Launches in a cycle on 128³", static_cast<Real>(launches));
  CHECK(launches < 50);
}

TEST_CASE("new values stay on the device", "[device][counts]") {
  const OwnedMat matrix = grid_matrix("varcoef", 16);
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, pfcg + jacobi);
  solver.solve(b);
  check(MatScale(matrix, 1.5));
  const Traffic cost = traffic_of([&] { check_solved(solver.solve(b)); });
  const Real share = static_cast<Real>(cost.uploaded_bytes + cost.downloaded_bytes) /
                     (entries_in(matrix) * sizeof(Scalar));
  print("Bytes moved for new values under Jacobi, over the values' bytes", share);
  CHECK(cost.matrix_reads == 0);
  CHECK(contains(solver.view(), "packed copy"));
  CHECK(share < 0.1);
}

TEST_CASE("new values do not read the pattern on the host", "[device][counts]") {
  const OwnedMat matrix = grid_matrix("varcoef", 12);
  const std::unique_ptr<MemorySpace> space = make_space_for<Mat>(matrix);
  const std::uint64_t pattern = entries_of(matrix, space.get()).pattern();
  check(MatScale(matrix, 2));
  // Whatever read the host's starts would now find another pattern, and upload it.
  Index& start = const_cast<Index*>(pattern_of(blocks_of(matrix).own).start)[1];
  const Setting spoilt(start, start + 1);
  const Traffic cost =
      traffic_of([&] { CHECK(entries_of(matrix, space.get()).pattern() == pattern); });
  CHECK(cost.uploads == 0);
}

TEST_CASE("the multigrid has the same bits in any order of threads", "[set-up]") {
  const OwnedMat mesh = assemble(*named_mesh("p2", 9));
  const OwnedMat solid = assemble(*named_mesh("solid-p1", 6));
  for (const auto& [matrix, options] :
       {std::pair<Mat, std::string>(mesh, ""), {mesh, paper}, {solid, ""}}) {
    const OwnedVec b = consistent_right_side(matrix);
    std::vector<OwnedVec> results;
    for (const auto order : {emulator::ThreadOrder::forward, emulator::ThreadOrder::backward,
                             emulator::ThreadOrder::random}) {
      const Setting in_order(controls.order, order);
      check(PCApply(Solver(matrix, amg + options).pc(), b, results.emplace_back(zero_like(b))));
      CHECK(relative_distance(results.back(), results.front()) == 0);
    }
  }
}

}  // namespace sstepcg::testing

// How well the warps' accesses coalesce. docs/gpu.md quotes what these print.
#include "benchmarks/meshes.hpp"
#include "kernels/distributed/blocked_matrix.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "tests/device/traffic.hpp"

namespace sstepcg::testing {
namespace {

Traffic sectors_of(const std::function<void()>& work) {
  REQUIRE(!emulator::drain());
  const Setting counting(controls.counts_sectors, true);
  return traffic_of(work);
}

Real rows_of(Mat matrix) {
  PetscInt rows = 0;
  check(MatGetSize(matrix, &rows, nullptr));
  return static_cast<Real>(rows);
}

void check_product(const std::string& name, Mat matrix) {
  CAPTURE(name);
  PetscInt run = 1;
  check(MatGetBlockSize(matrix, &run));
  const std::unique_ptr<MemorySpace> space = make_space_for(matrix);
  const SplitMatrix entries = in_blocks(entries_of(matrix, space.get()), static_cast<int>(run));
  const std::unique_ptr<Matrix> packed = space->kernels().pack(entries.own(), {}, {});
  const Index rows = entries.own().scalar_rows();
  const Buffer vectors = space->kernels().allocate(std::size_t{2} * rows);
  const auto* first = reinterpret_cast<const char*>(vectors.get());
  const Setting matrix_alone(controls.uncounted, {first, first + 2 * sizeof(Scalar) * rows});
  const Traffic cost = sectors_of([&] {
    packed->multiply({vectors.get() + rows, 1, vectors.get()}, {0, rows});
  });

  // Bands need no index, and a run of columns shares one.
  const Real index = contains(packed->form(), "bands") ? 0 : 4.0 / static_cast<Real>(run);
  const Real used =
      entries_in(matrix) * (sizeof(Scalar) + index) / static_cast<Real>(32 * cost.sectors);
  const Real busy =
      static_cast<Real>(cost.busy_lanes) / static_cast<Real>(cost.busy_lanes + cost.idle_lanes);
  print(name + ", share of a product's matrix bytes that it uses", used);
  print(name + ", share of its lanes at work", busy);
  CHECK(used >= 0.9);
  CHECK(used <= 1);
  CHECK(busy >= 0.85);
}

/// To cost no more than a solve of 100 cycles, a set-up may move the bytes of 500 products. New
/// values must save at least half of that.
void check_set_up(const std::string& name, Mat matrix) {
  CAPTURE(name);
  const Solver solver(matrix, cg + amg);
  const auto sectors = [&] {
    return static_cast<Real>(sectors_of([&] { check(PCSetUp(solver.pc())); }).sectors);
  };
  const Real first = sectors();
  check(MatScale(matrix, 2));
  const Real again = sectors();
  print(name + ", sectors a row in a set-up", first / rows_of(matrix));
  print(name + ", new values over a set-up", again / first);
  CHECK(32 * first <= 500 * entries_in(matrix) * (sizeof(Scalar) + 4));
  CHECK(again <= first / 2);
}

}  // namespace

TEST_CASE("sectors and idle lanes are counted", "[one-rank][sectors]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  const Buffer vector = device->kernels().allocate(128);
  const Traffic aligned = sectors_of([&] { device->kernels().fill(vector.get(), 0, 40); });
  CHECK(aligned.sectors == 10);
  CHECK(aligned.busy_lanes == 40);
  CHECK(aligned.idle_lanes == 24);
  CHECK(sectors_of([&] { device->kernels().fill(vector.get() + 1, 0, 64); }).sectors == 18);
}

TEST_CASE("a product fetches little but its matrix, with few idle lanes", "[one-rank][sectors]") {
  check_product("grid", grid_matrix("varcoef", 32));
  check_product("quadratic mesh", assemble(*named_mesh("p2", 28)));
  check_product("solid", assemble(*named_mesh("solid-p1", 19)));
}

TEST_CASE("a product in sorted windows may be made in parts", "[one-rank][sectors]") {
  const OwnedMat matrix = assemble(*named_mesh("p2", 18));
  const std::unique_ptr<MemorySpace> space = make_space_for<Mat>(matrix);
  const auto packed = space->kernels().pack(entries_of(matrix, space.get()).own(), {}, {});
  const OwnedVec x = make_vector(matrix, uniform);
  const OwnedVec expected = zero_like(x);
  check(MatMult(matrix, x, expected));
  const Index rows = local_size(x);
  REQUIRE(rows > 24 * chunk_rows);
  const OwnedVec sum = zero_like(x);
  with_entries(*space, x, Access::read, [&](const Scalar* in) {
    with_entries(*space, sum, Access::read_write, [&](Scalar* out) {
      for (Index first = 0; first < rows; first += 7 * chunk_rows)
        packed->multiply({out, 1, in, {1, out}}, {first, std::min(first + 7 * chunk_rows, rows)});
    });
  });
  CHECK(relative_distance(sum, expected) < 1e-14);
}

TEST_CASE("a set-up fetches few sectors, and new values far fewer", "[one-rank][sectors]") {
  check_set_up("grid", grid_matrix("varcoef", 26));
  check_set_up("quadratic mesh", assemble(*named_mesh("p2", 22)));
  check_set_up("solid", assemble(*named_mesh("solid-p1", 14)));
}

}  // namespace sstepcg::testing

// That the emulator catches what it is there to catch.
#include "tests/device/emulator/emulator.hpp"

#include "kernels/cuda/runtime.hpp"
#include "kernels/petsc/memory_space.hpp"
#include "tests/kernels/workspace.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

using emulator::controls;
using emulator::ThreadOrder;

std::vector<Scalar> block_update_in(ThreadOrder order) {
  controls.order = order;
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 300);
  space.kernels.update(
      BlockUpdate{space.columns(20), space.columns(20), space.vector(40 * 21), space.vector()},
      {0, space.rows});
  return space.contents();
}

}  // namespace

TEST_CASE("the order of the threads matters only if a barrier is removed", "[kernels]") {
  controls.barriers_seen.clear();
  const std::vector<Scalar> expected = block_update_in(ThreadOrder::forward);
  REQUIRE(controls.barriers_seen.size() == 2);
  for (const ThreadOrder order :
       {ThreadOrder::forward, ThreadOrder::backward, ThreadOrder::random}) {
    CHECK((block_update_in(order) == expected));
    for (const int line : std::set<int>(controls.barriers_seen)) {
      controls.removed_barrier = line;
      CHECK((block_update_in(order) != expected));
      controls.removed_barrier = 0;
    }
  }
}

TEST_CASE("a source rewritten too soon, or a missing wait, changes a result", "[kernels]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  const Buffer array = device->kernels().allocate(1);
  Scalar source = 1;
  Scalar result = 0;
  cudaStream_t stream = emulator::stream();
  REQUIRE(!cudaMemcpyAsync(array.get(), &source, sizeof source, cudaMemcpyHostToDevice, stream));
  source = 2;
  REQUIRE(!cudaMemcpyAsync(&result, array.get(), sizeof result, cudaMemcpyDeviceToHost, stream));
  CHECK(result == 0);
  REQUIRE(!cudaStreamSynchronize(stream));
  CHECK(result == 2);
}

TEST_CASE("the source of our upload may be rewritten at once, whatever its size", "[kernels]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 0);
  std::vector<Scalar> expected;
  for (const int count : {3, 20000, 20000, 5, 40000, 32768, 1}) {
    std::vector<Scalar> source(count, space.draw());
    space.copy_of(source);
    expected.insert(expected.end(), source.begin(), source.end());
    std::fill(source.begin(), source.end(), 7);
  }
  CHECK((space.contents() == expected));
}

TEST_CASE("nothing is allocated before PETSc has chosen the device", "[kernels]") {
  controls.has_chosen_device = false;
  void* memory = nullptr;
  CHECK_THROWS_WITH(check_cuda(cudaMalloc(&memory, 1), "cudaMalloc"),
                    Catch::Contains("not chosen a device"));
  CHECK(make_device_space(DenseKernels::own)->kernels().allocate(1));
}

TEST_CASE("the bytes that a kernel moves are counted", "[kernels]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 1 << 16);
  const Columns v = space.columns(3);
  const emulator::Setting counting(controls.counts_bytes, true);
  emulator::traffic = {};
  space.kernels.combine({v[0], 1, v[1], {1, v[0]}}, {0, space.rows});
  space.kernels.combine({v[2], 1, v[1]}, {0, space.rows});
  REQUIRE(!emulator::drain());
  CHECK(emulator::traffic.kernel_bytes / space.rows == 3 * 8 + 2 * 8);
}

TEST_CASE("a kernel may not be given the host's memory", "[kernels]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 8);
  std::vector<Scalar> on_host(8);
  CHECK_THROWS(space.kernels.fill(on_host.data(), 0, 8));
  space.kernels.combine({space.vector(), 1, on_host.data()}, {0, 8});
  CHECK(emulator::drain() == cudaErrorLaunchFailure);
  CHECK(cudaGetLastError() == cudaErrorLaunchFailure);
}

// These two must kill the program. CTest looks for AddressSanitizer's report.
TEST_CASE("a host read of device memory", "[.host-read]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  Workspace space(device->kernels(), 1);
  const Scalar entry = *space.vector();
  CHECK(entry == 0);
}

TEST_CASE("a kernel that overruns its array", "[.overrun]") {
  const std::unique_ptr<MemorySpace> device = make_device_space(DenseKernels::own);
  CHECK_THROWS(device->kernels().fill(device->kernels().allocate(10).get(), 0, 11));
}

}  // namespace sstepcg::testing

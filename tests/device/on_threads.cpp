// A device made of the host's memory and threads. Every multigrid is then set up as on a GPU, by
// the same passes and with the same choices, and the CPU's kernels run the solve.
#include <thread>

#include "kernels/petsc/memory_space.hpp"
#include "plugin/all_passes.hpp"

namespace sstepcg {
namespace {

class Threads final : public Device {
 public:
  void* allocate(std::size_t bytes) override { return ::operator new(bytes); }
  void release(void* memory) noexcept override { ::operator delete(memory); }

  void upload(void* to, const void* from, std::size_t bytes) override { copy(to, from, bytes); }
  void begin_download(void* to, const void* from, std::size_t bytes) override {
    copy(to, from, bytes);
  }
  void wait() override {}
  void copy(void* to, const void* from, std::size_t bytes) override {
    std::memcpy(to, from, bytes);
  }
  void set_bytes(void* memory, int byte, std::size_t bytes) override {
    std::memset(memory, byte, bytes);
  }

  void scan(std::int32_t* numbers, std::size_t count) override { scan_on_host(numbers, count); }
  void scan(std::int64_t* numbers, std::size_t count) override { scan_on_host(numbers, count); }
  void sort_by_key(const Index* keys, const Index* items, Index* sorted_keys, Index* sorted_items,
                   Index count, Index bound) override {
    std::vector<Index> next(bound + 1, 0);
    for (Index k = 0; k < count; ++k) ++next[keys[k]];
    scan_on_host(next.data(), next.size());
    for (Index k = 0; k < count; ++k) {
      sorted_keys[next[keys[k]]] = keys[k];
      sorted_items[next[keys[k]]++] = items[k];
    }
  }
};

/// With none, the multigrid is the CPU's own.
Index device_threads() {
  PetscInt count = 2;
  check(PetscOptionsGetInt(nullptr, nullptr, "-device_threads", &count, nullptr));
  return count;
}

void on_threads(Index items, const std::function<void(Index)>& run) {
  const Index count = device_threads();
  const auto share = [&](Index first) {
    for (std::int64_t item = first; item < items; item += count) run(static_cast<Index>(item));
  };
  // Neighbouring items go to different threads, so that any that share a number do race.
  std::vector<std::thread> others;
  for (Index first = 1; first < std::min(count, items); ++first) others.emplace_back(share, first);
  share(0);
  for (std::thread& thread : others) thread.join();
}

}  // namespace

// Unless flattened, the linker could take a pass's helpers from code that ThreadSanitizer has not
// seen.
template <class Body, class... Arguments>
void launch_items(Device& /*device*/, Index items, const Arguments&... arguments) {
  on_threads(
      items, [&](Index item) __attribute__((flatten)) { Body::run_one(item, arguments...); });
}

bool is_on_device(Vec /*vector*/) { return false; }
bool is_wholly_on_device(Vec /*vector*/) { return false; }
bool is_on_device(Mat /*matrix*/) { return device_threads() > 0; }
Obstacle start_device() { return Obstacle::no_gpu; }

std::unique_ptr<MemorySpace> make_device_space(DenseKernels /*dense*/) {
  static Threads threads;
  std::unique_ptr<MemorySpace> space = make_host_space();
  space->kernels().set_executor(Executor(&threads));
  return space;
}

}  // namespace sstepcg

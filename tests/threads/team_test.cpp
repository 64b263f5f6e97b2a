// The helper threads, and how many there are.
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <fstream>
#include <random>
#include <thread>

#include "kernels/core/control_groups.hpp"
#include "kernels/core/parts.hpp"
#include "kernels/petsc/threads.hpp"
#include "tests/support/address_limit.hpp"
#include "tests/support/fake_root.hpp"
#include "tests/support/solver.hpp"
#include "tests/threads/scoped_threads.hpp"

namespace sstepcg::testing {
namespace {

namespace fs = std::filesystem;

bool covers_each_row_once(Index rows, Index granule = chunk_rows) {
  std::vector<int> visits(rows, 0);
  Parts(rows, 1e9, 0, granule).run([&](const Part& part) {
    for (Index row = part.begin; row < part.end; ++row)
      visits[row] += part.begin % granule == 0 ? 1 : 2;
  });
  return std::count(visits.begin(), visits.end(), 1) == rows;
}

/// No part ends until all have begun, so each has a thread of its own. Lists those.
std::vector<pid_t> meet(int parts) {
  std::vector<pid_t> threads(parts);
  std::atomic<int> begun = 0;
  run_parts(parts, [&](int part) {
    threads[part] = gettid();
    for (++begun; begun < parts;) std::this_thread::yield();
  });
  return threads;
}

bool holds_in_a_child(const std::function<bool()>& test) {
  const pid_t child = fork();
  if (child == 0) {
    alarm(120);
    _exit(test() ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  return status == 0;
}

/// The count while these variables have these values. A null one is unset.
int threads_with(const std::vector<std::pair<const char*, const char*>>& variables) {
  std::vector<std::optional<std::string>> before;
  const auto set = [](const char* name, const char* value) {
    value ? setenv(name, value, 1) : unsetenv(name);
  };
  for (const auto& [name, value] : variables) {
    const char* old = std::getenv(name);
    before.push_back(old ? std::optional<std::string>(old) : std::nullopt);
    set(name, value);
  }
  choose_threads(PETSC_COMM_SELF);
  for (std::size_t k = 0; k < before.size(); ++k)
    set(variables[k].first, before[k] ? before[k].value_or("").c_str() : nullptr);
  return thread_count();
}

}  // namespace

TEST_CASE("parts cover every row once, from several callers too", "[threads][serial]") {
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    const ScopedThreads threads(1 + static_cast<int>(random() % 9));
    CHECK(
        covers_each_row_once(static_cast<Index>(random() % 3000), round % 2 == 0 ? 1 : chunk_rows));
  }
  const ScopedThreads threads(4);
  CHECK(Parts(10000, 1e9).count() == 4);
  CHECK(Parts(10000, machine().least_work_for_a_thread).count() == 1);
  std::atomic<int> faults = 0;
  const auto repeat = [&] {
    for (int round = 0; round < 300; ++round) faults += covers_each_row_once(2000) ? 0 : 1;
  };
  std::thread other(repeat);
  run_parts(3, [&](int /*part*/) { repeat(); });
  repeat();
  other.join();
  CHECK(faults == 0);
}

TEST_CASE("a helper's exception reaches the caller", "[threads][serial]") {
  const auto fail_from_two = [](int part) {
    if (part >= 2) throw std::runtime_error(std::to_string(part));
  };
  CHECK_THROWS_WITH(run_parts(5, fail_from_two), "2");
  CHECK(meet(5).front() == gettid());
}

TEST_CASE("helpers fall asleep when there is no work", "[threads][serial]") {
  const fs::path status = "/proc/self/task/" + std::to_string(meet(3).back()) + "/stat";
  std::string state;
  for (int look = 0; look < 2000 && state != "S"; ++look) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    std::ifstream(status) >> state >> state >> state;
  }
  CHECK(state == "S");
}

// ThreadSanitizer allows no new thread after a fork.
TEST_CASE("a forked child gets helpers of its own, or works alone if it can have none",
          "[serial]") {
  const ScopedThreads threads(3);
  meet(3);
  CHECK(holds_in_a_child([] { return helper_count() == 0 && meet(3).back() != gettid(); }));
  CHECK(holds_in_a_child([] {
    pthread_attr_t vast_stack;
    pthread_attr_init(&vast_stack);
    pthread_attr_setstacksize(&vast_stack, std::size_t{1} << 60);
    pthread_setattr_default_np(&vast_stack);
    return covers_each_row_once(5000) && helper_count() == 0;
  }));
  CHECK(covers_each_row_once(5000));
}

TEST_CASE("the option decides the count, then OMP_NUM_THREADS, then the cores", "[serial]") {
  const char* asked = "OMP_NUM_THREADS";
  const char* ranks_here = "OMPI_COMM_WORLD_LOCAL_SIZE";
  {
    const ScopedThreads threads("5");
    CHECK(threads_with({{asked, "3"}}) == 5);
  }
  CHECK(threads_with({{asked, "3,2"}}) == 3);
  CHECK(threads_with({{asked, "100000"}}) == most_threads);
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  const auto cores = static_cast<int>(std::min<Real>(CPU_COUNT(&allowed), core_quota()));
  for (const char* useless : {static_cast<const char*>(nullptr), "", "many", "0", "-2"})
    CHECK(threads_with({{asked, useless}, {ranks_here, "1"}}) == std::clamp(cores, 1, 16));
  CHECK(threads_with({{asked, nullptr}, {ranks_here, "2"}}) == std::clamp(cores / 2, 1, 16));

  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  sched_setaffinity(0, sizeof one, &one);
  CHECK(threads_with({{asked, nullptr}, {ranks_here, "1"}}) == 1);
  sched_setaffinity(0, sizeof allowed, &allowed);
  const AddressLimit limit(rlim_t{1} << 36);
  CHECK(threads_with({{asked, nullptr}, {ranks_here, "1"}}) == 1);
}

TEST_CASE("the quota of cores is the least that any control group allows", "[serial]") {
  const FakeRoot root;
  CHECK(core_quota(root.path()) == HUGE_VAL);
  root.write("proc/self/cgroup", "0::/pod/container\n");
  root.write("sys/fs/cgroup/pod/container/cpu.max", "max 100000\n");
  CHECK(core_quota(root.path()) == HUGE_VAL);
  root.write("sys/fs/cgroup/pod/cpu.max", "250000 100000\n");
  CHECK(core_quota(root.path()) == 2.5);

  root.write("proc/self/cgroup", "6:cpuset:/pod\n5:cpu,cpuacct:/docker/1\n");
  root.write("sys/fs/cgroup/cpu/cpu.cfs_period_us", "50000\n");
  root.write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  CHECK(core_quota(root.path()) == HUGE_VAL);
  root.write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "200000\n");
  CHECK(core_quota(root.path()) == 4);
}

TEST_CASE("a bad count of threads gets an error that names the option", "[.errors]") {
  const OwnedMat matrix = grid_matrix("poisson", 3);
  for (const char* bad : {"0", "-1", "65"}) {
    const ScopedThreads threads(bad);
    for (const std::string& options : {sstep, cg + amg})
      CHECK(contains(error_of([&] { solve(matrix, options); }), "-sstepcg_threads must be"));
  }
}

}  // namespace sstepcg::testing

// Limits on addresses, and on the memory of a control group.
#include "pc_amgjacobi/adaptation/available_memory.hpp"
#include "pc_amgjacobi/adaptation/optional_work.hpp"
#include "tests/support/address_limit.hpp"
#include "tests/support/fake_root.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

TEST_CASE("under ulimit -v, a job fits in GAMG's room and gets the same answers", "[serial]") {
  const OwnedMat matrix = assemble(diffusion(named_grid("varcoef", 60)));
  const OwnedVec b = even_load(matrix);
  const auto job = [&] {
    Solver solver(matrix, sstep + amg);
    std::vector<Real> residuals;
    for (const Real factor : {2.0, 2.0, 0.5, 0.5}) {
      residuals.push_back(solver.solve(b).residual);
      check(MatScale(matrix, factor));
    }
    return residuals;
  };
  const std::vector<Real> unlimited = job();
  CHECK(unlimited.back() < 1.001e-8);
#ifdef __SANITIZE_ADDRESS__
  // It keeps what was freed.
  const AddressLimit limit(rlim_t{1} << 36);
#else
  const AddressLimit limit(rlim_t{PetscDefined(USE_COMPLEX) ? 180 : 90} << 20);
#endif
  CHECK(job() == unlimited);
}

TEST_CASE("the available memory is the least that the machine and each control group leave",
          "[serial]") {
  const FakeRoot root;
  CHECK(available_bytes(root.path()) == HUGE_VAL);
  root.write("proc/meminfo", "MemTotal:  9000 kB\nMemFree:  100 kB\nMemAvailable:  8000 kB\n");
  root.write("proc/self/cgroup", "0::/batch/job/step\n");
  root.write("sys/fs/cgroup/batch/job/step/memory.max", "max\n");
  CHECK(available_bytes(root.path()) == 8000 * 1024);

  root.write("sys/fs/cgroup/batch/job/memory.max", "5000\n");
  root.write("sys/fs/cgroup/batch/job/memory.current", "3000\n");
  root.write("sys/fs/cgroup/batch/job/memory.stat", "anon 2000\ninactive_file 700\n");
  CHECK(available_bytes(root.path()) == 2700);

  // The first version, in a container that sees its own group at the top.
  root.write("proc/self/cgroup", "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1\n");
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "900\n");
  root.write("sys/fs/cgroup/memory/memory.usage_in_bytes", "400\n");
  CHECK(available_bytes(root.path()) == 500);
}

TEST_CASE("optional work counts the node's other ranks, in its communicator or not") {
  const Real most = reduce_all(PETSC_COMM_WORLD, available_bytes(), MPI_MIN);
  const auto runs = [](MPI_Comm comm, Real bytes) {
    bool has_run = false;
    try {
      run_together(comm, bytes, [&] { has_run = true; });
    } catch (const MoveFailure& failure) {
      CHECK(contains(failure.cause, "memory"));
    }
    return has_run;
  };
  CHECK(runs(PETSC_COMM_WORLD, 1e6));
  CHECK(!runs(PETSC_COMM_WORLD, 1.4 * most / ranks()));
  CHECK(!runs(PETSC_COMM_SELF, 1.4 * most / solvers_on_node(PETSC_COMM_SELF)));
  CHECK((solvers_on_node(PETSC_COMM_SELF) > 1) ==
        (ranks() > 1 && sysconf(_SC_NPROCESSORS_ONLN) > 1));
}

}  // namespace sstepcg::testing

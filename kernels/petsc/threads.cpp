#include "kernels/petsc/threads.hpp"

#include <sched.h>

#include <cstdlib>
#include <thread>

#include "kernels/core/control_groups.hpp"
#include "kernels/core/parts.hpp"
#include "kernels/petsc/options.hpp"

namespace sstepcg {
namespace {

constexpr const char* threads_option = "-sstepcg_threads";

/// The number that the variable starts with, or 0.
long number_from(const char* variable) {
  const char* text = std::getenv(variable);
  return text ? std::max(std::strtol(text, nullptr, 10), 0L) : 0;
}

int cores_in_affinity() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::thread::hardware_concurrency());
}

/// As Open MPI's launcher or Hydra tells. Under any other, all the ranks may be here.
Real ranks_on_this_node() {
  for (const char* variable : {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"}) {
    if (const long ranks = number_from(variable)) return static_cast<Real>(ranks);
  }
  return size_of(MPI_COMM_WORLD);
}

int default_threads() {
  // The work waits on memory, which seldom keeps up with more.
  constexpr Real most_unasked = 16;
  if (const long asked = number_from("OMP_NUM_THREADS"))
    return static_cast<int>(std::min<long>(asked, most_threads));
  // Each thread reserves a stack and a heap.
  if (are_addresses_limited()) return 1;
  // A rank cannot tell whether its neighbours are bound to the same cores, and assumes so.
  const Real ranks = ranks_on_this_node();
  const Real cores = cores_in_affinity();
  // Reading the quota takes as long as a small solve.
  if (cores < 2 * ranks) return 1;
  static const Real quota = core_quota();
  return static_cast<int>(std::clamp<Real>(std::min(cores, quota) / ranks, 1, most_unasked));
}

}  // namespace

void choose_threads(MPI_Comm comm) {
  PetscInt count = 0;
  PetscBool is_given = PETSC_FALSE;
  check(PetscOptionsGetInt(nullptr, nullptr, threads_option, &count, &is_given));
  if (is_given && (count < 1 || count > most_threads)) {
    fail(comm, PETSC_ERR_ARG_OUTOFRANGE,
         std::string(threads_option) + " must be from 1 to " + std::to_string(most_threads) +
             ", not " + std::to_string(count));
  }
  set_thread_count(is_given ? static_cast<int>(count) : default_threads());
}

void view_threads(PetscViewer viewer) {
  print_line(viewer, "threads: " + std::to_string(thread_count()));
}

}  // namespace sstepcg

#include "pc_amgjacobi/adaptation/optional_work.hpp"

#include <sys/mman.h>

#include <fstream>

namespace sstepcg {
namespace {

/// Infinite where the system does not say.
Real available_bytes() {
  std::ifstream lines("/proc/meminfo");
  std::string name;
  for (Real kilobytes = 0; lines >> name >> kilobytes; lines.ignore(16, '\n')) {
    if (name == "MemAvailable:") return 1024 * kilobytes;
  }
  return HUGE_VAL;
}

}  // namespace

void require_room(Real bytes) {
  if (!(bytes < std::min(available_bytes(), 1e15))) throw std::bad_alloc();
  // Arrays are mapped at an upper bound of their size, which counts against a limit on addresses.
  const auto addresses = static_cast<std::size_t>(3 * bytes) + 1;
  void* mapping = mmap(nullptr, addresses, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  munmap(mapping, addresses);
}

void run_on_each_rank(MPI_Comm comm, const std::function<void()>& work) {
  enum Outcome { done, other_failure, no_memory };
  Outcome outcome = done;
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  try {
    work();
  } catch (const std::bad_alloc&) {
    outcome = no_memory;
  } catch (const PetscFailure& failure) {
    outcome = failure.code == PETSC_ERR_MEM ? no_memory : other_failure;
  } catch (const std::exception&) {
    outcome = other_failure;
  }
  check(PetscPopErrorHandler());
  const Real worst = reduce_all(comm, outcome, MPI_MAX);
  if (worst != done) throw MoveFailure{worst == no_memory ? "for want of memory" : "as it failed"};
}

void run_together(MPI_Comm comm, Real bytes, const std::function<void()>& work) {
  run_on_each_rank(comm, [=] { require_room(bytes); });
  size_of(comm) == 1 ? run_on_each_rank(comm, work) : work();
}

}  // namespace sstepcg

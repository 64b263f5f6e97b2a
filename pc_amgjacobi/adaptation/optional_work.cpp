#include "pc_amgjacobi/adaptation/optional_work.hpp"

#include <sys/mman.h>

#include <thread>

#include "pc_amgjacobi/adaptation/available_memory.hpp"

namespace sstepcg {
namespace {

/// Collective.
Real sum_on_node(MPI_Comm comm, Real value) {
  if (size_of(comm) == 1) return value;
  MPI_Comm node = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  const Real sum = reduce_all(node, value, MPI_SUM);
  check_mpi(MPI_Comm_free(&node));
  return sum;
}

}  // namespace

Real solvers_on_node(MPI_Comm comm) {
  const Real cores = std::thread::hardware_concurrency();
  return std::max(std::min<Real>(size_of(MPI_COMM_WORLD), cores) / size_of(comm), 1.0);
}

void require_room(Real bytes, Real on_node) {
  if (!(on_node < std::min(available_bytes(), 1e15))) throw std::bad_alloc();
  // An array that is being filled has room for an upper bound of its size, which counts against a
  // limit on addresses.
  const auto addresses = static_cast<std::size_t>(2 * bytes) + 1;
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
  const Real on_node = solvers_on_node(comm) * sum_on_node(comm, bytes);
  run_on_each_rank(comm, [=] { require_room(bytes, on_node); });
  size_of(comm) == 1 ? run_on_each_rank(comm, work) : work();
}

}  // namespace sstepcg

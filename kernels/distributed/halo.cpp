#include "kernels/distributed/halo.hpp"

#include <numeric>

namespace sstepcg {
namespace {

Routes routes_of(RankCount count, const PetscMPIInt* ranks, const PetscInt* start,
                 const PetscInt* items) {
  if (count == 0) return {};
  return {{ranks, ranks + count}, {start, start + count + 1}, {items, items + start[count]}};
}

}  // namespace

Unit::Unit(MPI_Datatype number, int count) : type_(number), is_own_(count > 1) {
  if (!is_own_) return;
  check_mpi(MPI_Type_contiguous(count, number, &type_));
  check_mpi(MPI_Type_commit(&type_));
}

Unit::~Unit() {
  if (is_own_) MPI_Type_free(&type_);
}

Halo::Halo(PetscLayout layout, const std::vector<Index>& ghost_columns) : layout_(share(layout)) {
  const auto ghosts = static_cast<Index>(ghost_columns.size());
  if (size_of(layout->comm) == 1) {
    if (ghosts == 0) return;
    owners_ = readers_ = {{0}, {0, ghosts}, ghost_columns};
    std::iota(owners_.items.begin(), owners_.items.end(), 0);
    return;
  }

  check(PetscSFCreate(layout->comm, graph_.out()));
  // Point to point, so that a rank with no neighbours waits for nobody.
  check(PetscSFSetType(graph_, PETSCSFBASIC));
  check(PetscSFSetGraphLayout(graph_, layout, ghosts, nullptr, PETSC_COPY_VALUES,
                              ghost_columns.data()));
  check(PetscSFSetUp(graph_));
  check(PetscObjectGetNewTag(object(graph()), &tag_));

  RankCount count = 0;
  const PetscMPIInt* ranks = nullptr;
  const PetscInt* start = nullptr;
  const PetscInt* items = nullptr;
  check(PetscSFGetLeafRanks(graph_, &count, &ranks, &start, &items));
  readers_ = routes_of(count, ranks, start, items);
  check(PetscSFGetRootRanks(graph_, &count, &ranks, &start, &items, nullptr));
  owners_ = routes_of(count, ranks, start, items);
}

Messages::Messages(MPI_Comm comm) { check(PetscCommDuplicate(comm, &comm_, &tag_)); }

int Messages::bytes(const std::vector<Index>& start, int k, std::size_t of_item) {
  const std::size_t all = (start[k + 1] - start[k]) * of_item;
  if (all > INT32_MAX) throw std::length_error("a message is too long: use more ranks");
  return static_cast<int>(all);
}

void Messages::wait() {
  if (!requests_.empty())
    check_mpi(MPI_Waitall(length(requests_), requests_.data(), MPI_STATUSES_IGNORE));
  requests_.clear();
}

}  // namespace sstepcg

#include "kernels/parallel/halo.hpp"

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

  RankCount count = 0;
  const PetscMPIInt* ranks = nullptr;
  const PetscInt* start = nullptr;
  const PetscInt* items = nullptr;
  check(PetscSFGetLeafRanks(graph_, &count, &ranks, &start, &items));
  readers_ = routes_of(count, ranks, start, items);
  check(PetscSFGetRootRanks(graph_, &count, &ranks, &start, &items, nullptr));
  owners_ = routes_of(count, ranks, start, items);
}

void Halo::add_to_owners(HostArray<Scalar>& array, int width) const {
  const std::ptrdiff_t own = static_cast<PetscLayout>(layout_)->n;
  std::vector<Scalar> outgoing;
  for (const Index ghost : owners_.items) {
    const Scalar* entry = array.data() + (own + ghost) * width;
    outgoing.insert(outgoing.end(), entry, entry + width);
  }
  std::vector<Scalar> incoming(readers_.items.size() * width);
  Messages messages(comm());
  messages.receive(readers_.ranks, readers_.start, incoming.data(), width);
  messages.send(owners_.ranks, owners_.start, outgoing.data(), width);
  messages.wait();
  auto term = incoming.begin();
  for (const std::ptrdiff_t row : readers_.items) {
    for (int c = 0; c < width; ++c) array[row * width + c] += *term++;
  }
}

Messages::Messages(MPI_Comm comm) { check(PetscCommDuplicate(comm, &comm_, &tag_)); }

int Messages::count(const std::vector<Index>& start, int k, std::ptrdiff_t width) {
  const std::ptrdiff_t numbers = (start[k + 1] - start[k]) * width;
  if (numbers > INT32_MAX) throw std::length_error("a message is too long: use more ranks");
  return static_cast<int>(numbers);
}

void Messages::wait() {
  if (!requests_.empty())
    check_mpi(MPI_Waitall(length(requests_), requests_.data(), MPI_STATUSES_IGNORE));
  requests_.clear();
}

}  // namespace sstepcg

#include "kernels/distributed/exchange.hpp"

namespace sstepcg {
namespace {

void free_all(std::vector<MPI_Request>& requests) {
  for (MPI_Request& request : requests) MPI_Request_free(&request);
  requests.clear();
}

/// Calls visit(place in the vector) for each entry of these items.
template <class Visit>
void visit_entries(const std::vector<Index>& items, int width, Visit visit) {
  if (width == 1) return void(std::for_each(items.begin(), items.end(), visit));
  for (const std::ptrdiff_t item : items) {
    for (int c = 0; c < width; ++c) visit(item * width + c);
  }
}

}  // namespace

Exchange::Exchange(MemorySpace& space, std::shared_ptr<const Halo> halo)
    : space_(&space), halo_(std::move(halo)), is_on_host_(space.kernels().on_host()) {}

Exchange::~Exchange() {
  for (Transfer& transfer : transfers_) free_all(transfer.requests);
}

void Exchange::prepare(Transfer& transfer, int width) {
  free_all(transfer.requests);
  const auto stand = [&](auto init, const Routes& routes, Array<Scalar>& buffer) {
    buffer.resize(routes.items.size() * width);
    for (int k = 0; k < length(routes.ranks); ++k) {
      check_mpi(init(buffer.data() + std::ptrdiff_t{routes.start[k]} * width,
                     Messages::bytes(routes.start, k, width * sizeof(Scalar)), MPI_BYTE,
                     routes.ranks[k], halo_->tag(), comm_of(halo_->graph()),
                     &transfer.requests.emplace_back()));
    }
  };
  stand(MPI_Recv_init, halo_->owners(), transfer.incoming);
  stand(MPI_Send_init, halo_->readers(), transfer.outgoing);
}

void Exchange::begin(const Scalar* owned, Scalar* ghosts, int width) {
  if (!halo_->graph() || (is_on_host_ && halo_->is_idle())) return;
  if (begun_ == length(transfers_)) transfers_.emplace_back();
  Transfer& transfer = transfers_[begun_++];
  transfer.owned = owned;
  transfer.ghosts = ghosts;
  if (std::exchange(transfer.width, width) != width && is_on_host_) prepare(transfer, width);
  if (!is_on_host_) {
    const Unit& unit = units_.try_emplace(width, MPIU_SCALAR, width).first->second;
    return space_->begin_exchange(halo_->graph(), unit, owned, ghosts);
  }
  Scalar* next = transfer.outgoing.data();
  visit_entries(halo_->shared_rows(), width, [&](std::ptrdiff_t k) { *next++ = owned[k]; });
  check_mpi(MPI_Startall(length(transfer.requests), transfer.requests.data()));
}

void Exchange::end() {
  for (int k = 0, begun = std::exchange(begun_, 0); k < begun; ++k) {
    Transfer& transfer = transfers_[k];
    if (!is_on_host_) {
      check(PetscSFBcastEnd(halo_->graph(), units_.at(transfer.width), transfer.owned,
                            transfer.ghosts, MPI_REPLACE));
      continue;
    }
    check_mpi(
        MPI_Waitall(length(transfer.requests), transfer.requests.data(), MPI_STATUSES_IGNORE));
    const Scalar* next = transfer.incoming.data();
    visit_entries(halo_->owners().items, transfer.width,
                  [&](std::ptrdiff_t place) { transfer.ghosts[place] = *next++; });
  }
}

}  // namespace sstepcg

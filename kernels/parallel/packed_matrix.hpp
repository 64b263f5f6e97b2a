// A distributed matrix in the back end's own format, with the halo exchange that its product needs.
#pragma once

#include "kernels/parallel/halo.hpp"
#include "kernels/parallel/memory_space.hpp"
#include "kernels/petsc/events.hpp"

namespace sstepcg {

class PackedMatrix {
 public:
  PackedMatrix(MemorySpace& space, std::shared_ptr<const Halo> halo, const CsrView& own,
               const CsrView& ghost, Precision precision = {})
      : space_(&space),
        halo_(std::move(halo)),
        rows_(own.rows),
        entries_(static_cast<double>(own.entries()) + ghost.entries()),
        ghosts_(space.kernels().allocate(halo_->ghosts())) {
    const Logged logged(Event::pack);
    local_ = space.kernels().pack(own, ghost, precision);
  }

  Index rows() const { return rows_; }
  double entries() const { return entries_; }
  bool communicates() const { return !halo_->is_idle(); }
  const Schedule* schedule(int products) {
    return local_->schedule(products, halo_->shared_rows());
  }

  /// A product is begun, applied to every row, and finished. Its input may change in between only
  /// where no other rank reads it.
  void begin(const Product& product) {
    if (halo_->graph()) space_->begin_exchange(halo_->graph(), product.in, ghosts_.get());
  }
  void multiply(const Product& product, Rows rows) const { local_->multiply(product, rows); }
  void finish(const Product& product) {
    if (!halo_->graph()) return;
    space_->end_exchange(halo_->graph(), product.in, ghosts_.get());
    local_->add_ghosts(product, ghosts_.get());
  }

 private:
  MemorySpace* space_;
  std::shared_ptr<const Halo> halo_;
  Index rows_;
  double entries_;
  Buffer ghosts_;
  std::unique_ptr<Matrix> local_;
};

}  // namespace sstepcg

// A distributed matrix in the back end's own format, with the halo exchange that its product needs.
#pragma once

#include "kernels/distributed/ghost_layers/overlap.hpp"
#include "kernels/petsc/events.hpp"

namespace sstepcg {

/// What a product takes for the other ranks' entries of its input. Only the first needs an
/// exchange.
enum class Ghosts { current, of_last_exchange, zero };

class PackedMatrix {
 public:
  /// Collective, unless it is given the matrix's halo.
  PackedMatrix(MemorySpace& space, const SplitMatrix& matrix, Precision precision = {},
               std::shared_ptr<const Halo> halo = nullptr)
      : space_(&space),
        halo_(halo ? std::move(halo) : std::make_shared<const Halo>(matrix)),
        exchange_(std::make_unique<Exchange>(space, halo_)),
        width_(matrix.shape().width),
        rows_(matrix.own().scalar_rows()),
        entries_(static_cast<double>(matrix.values())) {
    prepare_for(1);
    refresh(matrix, precision);
  }

  /// Takes new values on the same pattern, and drops the overlap.
  void refresh(const SplitMatrix& matrix, Precision precision = {}) {
    const Logged logged(Event::pack);
    overlap_.reset();
    if (local_ && local_->refresh(matrix.own(), matrix.ghost(), precision)) return;
    local_.reset();
    local_ = space_->kernels().pack(matrix.own(), matrix.ghost(), precision);
  }

  /// Collective. `matrix` is the one that was packed, in host memory. It is square and exact.
  void deepen(const SplitMatrix& matrix, OverlapPlan plan) {
    const Logged logged(Event::pack);
    overlap_.reset();
    if (plan.depth == 1 || !halo_->graph()) return;
    const GhostLayers layers = find_ghost_layers(matrix, *halo_, plan.depth, plan.most_values);
    if (length(layers.ends) == 1) return;
    if (std::exchange(deep_halo_layers_, length(layers.ends)) != length(layers.ends))
      deep_halo_ = std::make_shared<const Halo>(matrix.column_layout(), layers.columns);
    overlap_ = std::make_unique<Overlap>(*space_, layers, deep_halo_, rows_);
  }
  /// Null on every rank, or on none.
  Overlap* overlap() const { return overlap_.get(); }

  Index rows() const { return rows_; }
  double entries() const { return entries_; }
  bool is_exact() const { return local_->is_exact(); }
  const char* form() const { return local_->form(); }
  bool communicates() const { return !halo_->is_idle(); }
  const Schedule* schedule(int products) {
    return local_->schedule(products, halo_->shared_rows());
  }

  void apply(const Product& product, Ghosts ghosts = Ghosts::current) {
    begin(product, ghosts);
    multiply(product);
    finish(product, ghosts);
  }

  /// A product is begun, applied to every row, and finished. Its input may change in between only
  /// where no other rank reads it.
  void begin(const Product& product, Ghosts ghosts = Ghosts::current) {
    if (ghosts != Ghosts::current) return;
    prepare_for(product.lanes);
    exchange_->begin(product.in, ghosts_.get(), width_ * product.lanes);
  }
  void multiply(const Product& product, Rows rows) const { local_->multiply(product, rows); }
  void multiply(const Product& product) const {
    space_->kernels().parts(rows_, entries_ * product.lanes).run([&](const Part& part) {
      multiply(product, part);
    });
  }
  void finish(const Product& product, Ghosts ghosts = Ghosts::current) {
    exchange_->end();
    if (halo_->ghosts() > 0 && ghosts != Ghosts::zero) add_ghosts(product, ghosts_.get());
  }
  void add_ghosts(const Product& product, const Scalar* ghosts) const {
    local_->add_ghosts(product, ghosts);
  }

 private:
  void prepare_for(int lanes) {
    if (lanes <= ghost_lanes_) return;
    ghosts_ =
        space_->kernels().allocate(static_cast<std::size_t>(halo_->ghosts()) * width_ * lanes);
    ghost_lanes_ = lanes;
  }

  MemorySpace* space_;
  std::shared_ptr<const Halo> halo_;
  std::unique_ptr<Exchange> exchange_;
  int width_;
  Index rows_;
  double entries_;
  Buffer ghosts_;
  int ghost_lanes_ = 0;
  std::unique_ptr<Matrix> local_;
  std::unique_ptr<Overlap> overlap_;
  /// Kept for new values.
  std::shared_ptr<const Halo> deep_halo_;
  int deep_halo_layers_ = 0;
};

}  // namespace sstepcg

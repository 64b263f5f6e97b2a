#include "kernels/distributed/ghost_layers/overlap.hpp"

#include <array>
#include <cmath>

namespace sstepcg {

OverlapPlan OverlapPlan::weigh(const SplitMatrix& matrix, int chain, Network network) {
  if (!network.wants_overlap()) return {};
  const auto values = static_cast<Real>(matrix.values());
  const Real per_row = values / std::max<Real>(static_cast<Real>(matrix.own().rows), 1);
  std::array<Real, 2> most = {values, per_row * static_cast<Real>(matrix.ghost_columns().size())};
  reduce_all(matrix.comm(), most.data(), length(most), MPI_MAX);
  const auto [own, layer] = most;
  const int ranks = size_of(matrix.comm());
  // A product that outlasts its exchange hides it.
  if (layer == 0 || own > network.exchange(ranks)) return {};
  // At depth d a product costs an exchange over d, and the work on (d − 1) / 2 layers.
  const Real best_depth = std::round(std::sqrt(2 * network.exchange(ranks) / layer));
  const int best = static_cast<int>(std::clamp<Real>(best_depth, 1, chain));
  const int pieces = (chain + best - 1) / best;
  return {(chain + pieces - 1) / pieces, 2 * network.exchange(ranks)};
}

Overlap::Overlap(MemorySpace& space, const GhostLayers& layers, std::shared_ptr<const Halo> halo,
                 Index own_rows)
    : space_(&space),
      exchange_(space, std::move(halo)),
      own_rows_(own_rows),
      node_size_(layers.in_own.shape.height),
      most_ghosts_(layers.most_ghosts * node_size_),
      ends_(layers.ends),
      rows_(space.kernels().pack(layers.among_ghosts.view(), layers.in_own.view(), {})) {
  for (Index& end : ends_) end *= node_size_;
}

void Overlap::declare_constant(const Scalar* entries, int per_row) {
  constant_ = entries;
  constant_per_row_ = per_row;
  constant_shadow_.reset();
}

Real Overlap::seconds_for(int vectors) const {
  return vectors * most_ghosts_ *
         (sizeof(Scalar) * machine().seconds_per_byte_sent +
          vectors * machine().seconds_per_entry / 8);
}

void Overlap::begin_fetch(const std::vector<const Scalar*>& vectors) {
  Backend& kernels = space_->kernels();
  const std::size_t ghosts = ends_.back() + 1;
  if (constant_ && !constant_shadow_) {
    constant_shadow_ = kernels.allocate(ghosts * constant_per_row_);
    exchange_.begin(constant_, constant_shadow_.get(), constant_per_row_ * node_size_);
  }
  vectors_.clear();
  for (const Scalar* vector : vectors) shadow(vector);
  const int lanes = length(vectors);
  if (lanes == 1) return exchange_.begin(vectors[0], shadow(vectors[0]), node_size_);
  if (lanes > wide_lanes_) {
    wide_own_ = kernels.allocate(static_cast<std::size_t>(own_rows_) * lanes);
    wide_ghosts_ = kernels.allocate(ghosts * lanes);
    wide_lanes_ = lanes;
  }
  for (int first = 0; first < lanes; first += most_lanes) {
    const Interleaving gather = group(Interleaving::to_wide, first);
    kernels.interleave(gather, {0, own_rows_});
    exchange_.begin(gather.wide, group(Interleaving::from_wide, first).wide,
                    gather.lanes * node_size_);
  }
}

Interleaving Overlap::group(Interleaving::Direction direction, int first) const {
  const bool is_own = direction == Interleaving::to_wide;
  const std::size_t rows = is_own ? own_rows_ : ends_.back() + 1;
  Interleaving operation{direction, std::min(length(vectors_) - first, most_lanes),
                         (is_own ? wide_own_ : wide_ghosts_).get() + rows * first};
  for (int k = 0; k < operation.lanes; ++k)
    operation.columns[k] =
        is_own ? const_cast<Scalar*>(vectors_[first + k]) : shadows_[first + k].get();
  return operation;
}

void Overlap::end_fetch() {
  exchange_.end();
  if (vectors_.size() == 1) return;
  for (int first = 0; first < length(vectors_); first += most_lanes)
    space_->kernels().interleave(group(Interleaving::from_wide, first), {0, ends_.back()});
}

Scalar* Overlap::shadow(const Scalar* vector) {
  if (!vector) return nullptr;
  if (is_constant(vector)) return constant_shadow_.get();
  const std::size_t place = std::find(vectors_.begin(), vectors_.end(), vector) - vectors_.begin();
  if (place == shadows_.size()) shadows_.push_back(space_->kernels().allocate(ends_.back() + 1));
  if (place == vectors_.size()) {
    vectors_.push_back(vector);
    // Spoilt layers meet the zeros that pad a packed row, so they must stay finite.
    space_->kernels().fill(shadows_[place].get(), 0, ends_.back());
  }
  return shadows_[place].get();
}

Product Overlap::on_shadows(Product product) {
  product.out = shadow(product.out);
  for (const Scalar** vector : {&product.in, &product.first.vector, &product.second.vector,
                                &product.source.vector, &product.diagonal})
    *vector = shadow(*vector);
  return product;
}

void Overlap::multiply(const Product& product, int layers) {
  const Index whole_chunks = (ends_[layers - 1] + chunk_rows - 1) / chunk_rows * chunk_rows;
  const Product repeated = on_shadows(product);
  rows_->multiply(repeated, {0, std::min(whole_chunks, ends_[depth() - 2])});
  rows_->add_ghosts(repeated, product.in);
}

void Overlap::combine(const Product& product, int layers) {
  space_->kernels().combine(on_shadows(product), {0, ends_[layers - 1]});
}

void Overlap::scale(BlockScaling scaling, int layers) {
  scaling.out = shadow(scaling.out);
  for (const Scalar** vector : {&scaling.in, &scaling.first.vector, &scaling.blocks})
    *vector = shadow(*vector);
  space_->kernels().scale(scaling, {0, ends_[layers - 1]});
}

void Overlap::update(BlockUpdate update, int layers) {
  for (Columns* columns : {&update.previous, &update.fresh}) {
    for (Scalar*& column : *columns) column = shadow(column);
  }
  update.sum = shadow(update.sum);
  update.step = shadow(update.step);
  space_->kernels().update(update, {0, ends_[layers - 1]});
}

}  // namespace sstepcg

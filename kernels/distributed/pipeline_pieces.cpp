// Runs a chain of products in pieces, with one exchange for each. Every rank queues the same
// operations, so all cut the chain alike and send the same vectors.
#include <algorithm>

#include "kernels/distributed/pipeline.hpp"

namespace sstepcg {
namespace {

/// On how many layers each shadow must be right, going backwards through a piece.
class Demand {
 public:
  explicit Demand(const Overlap& overlap) : overlap_(&overlap) {}

  /// Each returns the layers on which the operation must be repeated.
  int of(const Product& product, bool has_matrix = false) {
    const int layers = take(product.out);
    add(product.in, has_matrix ? layers + 1 : layers);
    for (const Scalar* vector :
         {product.first.vector, product.second.vector, product.source.vector, product.diagonal})
      add(vector, layers);
    return layers;
  }
  int of(const BlockScaling& scaling) {
    return of(Product{scaling.out, 1, scaling.in, scaling.first});
  }
  int of(const BlockUpdate& update) {
    // The sum is added to, so it stays in demand.
    int layers = take(update.sum);
    add(update.sum, layers);
    layers = std::max(layers, take(update.step));
    for (const Scalar* column : update.fresh) layers = std::max(layers, take(column));
    for (const Scalar* column : update.all_columns()) add(column, layers);
    return layers;
  }
  /// The other operations in a piece write no vector.
  template <class Operation>
  int of(const Operation& /*operation*/) {
    return 0;
  }

  const std::vector<const Scalar*>& vectors() const { return vectors_; }

 private:
  std::size_t place_of(const Scalar* vector) const {
    return std::find(vectors_.begin(), vectors_.end(), vector) - vectors_.begin();
  }

  void add(const Scalar* vector, int layers) {
    if (!vector || layers == 0 || overlap_->is_constant(vector)) return;
    const std::size_t place = place_of(vector);
    if (place == vectors_.size()) {
      vectors_.push_back(vector);
      layers_.push_back(0);
    }
    layers_[place] = std::max(layers_[place], layers);
  }

  int take(const Scalar* vector) {
    const auto place = static_cast<std::ptrdiff_t>(place_of(vector));
    if (place == length(vectors_)) return 0;
    const int layers = layers_[place];
    vectors_.erase(vectors_.begin() + place);
    layers_.erase(layers_.begin() + place);
    return layers;
  }

  const Overlap* overlap_;
  std::vector<const Scalar*> vectors_;
  std::vector<int> layers_;
};

}  // namespace

void Pipeline::prefetch(Overlap& overlap, const Columns& vectors) {
  overlap.begin_fetch({vectors.begin(), vectors.end()});
  overlap.end_fetch();
  prefetched_ = &overlap;
}

void Pipeline::run_in_pieces(Overlap& overlap) {
  int end = 0;
  if (prefetched_ == &overlap && levels_[1].has_product && can_repeat(overlap, levels_[0])) {
    end = end_of_piece(overlap, 1);
    if (!run_piece(overlap, 0, end)) end = 0;
  }
  for (int first = end; first < length(levels_); first = end) {
    end = end_of_piece(overlap, first);
    if (end - first > 1) {
      run_piece(overlap, first, end);
    } else {
      run_level(levels_[first]);
    }
  }
}

bool Pipeline::can_repeat(const Overlap& overlap, const Level& level) const {
  return std::all_of(level.operations.begin(), level.operations.end(),
                     [&](const RowOperation& operation) {
                       if (const auto* scaling = std::get_if<BlockScaling>(&operation))
                         return overlap.is_constant(scaling->blocks);
                       // In the middle of a piece, an update would have all its columns sent.
                       if (std::holds_alternative<BlockUpdate>(operation))
                         return &level == levels_.data();
                       return std::holds_alternative<Product>(operation) ||
                              std::holds_alternative<Dots>(operation);
                     });
}

/// A piece starts and ends with a product, and the shadows can follow all that lies between.
int Pipeline::end_of_piece(const Overlap& overlap, int first) const {
  int end = first + 1;
  if (!levels_[first].has_product) return end;
  // Equal pieces repeat the least work.
  const auto left =
      static_cast<int>(std::count_if(levels_.begin() + first, levels_.end(),
                                     [](const Level& level) { return level.has_product; }));
  const int pieces = (left + overlap.depth() - 1) / overlap.depth();
  for (int k = end, products = 1; k < length(levels_) && products * pieces < left; ++k) {
    if (!can_repeat(overlap, levels_[k - 1])) break;
    if (!levels_[k].has_product) continue;
    ++products;
    end = k + 1;
  }
  return end;
}

bool Pipeline::run_piece(Overlap& overlap, int first, int end) {
  Demand demand(overlap);
  // Of every product and operation but those of the last level, the last first.
  std::vector<int> layers;
  demand.of(levels_[end - 1].product, true);
  for (int k = end - 2; k >= first; --k) {
    const Level& level = levels_[k];
    for (auto operation = level.operations.rbegin(); operation != level.operations.rend();
         ++operation) {
      layers.push_back(std::visit([&](const auto& one) { return demand.of(one); }, *operation));
    }
    if (level.has_product) layers.push_back(demand.of(level.product, true));
  }
  const std::vector<const Scalar*>& needed = demand.vectors();
  const auto is_fetched = [&](const Scalar* vector) { return overlap.has_shadow(vector); };
  if (first == 0 && !std::all_of(needed.begin(), needed.end(), is_fetched)) return false;

  const auto next_layers = [&] {
    const int count = layers.empty() ? 0 : layers.back();
    if (!layers.empty()) layers.pop_back();
    return count;
  };
  if (first > 0) overlap.begin_fetch(needed);
  for (int k = first; k < end; ++k) {
    const Level& level = levels_[k];
    if (level.has_product) {
      matrix_->multiply(level.product);
      if (k == first) overlap.end_fetch();
      matrix_->add_ghosts(level.product, overlap.shadow(level.product.in));
      if (const int count = next_layers()) overlap.multiply(level.product, count);
    }
    run_operations(level);
    for (const RowOperation& operation : level.operations) {
      const int count = next_layers();
      if (count == 0) continue;
      if (const auto* product = std::get_if<Product>(&operation)) overlap.combine(*product, count);
      if (const auto* scaling = std::get_if<BlockScaling>(&operation))
        overlap.scale(*scaling, count);
      if (const auto* update = std::get_if<BlockUpdate>(&operation)) overlap.update(*update, count);
    }
  }
  return true;
}

}  // namespace sstepcg

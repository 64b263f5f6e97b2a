// Runs a chain of products in pieces, with one exchange for each. Every rank queues the same
// operations, so all cut the chain alike and send the same vectors.
#include <algorithm>

#include "kernels/parallel/pipeline.hpp"

namespace sstepcg {
namespace {

/// On how many layers each shadow must be right, going backwards through a piece.
class Demand {
 public:
  explicit Demand(const Fringe& fringe) : fringe_(&fringe) {}

  /// Each returns the layers on which the operation must be repeated.
  int of(const Product& product, bool has_matrix) {
    const int layers = take(product.out);
    add(product.in, has_matrix ? layers + 1 : layers);
    for (const Scalar* vector :
         {product.first.vector, product.second.vector, product.source.vector, product.diagonal})
      add(vector, layers);
    return layers;
  }
  int of(const BlockScaling& scaling) {
    return of({scaling.out, 1, scaling.in, scaling.first}, false);
  }

  const std::vector<const Scalar*>& vectors() const { return vectors_; }

 private:
  std::size_t place_of(const Scalar* vector) const {
    return std::find(vectors_.begin(), vectors_.end(), vector) - vectors_.begin();
  }

  void add(const Scalar* vector, int layers) {
    if (!vector || layers == 0 || fringe_->is_constant(vector)) return;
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

  const Fringe* fringe_;
  std::vector<const Scalar*> vectors_;
  std::vector<int> layers_;
};

}  // namespace

void Pipeline::run_in_pieces(Fringe& fringe) {
  for (int first = 0, end = 0; first < length(levels_); first = end) {
    end = end_of_piece(fringe, first);
    if (end - first > 1 && run_piece(fringe, first, end)) continue;
    for (int k = first; k < end; ++k) run_level(levels_[k]);
  }
}

/// A piece starts and ends with a product, and the shadows can follow all that lies between.
int Pipeline::end_of_piece(const Fringe& fringe, int first) const {
  const auto can_repeat = [&](const RowOperation& operation) {
    const auto* scaling = std::get_if<BlockScaling>(&operation);
    return scaling ? fringe.is_constant(scaling->blocks)
                   : std::holds_alternative<Product>(operation) ||
                         std::holds_alternative<Dots>(operation);
  };
  int end = first + 1;
  if (!levels_[first].has_product) return end;
  // Equal pieces repeat the least work.
  const auto left =
      static_cast<int>(std::count_if(levels_.begin() + first, levels_.end(),
                                     [](const Level& level) { return level.has_product; }));
  const int pieces = (left + fringe.depth() - 1) / fringe.depth();
  for (int k = end, products = 1; k < length(levels_) && products * pieces < left; ++k) {
    const std::vector<RowOperation>& before = levels_[k - 1].operations;
    if (!std::all_of(before.begin(), before.end(), can_repeat)) break;
    if (!levels_[k].has_product) continue;
    ++products;
    end = k + 1;
  }
  return end;
}

bool Pipeline::run_piece(Fringe& fringe, int first, int end) {
  Demand demand(fringe);
  // Of every product and operation but those of the last level, the last first.
  std::vector<int> layers;
  demand.of(levels_[end - 1].product, true);
  for (int k = end - 2; k >= first; --k) {
    const Level& level = levels_[k];
    for (auto operation = level.operations.rbegin(); operation != level.operations.rend();
         ++operation) {
      const auto* product = std::get_if<Product>(&*operation);
      const auto* scaling = std::get_if<BlockScaling>(&*operation);
      layers.push_back(product ? demand.of(*product, false) : scaling ? demand.of(*scaling) : 0);
    }
    if (level.has_product) layers.push_back(demand.of(level.product, true));
  }
  if (length(demand.vectors()) > most_lanes) return false;

  const auto next_layers = [&] {
    const int count = layers.empty() ? 0 : layers.back();
    if (!layers.empty()) layers.pop_back();
    return count;
  };
  fringe.begin_fetch(demand.vectors());
  for (int k = first; k < end; ++k) {
    const Level& level = levels_[k];
    if (level.has_product) {
      matrix_->multiply(level.product, {0, rows_});
      if (k == first) fringe.end_fetch();
      matrix_->add_ghosts(level.product, fringe.shadow(level.product.in));
      if (const int count = next_layers()) fringe.multiply(level.product, count);
    }
    run_operations(level, {0, rows_});
    for (const RowOperation& operation : level.operations) {
      const int count = next_layers();
      if (count == 0) continue;
      if (const auto* product = std::get_if<Product>(&operation)) fringe.combine(*product, count);
      if (const auto* scaling = std::get_if<BlockScaling>(&operation))
        fringe.scale(*scaling, count);
    }
  }
  return true;
}

}  // namespace sstepcg

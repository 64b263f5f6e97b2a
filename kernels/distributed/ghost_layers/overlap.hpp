// Deep ghost layers, so that several products in a row need one exchange.
//
// A vector's entries on the layers are its shadow. The rank repeats the other ranks' work there,
// and each product spoils the outermost layer that was still right.
#pragma once

#include "kernels/distributed/exchange.hpp"
#include "kernels/distributed/ghost_layers/ghost_layers.hpp"
#include "kernels/distributed/network.hpp"
#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

struct OverlapPlan {
  /// Collective. For chains of so many products.
  static OverlapPlan weigh(const SplitMatrix& matrix, int chain, Network network);

  int depth = 1;
  Real most_values = std::numeric_limits<Real>::infinity();
};

class Overlap {
 public:
  /// `halo` brings all the layers.
  Overlap(MemorySpace& space, const GhostLayers& layers, std::shared_ptr<const Halo> halo,
          Index own_rows);

  int depth() const { return length(ends_); }

  /// Names the one diagonal, or set of diagonal blocks, that stays as it is until this is next
  /// called. Its shadow is fetched once. Null names none.
  void declare_constant(const Scalar* entries, int per_row);
  bool is_constant(const Scalar* entries) const { return entries == constant_; }

  /// About what it takes to fetch and combine so many shadows, latency aside. The same on every
  /// rank.
  Real seconds_for(int vectors) const;
  /// Collective. Drops every shadow, and fetches those of these vectors.
  void begin_fetch(const std::vector<const Scalar*>& vectors);
  void end_fetch();
  bool has_shadow(const Scalar* vector) const {
    return std::find(vectors_.begin(), vectors_.end(), vector) != vectors_.end();
  }
  /// A shadow starts with the matrix's own ghosts. A new one holds zeros.
  Scalar* shadow(const Scalar* vector);

  // Each repeats an operation on the first so many layers.
  void multiply(const Product& product, int layers);
  void combine(const Product& product, int layers);
  void scale(BlockScaling scaling, int layers);
  void update(BlockUpdate update, int layers);

 private:
  /// For the group of vectors that starts at this one.
  Interleaving group(Interleaving::Direction direction, int first) const;
  Product on_shadows(Product product);

  MemorySpace* space_;
  Exchange exchange_;
  Index own_rows_;
  int node_size_;
  Real most_ghosts_;
  /// In scalar rows.
  std::vector<Index> ends_;
  std::unique_ptr<Matrix> rows_;

  const Scalar* constant_ = nullptr;
  int constant_per_row_ = 0;
  /// Null until it is fetched.
  Buffer constant_shadow_;

  /// Shadow k stands for vector k.
  std::vector<const Scalar*> vectors_;
  std::vector<Buffer> shadows_;
  /// Up to eight vectors travel interleaved, as one message.
  Buffer wide_own_;
  Buffer wide_ghosts_;
  int wide_lanes_ = 0;
};

}  // namespace sstepcg

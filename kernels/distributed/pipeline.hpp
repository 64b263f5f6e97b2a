// Queues operations on vectors of one length, and runs them together in the order that the matrix
// finds best for the cache. The result is that of running them one by one.
#pragma once

#include <variant>

#include "kernels/distributed/packed_matrix.hpp"

namespace sstepcg {

class Pipeline {
 public:
  /// Without `fuse`, each operation runs at once and is logged under its own event.
  Pipeline(MemorySpace& space, Index rows, bool fuse = true)
      : space_(&space), rows_(rows), fuse_(fuse) {}

  /// The vectors of the products and scalings that are queued from now on have so many lanes.
  void set_lanes(int lanes) { lanes_ = lanes; }
  int lanes() const { return lanes_; }

  /// The matrix is square. One with ghost layers always takes the current ghosts.
  void multiply(PackedMatrix& matrix, Product product, Ghosts ghosts = Ghosts::current);
  /// The matrix may be rectangular. Its input is complete.
  void transfer(PackedMatrix& matrix, Product product);
  void combine(Product product);
  void scale(BlockScaling scaling);
  void update(BlockUpdate update);
  void update(const FlexibleUpdate& update);
  void update(const LaneUpdate& update);
  void dots(Dots dots);
  void dots(const LaneDots& dots);
  /// Runs at once, because a vector may change its number of lanes.
  void interleave(const Interleaving& operation);

  /// Collective, with the queue empty. Fetches these vectors' shadows now, so that the next chain
  /// can start with no exchange. Nothing but that chain may change the vectors.
  void prefetch(Overlap& overlap, const Columns& vectors);

  void flush();
  void discard();

 private:
  struct Transfer {
    const PackedMatrix* matrix;
    Product product;
  };
  /// Needs nothing from the other rows of its vectors.
  using RowOperation = std::variant<Product, Transfer, BlockScaling, BlockUpdate, FlexibleUpdate,
                                    LaneUpdate, Dots, LaneDots>;

  /// A product, if any, and the row operations that can follow it a chunk at a time.
  struct Level {
    /// The product's addresses cannot tell: on a rank with no rows, they may be null.
    bool has_product = false;
    Product product;
    std::vector<RowOperation> operations;
    Ghosts ghosts = Ghosts::current;
  };

  void append(RowOperation operation, bool overwrites_input, Event event, double flops);
  void queued(Event event, double flops);
  bool is_being_read(const Scalar* vector) const;
  void run_operations(const Level& level, Rows rows);
  void run_operations(const Level& level);
  void run_scheduled(const Schedule& schedule, int done, int count);
  void run_level(const Level& level);
  void run_in_pieces(Overlap& overlap);
  bool can_repeat(const Overlap& overlap, const Level& level) const;
  int end_of_piece(const Overlap& overlap, int first) const;
  /// A piece that starts at level 0 uses prefetched shadows. If they do not serve, it does nothing
  /// and returns false.
  bool run_piece(Overlap& overlap, int first, int end);
  void run();

  MemorySpace* space_;
  Index rows_;
  bool fuse_;
  int lanes_ = 1;
  PackedMatrix* matrix_ = nullptr;
  const Overlap* prefetched_ = nullptr;
  std::vector<Level> levels_{1};
  double flops_ = 0;
};

}  // namespace sstepcg

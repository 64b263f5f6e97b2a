// The contract that reference/, cpu/ and cuda/ implement.
#pragma once

#include <cstring>
#include <functional>
#include <memory>

#include "kernels/backend/operations.hpp"
#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// Owns an array in a back end's memory.
using Buffer = std::unique_ptr<Scalar, std::function<void(Scalar*)>>;

enum class DenseKernels { own, cublas };

/// How exactly a matrix must be stored. Vectors and sums are always double.
struct Precision {
  /// A power of two near the largest entry lets a back end store entry / scale as a float, or
  /// rounded(entry).
  /// Zero keeps every bit.
  Real single_scale = 0;
  /// Asks to keep the other bits too, where one copy can serve both kinds of product.
  bool prefers_exact = false;
  /// Asks for them even where that takes a second copy.
  bool needs_exact = false;
};

/// The leading 32 bits.
inline double rounded(double value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  bits &= ~std::uint64_t{UINT32_MAX};
  std::memcpy(&value, &bits, sizeof bits);
  return value;
}

/// An order in which to run a chain of products so that rows are reused while they are in cache.
/// Level 0 is the work before the first product; level k starts with the k-th product.
struct Schedule {
  struct Task {
    int level;
    Rows rows;
  };
  struct OfPart {
    /// All that needs no other part or rank. It may name more levels than the chain has.
    std::vector<Task> interior;
    /// The rest of each level, from level 1.
    std::vector<std::vector<Rows>> deferred;
  };
  /// Level 0 of the rows that other ranks wait for.
  std::vector<Rows> head;
  std::vector<OfPart> parts;

  /// A longer chain is run in pieces of this many levels.
  int depth() const { return length(parts.front().deferred); }
};

/// One rank's rows of a sparse matrix, in a back end's own format.
class Matrix {
 public:
  virtual ~Matrix() = default;

  /// The product with the rank's own columns. `rows` is made of whole chunks.
  virtual void multiply(const Product& product, Rows rows) const = 0;

  /// out += diagonal ∘ (alpha · (the other ranks' columns) · ghosts), which completes a product.
  virtual void add_ghosts(const Product& product, const Scalar* ghosts) const = 0;

  /// Whether it holds every bit of its entries.
  virtual bool is_exact() const = 0;
  /// Takes new values on the same pattern. If it returns false, the matrix must be packed anew.
  virtual bool refresh(const CsrView& /*own*/, const CsrView& /*ghost*/, Precision /*precision*/) {
    return false;
  }
  virtual const char* form() const = 0;

  /// Null when products are best run one after another. `shared_rows` are those other ranks read.
  virtual const Schedule* schedule(int /*products*/, const std::vector<Index>& /*shared_rows*/) {
    return nullptr;
  }
};

class Backend {
 public:
  virtual ~Backend() = default;

  virtual const char* name() const = 0;
  virtual bool on_host() const = 0;
  /// How many rows of several consecutive operations to run together.
  virtual Index tile_rows() const { return std::numeric_limits<Index>::max(); }

  /// How to share some work on whole chunks between threads. Each may then call any operation.
  Parts parts(Index rows, Real work) const { return on_host() ? Parts(rows, work) : Parts(rows); }

  /// Where a set-up runs its passes. The kernels can read its arrays.
  Executor executor() const { return executor_; }
  void set_executor(Executor executor) { executor_ = executor; }

  /// Throws std::bad_alloc, as every call does that runs out of memory.
  virtual Buffer allocate(std::size_t count) = 0;
  virtual void upload(Scalar* to, const Scalar* host, std::size_t count) = 0;
  virtual void fill(Scalar* vector, Real value, std::size_t count) = 0;

  /// The matrix may lie on the host or with the executor.
  virtual std::unique_ptr<Matrix> pack(const CsrView& own, const CsrView& ghost,
                                       Precision precision) = 0;

  /// A product with the identity for A.
  virtual void combine(const Product& product, Rows rows) = 0;
  /// `rows` is made of whole blocks.
  virtual void scale(const BlockScaling& scaling, Rows rows) = 0;
  virtual void update(const BlockUpdate& update, Rows rows) = 0;
  virtual void update(const FlexibleUpdate& update, Rows rows) = 0;
  virtual void update(const LaneUpdate& update, Rows rows) = 0;
  virtual void interleave(const Interleaving& operation, Rows rows) = 0;

  /// Makes room for `count` sums, at least as many as are ever pending.
  virtual void reserve_sums(int count) = 0;
  /// Between two collections, calls with one offset cover each row once.
  virtual void dots(const Dots& dots, Rows rows) = 0;
  virtual void dots(const LaneDots& dots, Rows rows) = 0;
  /// Copies the first `count` sums to the host, and resets them.
  virtual void collect_sums(Scalar* host, int count) = 0;

 private:
  Executor executor_;
};

}  // namespace sstepcg

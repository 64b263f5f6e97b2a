// An AIJ matrix in a device's memory. Whatever the matrix does not keep there itself is uploaded:
// the pattern once, and the values whenever they have changed.
#pragma once

#include <optional>

#include "kernels/operator/aij_blocks.hpp"
#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

/// Whether the kernels work on a device, and the matrix on the host. The same on every rank.
inline bool is_offloaded(Mat matrix, MemorySpace& space) {
  return !space.kernels().on_host() && !makes_device_vectors(matrix);
}

class UploadedMatrix {
 public:
  /// All spaces share one for a matrix. Each keeps the last that it asked for.
  static std::shared_ptr<UploadedMatrix> of(Mat aij, MemorySpace& space);
  explicit UploadedMatrix(std::shared_ptr<Device> owner) : owner_(std::move(owner)) {}

  /// The matrix as it is now.
  SplitRows update(Mat aij, MemorySpace& space);
  /// What hash_of_values() was at the last update, if that read the host's values.
  std::uint64_t hash() const { return own_.hash.value_or(0) + 3 * ghost_.hash.value_or(0); }

 private:
  struct Block {
    /// MatHeaderMerge() keeps a matrix's identity, so the addresses and the size count too.
    std::tuple<PetscObjectId, PetscObjectState, const Index*, const Index*, Index> pattern;
    std::optional<std::uint64_t> hash;
    Array<Index> start;
    Array<Index> column;
    Array<Scalar> value;
  };

  CsrView update(Block& uploaded, Mat block, MemorySpace& space, bool may_be_resident);

  std::shared_ptr<Device> owner_;
  Block own_;
  Block ghost_;
};

/// Reads every value on the host, so it sees an edit that leaves no other trace.
std::uint64_t hash_of_values(Mat aij);

}  // namespace sstepcg

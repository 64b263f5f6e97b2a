// Values move between arrays, and between ranks, as products with matrices of ones. To find such a
// matrix, the host's own routine is run on values that are their own places.
#pragma once

#include "kernels/parallel/halo.hpp"

namespace sstepcg {

/// A matrix with its halo, so that packing it needs no other rank.
struct Packable {
  Packable() = default;
  /// Collective.
  explicit Packable(SplitMatrix entries)
      : matrix(std::move(entries)), halo(std::make_shared<const Halo>(matrix)) {}

  SplitMatrix matrix;
  std::shared_ptr<const Halo> halo;
};

/// Counts the values from 1, through the rank's range of `places`: the own part's, then the
/// ghosts'. If the range has no room for the own part, that gets zeros.
SplitMatrix with_places(const SplitMatrix& matrix, PetscLayout places);

/// Collective. Has a row for each of these values, which picks its place; none for a zero.
SplitMatrix picking(std::initializer_list<CsrView> parts, PetscLayout places);

}  // namespace sstepcg

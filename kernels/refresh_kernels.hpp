// What a back end with its own memory offers, so that a multigrid can take new values there.
// Every address is in that memory, and every matrix is real.
#pragma once

#include <functional>
#include <memory>

#include "kernels/csr.hpp"

namespace sstepcg {

using IndexBuffer = std::unique_ptr<Index, std::function<void(Index*)>>;

/// As CsrView. With no entries, the arrays may be absent.
struct ResidentRows {
  Index rows = 0;
  Index entries = 0;
  Shape shape = {};
  const Index* start = nullptr;
  const Index* column = nullptr;
  const Scalar* value = nullptr;
};

/// out = the entries of r · (a · p + a_ghost · p_of_ghosts) that the pattern names
struct TripleProduct {
  ResidentRows r;
  ResidentRows a;
  ResidentRows a_ghost;
  ResidentRows p;
  ResidentRows p_of_ghosts;
  ResidentRows pattern;
  /// The column of p that is the pattern's first.
  Index first_column = 0;
  Scalar* out = nullptr;
};

/// Makes a smoother's diagonal, and measures how far each scalar row is from what it was.
struct RowSurvey {
  struct Limits {
    /// A row is null unless its diagonal entry has a larger share of its mass.
    Real null_share = 0;
    Real least_share = 0;
    Real least_diagonal = 0;
    Real largest_sum = 0;
    /// A row is coupled if its other entries add up to more than this share of its diagonal.
    Real dominance = 0;
    Real signature_change = 0;
    Real least_pivot = 0;
    bool null_rows_are_empty = false;
  };

  ResidentRows own;
  ResidentRows ghost;
  Limits limits;
  Real inverse_of_null_rows = 0;
  const Scalar* mass = nullptr;
  /// As they were: ±1, or 0 for a null row.
  const Scalar* signs = nullptr;
  /// Optional: as they were.
  const Scalar* signatures = nullptr;
  /// Optional: those of the rows and then of the ghosts, for a bound that is free of scaling.
  const Scalar* diagonals = nullptr;

  Scalar* inverse_bound = nullptr;
  /// Optional: the inverse of each node's diagonal block.
  Scalar* inverse_blocks = nullptr;
  /// Optional: each coupled row is multiplied by the root of its diagonal, and the others by 0.
  Scalar* noise = nullptr;
  Scalar* share = nullptr;
  // Each is 0 or 1.
  Scalar* is_coupled = nullptr;
  Scalar* has_drifted = nullptr;
  Scalar* breaks_limits = nullptr;
};

class RefreshKernels {
 public:
  virtual IndexBuffer copy_indices(const Index* host, std::size_t count) = 0;
  virtual void download(Scalar* host, const Scalar* from, std::size_t count) = 0;

  virtual void multiply(const TripleProduct& product) = 0;
  /// Gives 0 where the sign is 0.
  virtual void take_diagonal(const ResidentRows& matrix, const Scalar* signs, Scalar* out) = 0;
  virtual void survey(const RowSurvey& survey) = 0;

 protected:
  ~RefreshKernels() = default;
};

}  // namespace sstepcg

#include "ksp_sstepcg/system/fast_operator.hpp"

#include <petsc/private/matimpl.h>

#include <array>

namespace sstepcg {
namespace {

// Packing costs about as much as it saves in this many products.
constexpr Real products_to_repay_packing = 12;
/// The same for a banded matrix, which packs sooner and gains more, unless it is small.
constexpr Real products_to_repay_bands = 5;
constexpr Index fewest_banded_rows_per_rank = 4096;
constexpr Index light_row_entries = 12;

}  // namespace

void FastOperator::follow(Mat matrix, bool may_reorder) {
  const bool unchanged = matrix && matrix == matrix_ && version_of(matrix) == version_ &&
                         matrix->ops->mult == multiply_ && may_reorder == may_reorder_;
  if (unchanged) {
    // An edit through one rank's blocks shows on that rank alone, so the repair is local.
    if (packed_ && state_of_blocks(matrix) != block_state_) copy_entries(SplitMatrix(matrix));
    return;
  }
  *this = FastOperator(*space_);
  matrix_ = matrix;
  may_reorder_ = may_reorder;
  if (!matrix) return;
  version_ = version_of(matrix);
  multiply_ = matrix->ops->mult;
}

bool FastOperator::worth_packing(Real products_ahead) const {
  if (!matrix_ || packed_ || refused_) return false;
  if (products_ + products_ahead >= products_to_repay_packing) return true;
  return products_ == 0 && products_ahead >= products_to_repay_bands &&
         matrix_->rmap->N / size_of(comm_of(matrix_)) >= fewest_banded_rows_per_rank;
}

void FastOperator::pack(Real products_ahead) {
  const bool only_if_banded = products_ + products_ahead < products_to_repay_packing;
  const bool allowed = multiplies_as_stored(matrix_);
  const SplitMatrix split = allowed ? SplitMatrix(matrix_) : SplitMatrix();
  const bool scattered = may_reorder_ && space_->kernels().on_host() && is_scattered(split.own());
  const bool heavy =
      split.entries() / light_row_entries > split.own().rows || !space_->kernels().on_host();
  const bool waits = only_if_banded && !is_mostly_banded(split.own());
  std::array<Real, 4> anywhere = {allowed ? 0.0 : 1.0, scattered ? 1.0 : 0.0, heavy ? 1.0 : 0.0,
                                  waits ? 1.0 : 0.0};
  reduce_all(comm_of(matrix_), anywhere.data(), length(anywhere), MPI_MAX);
  refused_ = anywhere[0] > 0;
  is_light_ = anywhere[2] == 0;
  if (refused_ || anywhere[3] > 0) return;
  if (anywhere[1] > 0) {
    const Logged logged(Event::pack);
    ordering_.emplace(split.own(), split.ghost());
  }
  halo_ = std::make_shared<Halo>(split, ordering());
  copy_entries(split);
}

void FastOperator::copy_entries(const SplitMatrix& split) {
  if (ordering_) {
    packed_.emplace(*space_, halo_, ordering_->permute_rows_and_columns(split.own()).view(),
                    ordering_->permute_rows(split.ghost()).view());
  } else {
    packed_.emplace(*space_, halo_, split.own(), split.ghost());
  }
  block_state_ = state_of_blocks(matrix_);
}

}  // namespace sstepcg

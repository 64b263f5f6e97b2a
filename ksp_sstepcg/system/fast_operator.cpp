#include "ksp_sstepcg/system/fast_operator.hpp"

#include <petsc/private/matimpl.h>

#include <array>

#include "kernels/core/costs.hpp"
#include "kernels/distributed/blocked_matrix.hpp"
#include "kernels/operator/dirichlet_rows.hpp"
#include "kernels/operator/petsc_matrix.hpp"

namespace sstepcg {
namespace {

constexpr std::size_t light_row_entries = 12;
/// Only a banded matrix stays in cache through a whole block, which lets its rows be longer.
constexpr std::size_t sparse_band_entries = 32;

std::string layers_of(const Overlap& overlap) {
  return ", with " + std::to_string(overlap.depth()) + " ghost layers";
}

}  // namespace

bool FastOperator::follow(Mat matrix, Terms terms) {
  const bool same_matrix = matrix && matrix == matrix_ && object(matrix)->id == version_.first &&
                           matrix->ops->mult == multiply_;
  if (!same_matrix || terms.movable_rows != movable_rows_) *this = FastOperator(*space_);
  matrix_ = matrix;
  movable_rows_ = terms.movable_rows;
  borrowed_ = nullptr;
  if (!matrix) {
    description_ = "MatMult";
    return false;
  }
  multiply_ = matrix->ops->mult;
  if (std::exchange(version_, version_of(matrix)) != version_of(matrix)) {
    is_current_ = refused_ = is_outdated_ = distrusts_lender_ = false;
    may_have_dirichlet_rows_ = true;
    is_bypassable_.reset();
    products_ = 0;
    chains_ = {};
  }

  const bool borrows = terms.lender && is_bypassable();
  if (borrows ? terms.lender->numbering() != numbering_ : numbering_is_lent_) forget_copy();
  if (borrows) {
    numbering_ = terms.lender->numbering();
    numbering_is_lent_ = true;
    block_ = terms.lender->block_size();
    borrowed_ = terms.lender->exact_copy();
  }
  if (!is_current_ && !refused_) description_ = "MatMult";
  is_new_ = is_outdated_;
  const std::uint64_t print = fingerprint_of(matrix);
  const bool is_outdated = std::exchange(is_outdated_, false) || print != fingerprint_;
  bool is_edited =
      borrowed_ ? distrusts_lender_ || print != terms.lender->fingerprint() : is_outdated;
  // An edit through one rank's blocks shows on that rank alone. The repair is local, unless other
  // ranks have copies of its rows.
  const bool is_shared = packed() && packed()->overlap();
  if (is_shared) is_edited = reduce_all(comm_of(matrix), is_edited ? 1 : 0, MPI_MAX) > 0;
  if (borrowed_ && !is_edited) {
    describe("the preconditioner's", *borrowed_);
    if (const Overlap* layers = borrowed_->overlap()) description_ += layers_of(*layers);
    return true;
  }
  const bool needs_copy = is_current_ || borrowed_ || (borrows && numbering_->ordering());
  if (needs_copy && (!is_current_ || is_outdated || (overlap() && is_edited)))
    copy_entries(read_entries());
  if (is_shared && is_edited) chains_ = {};
  if (borrowed_) borrowed_ = &*copy_;
  return borrows;
}

bool FastOperator::is_bypassable() {
  if (!is_bypassable_) is_bypassable_ = matrix_ && multiplies_as_stored(matrix_);
  return *is_bypassable_;
}

void FastOperator::forget_copy() {
  copy_.reset();
  numbering_.reset();
  is_current_ = numbering_is_lent_ = false;
  chains_ = {};
  block_ = 1;
}

bool FastOperator::worth_packing(Real products_ahead) const {
  if (!matrix_ || borrowed_ || is_current_ || refused_) return false;
  const Real products = products_ + products_ahead;
  if (products >= costs::products_to_repay_reading) return true;
  if (!is_aij(matrix_)) return false;
  if (!copy_ && !space_->kernels().on_host()) return products >= costs::products_to_repay_planning;
  if (products >= costs::products_to_repay_packing) return true;
  return products_ == 0 && products >= costs::products_to_repay_bands &&
         matrix_->rmap->N / size_of(comm_of(matrix_)) >= costs::fewest_banded_rows_per_rank;
}

void FastOperator::pack(Real products_ahead, std::size_t room) {
  refused_ = !is_bypassable();
  if (refused_) return forget_copy();
  is_new_ = true;
  SplitMatrix entries = read_entries();
  enum Finding { scattered, heavy, dense, too_soon, new_pattern, held, findings };
  std::array<Real, findings> anywhere{};
  const bool on_host = space_->kernels().on_host();
  const bool waits = on_host && products_ + products_ahead < costs::products_to_repay_packing &&
                     !is_mostly_banded(entries.own());
  anywhere[too_soon] = waits ? 1 : 0;
  anywhere[scattered] = !waits && on_host && is_scattered(entries.own()) ? 1 : 0;
  anywhere[heavy] = !on_host || entries.values() > light_row_entries * entries.own().rows ? 1 : 0;
  anywhere[dense] =
      entries.values() > (on_host && is_mostly_banded(entries.own()) ? sparse_band_entries
                                                                     : light_row_entries) *
                             entries.own().rows
          ? 1
          : 0;
  anywhere[new_pattern] = !numbering_is_lent_ && (!copy_ || entries.pattern() != pattern_) ? 1 : 0;
  anywhere[held] =
      numbering_is_lent_ || products_ > 0 || !DirichletRows(*space_, entries).empty() ? 1 : 0;
  reduce_all(comm_of(matrix_), anywhere.data(), findings, MPI_MAX);
  may_have_dirichlet_rows_ = anywhere[held] > 0;
  if (anywhere[too_soon] > 0) return;
  is_light_ = anywhere[heavy] == 0;
  is_sparse_ = anywhere[dense] == 0;

  // A product that waits on cache misses is no quicker in any form.
  const bool reorders = anywhere[scattered] > 0;
  refused_ = reorders && movable_rows_ == 0;
  if (refused_) return forget_copy();
  if (anywhere[new_pattern] > 0) {
    forget_copy();
    block_ = reorders ? movable_rows_ : 1;
    numbering_ = std::make_shared<const Numbering>(in_blocks(entries.shared(), block_), reorders);
  }
  if (on_host) return copy_entries(std::move(entries));
  copy_if_room(std::move(entries), room);
}

bool FastOperator::suits(const Chains& chains) const {
  return !is_current_ || borrowed_ || size_of(comm_of(matrix_)) == 1 ||
         (chains.products <= chains_.products && chains.depth == chains_.depth &&
          chains.network.wants_overlap() == chains_.network.wants_overlap());
}

void FastOperator::deepen(const Chains& chains) {
  chains_ = chains;
  SplitMatrix entries = entries_of(matrix_);
  const OverlapPlan plan = chains.depth ? OverlapPlan{std::min(*chains.depth, chains.products)}
                                        : OverlapPlan::weigh(entries, *numbering_->halo(),
                                                             chains.products, chains.network);
  if (plan.depth > 1) entries = numbering_->apply(in_blocks(std::move(entries), block_));
  copy_->deepen(entries, plan);
}

std::string FastOperator::description() const {
  return description_ + (overlap() ? layers_of(*overlap()) : "");
}

SplitMatrix FastOperator::read_entries() const { return entries_of(matrix_, space_); }

void FastOperator::copy_if_room(SplitMatrix entries, std::size_t room) {
  Device* device = space_->kernels().executor().device();
  try {
    copy_entries(std::move(entries));
    device->trim();
    const Buffer vectors = space_->kernels().allocate(room);
    refused_ = device->spilled_bytes() > 0;
  } catch (const std::bad_alloc&) {
    refused_ = true;
  }
  refused_ = reduce_all(comm_of(matrix_), refused_ ? 1 : 0, MPI_MAX) > 0;
  if (!refused_) return;
  forget_copy();
  device->trim();
  description_ = "MatMult, for want of device memory";
}

void FastOperator::copy_entries(SplitMatrix entries) {
  if (std::exchange(pattern_, entries.pattern()) != pattern_) copy_.reset();
  entries = numbering_->apply(in_blocks(std::move(entries), block_));
  if (copy_) {
    copy_->refresh(entries);
  } else {
    copy_.emplace(*space_, entries, Precision{}, numbering_->halo());
  }
  is_current_ = true;
  fingerprint_ = fingerprint_of(matrix_);
  describe("a", *copy_);
}

void FastOperator::describe(const char* owner, const PackedMatrix& packed) {
  description_ = std::string(owner) + (numbering_->ordering() ? " packed, reordered" : " packed") +
                 " copy of the matrix, in " + packed.form();
}

}  // namespace sstepcg

#include "ksp_sstepcg/system/packing.hpp"

#include <petsc/private/matimpl.h>

#include <array>

#include "kernels/distributed/blocked_matrix.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "kernels/operator/uploaded_matrix.hpp"

namespace sstepcg {
namespace {

// The products that repay packing.
constexpr Real products_to_repay_packing = 12;
/// A banded matrix packs sooner and gains more, unless its vectors fit in a core's cache.
constexpr Real products_to_repay_bands = 5;
/// For a type whose entries must be read row by row.
constexpr Real products_to_repay_reading = 40;
/// A device's passes move the bytes of about eight products to plan and fill a form, and each
/// product then moves a quarter less, or better. New values take the filling alone.
constexpr Real products_to_repay_planning = 32;

constexpr std::size_t light_row_entries = 12;
/// Only a banded matrix stays in cache through a whole block, which lets its rows be longer.
constexpr std::size_t sparse_band_entries = 32;
/// The vectors that a single step reads and writes.
constexpr Real vectors_in_a_step = 7;

}  // namespace

bool Packing::follow(Mat matrix, int movable_rows, Operator* shared) {
  const bool is_same_matrix = matrix && own_.follows(matrix) && matrix->ops->mult == multiply_;
  if (!is_same_matrix || movable_rows != movable_rows_) *this = Packing(*space_);
  matrix_ = matrix;
  movable_rows_ = movable_rows;
  if (!matrix) return false;
  multiply_ = matrix->ops->mult;
  if (!own_.is_of(matrix)) {
    own_.follow(matrix);
    is_refused_ = is_outdated_ = false;
    is_bypassable_.reset();
    products_ = 0;
    chains_ = {};
  }
  shared_ = shared && is_bypassable() ? shared : nullptr;
  if (shared_) own_.set_order(nullptr, 1);

  Operator& matrix_in_use = in_use();
  is_new_ = is_outdated_;
  // An edit through one rank's blocks shows on that rank alone. The repair is local, unless other
  // ranks have copies of its rows.
  bool is_edited = std::exchange(is_outdated_, false) || matrix_in_use.copy_is_outdated();
  if (packed() && packed()->overlap()) is_edited = on_any_rank(comm_of(matrix), is_edited);
  if (packed() ? is_edited : shared_ && shared_->numbering()->ordering()) {
    if (overlap()) chains_ = {};
    matrix_in_use.pack(entries_of(matrix_, space_));
  }
  note_copy();
  return shared_;
}

bool Packing::is_bypassable() {
  if (!is_bypassable_) is_bypassable_ = matrix_ && multiplies_as_stored(matrix_);
  return *is_bypassable_;
}

DirichletRows& Packing::dirichlet_rows() {
  if (own_.dirichlet_rows) return *own_.dirichlet_rows;
  if (!matrix_ || !is_aij(matrix_) || !is_bypassable()) return own_.dirichlet_rows.emplace();
  return own_.dirichlet_rows.emplace(*space_, entries_of(matrix_, space_));
}

bool Packing::worth_packing(Real products_ahead) {
  if (!matrix_ || packed() || is_refused_) return false;
  const Real products = products_ + products_ahead;
  if (products >= products_to_repay_reading || is_offloaded(matrix_, *space_)) return true;
  if (!is_aij(matrix_)) return false;
  if (!in_use().has_layout() && !space_->kernels().on_host())
    return products >= products_to_repay_planning;
  if (products >= products_to_repay_packing) return true;
  // Ranks must agree on this before they can compare their caches.
  const Real rows = static_cast<Real>(matrix_->rmap->N) / size_of(comm_of(matrix_));
  return products_ == 0 && products >= products_to_repay_bands &&
         4 * vectors_in_a_step * sizeof(Scalar) * rows > Machine().core_cache;
}

void Packing::pack(Real products_ahead, std::size_t room) {
  is_refused_ = !is_bypassable();
  if (is_refused_) return;
  is_new_ = true;
  SplitMatrix entries = entries_of(matrix_, space_);
  enum Finding { scattered, heavy, dense, caches, too_soon, new_pattern, dirichlet, findings };
  std::array<Real, findings> anywhere{};
  const auto note = [&](Finding finding, bool holds) { anywhere[finding] = holds ? 1 : 0; };
  const bool on_host = space_->kernels().on_host();
  const bool is_banded = on_host && is_mostly_banded(entries.own());
  const std::size_t rows = entries.own().rows;
  note(too_soon, on_host && !is_banded && products_ + products_ahead < products_to_repay_packing);
  note(scattered, !shared_ && anywhere[too_soon] == 0 && on_host && is_scattered(entries.own()));
  note(heavy, !on_host || entries.values() > light_row_entries * rows);
  note(dense, entries.values() > (is_banded ? sparse_band_entries : light_row_entries) * rows);
  anywhere[caches] =
      vectors_in_a_step * sizeof(Scalar) * static_cast<Real>(rows) / machine().whole_cache;
  note(new_pattern, !shared_ && !own_.has_layout_for(entries));
  // Finding that there are none spares the solve a reduction of its own.
  note(dirichlet, shared_ || products_ > 0 || !DirichletRows(*space_, entries).empty());
  reduce_all(comm_of(matrix_), anywhere.data(), findings, MPI_MAX);
  if (anywhere[dirichlet] == 0) own_.dirichlet_rows.emplace();
  if (anywhere[too_soon] > 0) return;
  is_light_ = anywhere[heavy] == 0;
  caches_of_vectors_ = anywhere[dense] == 0 ? anywhere[caches] : 0;

  // A product that waits on cache misses is no quicker in any form.
  const bool reorders = anywhere[scattered] > 0;
  is_refused_ = reorders && movable_rows_ == 0;
  if (is_refused_) return own_.set_order(nullptr, 1);
  if (anywhere[new_pattern] > 0) {
    const int block_size = reorders ? movable_rows_ : 1;
    own_.set_order(
        std::make_shared<const Numbering>(in_blocks(entries.shared(), block_size), reorders),
        block_size);
  }
  on_host ? in_use().pack(std::move(entries)) : copy_if_room(std::move(entries), room);
  note_copy();
}

void Packing::copy_if_room(SplitMatrix entries, std::size_t room) {
  Device* device = space_->kernels().executor().device();
  try {
    in_use().pack(std::move(entries));
    device->trim();
    const Buffer vectors = space_->kernels().allocate(room);
    is_refused_ = device->spilled_bytes() > 0;
  } catch (const std::bad_alloc&) {
    is_refused_ = true;
  }
  is_refused_ = on_any_rank(comm_of(matrix_), is_refused_);
  if (!is_refused_) return;
  in_use().drop_copy();
  device->trim();
  description_ = "MatMult, for want of device memory";
}

bool Packing::suits(const Chains& chains) {
  return !in_use().own_copy() || shared_ || size_of(comm_of(matrix_)) == 1 ||
         (chains.products <= chains_.products && chains.depth == chains_.depth &&
          chains.network.wants_overlap() == chains_.network.wants_overlap());
}

void Packing::deepen(const Chains& chains) {
  chains_ = chains;
  SplitMatrix entries = entries_of(matrix_);
  const Halo& halo = *own_.numbering()->halo();
  const OverlapPlan plan = chains.depth ? OverlapPlan{std::min(*chains.depth, chains.products)}
                                        : OverlapPlan::weigh(entries, chains.products,
                                                             chains.network.confirmed_by(halo));
  if (plan.depth > 1) entries = own_.in_order(std::move(entries));
  packed()->deepen(entries, plan);
  note_copy();
}

void Packing::note_copy() {
  const PackedMatrix* copy = packed();
  numbering_ = copy ? in_use().numbering() : nullptr;
  if (!copy) {
    if (!is_refused_) description_ = "MatMult";
    return;
  }
  description_ = std::string(in_use().own_copy() ? "a" : "the preconditioner's") +
                 (ordering() ? " packed, reordered" : " packed") + " copy of the matrix, in " +
                 copy->form();
  if (copy->overlap())
    description_ += ", with " + std::to_string(copy->overlap()->depth()) + " ghost layers";
}

}  // namespace sstepcg

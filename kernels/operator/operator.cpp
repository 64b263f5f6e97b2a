#include "kernels/operator/operator.hpp"

#include "kernels/distributed/blocked_matrix.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "kernels/operator/uploaded_matrix.hpp"

namespace sstepcg {

void Operator::follow(Mat matrix) {
  matrix_ = matrix;
  version_ = version_of(matrix);
  fingerprint_ = fingerprint_of(matrix);
  has_seen_edit_ = is_packed_ = false;
  finest_level_ = nullptr;
  values_.reset();
  dirichlet_rows.reset();
}

bool Operator::copy_is_outdated() const {
  return fingerprint_of(matrix_) != fingerprint_ || (values_ && hash_of_values(matrix_) != values_);
}

void Operator::note_values() {
  if (is_aij(matrix_) && is_offloaded(matrix_, *space_))
    values_ = UploadedMatrix::of(matrix_, *space_)->hash();
}

void Operator::use_finest_level(PackedMatrix* level) {
  finest_level_ = level;
  if (level) note_values();
}

void Operator::set_order(std::shared_ptr<const Numbering> numbering, int block_size) {
  numbering_ = std::move(numbering);
  block_size_ = block_size;
  drop_copy();
}

void Operator::drop_copy() {
  is_packed_ = false;
  copy_.reset();
}

SplitMatrix Operator::in_order(SplitMatrix entries) const {
  return numbering_->apply(in_blocks(std::move(entries), block_size_));
}

void Operator::pack(SplitMatrix entries) {
  if (std::exchange(pattern_, entries.pattern()) != pattern_) copy_.reset();
  is_packed_ = false;
  entries = in_order(std::move(entries));
  if (copy_) {
    copy_->refresh(entries);
  } else {
    copy_.emplace(*space_, entries, Precision{}, numbering_->halo());
  }
  is_packed_ = is_used_ = true;
  finest_level_ = nullptr;
  has_seen_edit_ = was_edited();
  fingerprint_ = fingerprint_of(matrix_);
  note_values();
}

}  // namespace sstepcg

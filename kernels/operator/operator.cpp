#include "kernels/operator/operator.hpp"

#include "kernels/distributed/blocked_matrix.hpp"
#include "kernels/operator/petsc_matrix.hpp"

namespace sstepcg {

void Operator::follow(Mat matrix) {
  matrix_ = matrix;
  version_ = version_of(matrix);
  fingerprint_ = fingerprint_of(matrix);
  has_seen_edit_ = is_packed_ = false;
  finest_level_ = nullptr;
  dirichlet_rows.reset();
}

bool Operator::copy_is_outdated() const { return fingerprint_of(matrix_) != fingerprint_; }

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
}

}  // namespace sstepcg

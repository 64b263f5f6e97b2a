// The basis is zⱼ = Tⱼ(2BA/λ − 1)·Br. Its recurrence also gives A·zⱼ from three of the yⱼ = B⁻¹zⱼ,
// so one table of dots, [P Z]ᴴY, holds every Gram matrix, and AZ is never stored.
#include "ksp_sstepcg/methods/chebyshev_method.hpp"

namespace sstepcg {

ChebyshevMethod::ChebyshevMethod(const Solve& solve, BlockSize size, SpectralBound& bound,
                                 Handover from)
    : BlockMethod(solve), size_(size), bound_(&bound), has_every_direction_(!from.direction) {
  if (!from.direction) return;
  previous_ = {from.direction};
  bound.observe(solve.lanczos, false);
}

Handover ChebyshevMethod::hand_over() {
  if (previous_.empty()) return {};
  Scalar* last = previous_.back();
  previous_.pop_back();
  restart();
  return {last};
}

ChebyshevMethod::Recurrence ChebyshevMethod::recurrence(int j) const {
  if (!bound_->is_known()) return {1, 0, 0};
  return j == 0 ? Recurrence{2 / bound_->value(), 1, 0} : Recurrence{4 / bound_->value(), 2, 1};
}

int ChebyshevMethod::choose_size(Real steps_needed) {
  int size = std::min(size_.next(steps_needed, solve_.lanczos.rate()), bound_->safe_block_size());
  // A smooth residual makes a long basis nearly parallel. One step, then a short block, roughen it.
  constexpr int second_block_size = 4;
  if (has_every_direction_ && solve_.stop.steps_left() > size && length(previous_) < 2) {
    size = previous_.empty() ? 1 : std::min(size, second_block_size);
  }
  // zⱼ is conjugate to all but the last j + 1 directions, so those must still be stored.
  if (!has_every_direction_) size = std::min(size, length(previous_));
  return static_cast<int>(std::min<Index>(size, solve_.stop.steps_left()));
}

void ChebyshevMethod::extend(Real steps_needed) {
  System& system = solve_.system;
  const bool pointwise = system.operators.preconditioner_is_pointwise();
  const int size = choose_size(steps_needed);
  // The product that moves r comes before the basis.
  if (size > 1) system.expect_chains(size_.full() + 1, size_.limit() + 1);
  for (int j = 0; j < size; ++j) basis_.push_back(system.work.pool().take());
  sequence_ = pointwise ? basis_ : Columns{solve_.iterate.residual()};
  while (length(sequence_) <= size) sequence_.push_back(system.work.pool().take());

  for (int j = 0; j < size; ++j) {
    if (j == 0) {
      system.operators.precondition(solve_.iterate.residual(), basis_[0]);
      queue_norm();
    } else if (!pointwise) {
      system.operators.precondition(sequence_[j], basis_[j]);
    }
    const auto [growth, current, before] = recurrence(j);
    system.operators.multiply({sequence_[j + 1],
                               growth,
                               basis_[j],
                               {-current, current != 0 ? sequence_[j] : nullptr},
                               {-before, before != 0 ? sequence_[j - 1] : nullptr},
                               system.operators.diagonal()});
  }
  Dots dots{previous_, sequence_, system.operators.diagonal()};
  // Any other B might not be quite symmetric, or linear, and the step must not rely on it.
  if (pointwise) dots.symmetric_from = length(previous_);
  dots.left.insert(dots.left.end(), basis_.begin(), basis_.end());
  gram_offset_ = system.sums.inner(std::move(dots));
  if (remeasure_) queue_conjugacy();
}

void ChebyshevMethod::queue_conjugacy() {
  System& system = solve_.system;
  Scalar* image = system.work.pool().take();
  for (auto p = previous_.begin(); p != previous_.end(); ++p) {
    system.operators.multiply({image, 1, *p});
    const int offset = system.sums.inner({{previous_.begin(), p + 1}, {image}});
    if (p == previous_.begin()) conjugacy_offset_ = offset;
  }
  system.work.pool().release(image);
}

Gram ChebyshevMethod::gram(const std::vector<Scalar>& sums) const {
  const int previous = length(previous_);
  const int size = length(basis_);
  const bool symmetric = solve_.system.operators.preconditioner_is_pointwise();
  const auto table = [&](int row, int j) {
    return sums[gram_offset_ + row + j * (previous + size)];
  };
  const auto with_y = [&](int row, int j) {
    return symmetric && row - previous > j ? conjugate(table(previous + j, row - previous))
                                           : table(row, j);
  };

  Gram gram(previous, size);
  for (int j = 0; j < size; ++j) {
    const Recurrence step = recurrence(j);
    const auto with_az = [&](int row) {
      const Scalar before = j > 0 ? step.before * with_y(row, j - 1) : 0;
      return (with_y(row, j + 1) + step.current * with_y(row, j) + before) / step.growth;
    };
    for (int k = 0; k < previous; ++k) gram.paz(k, j) = with_az(k);
    for (int i = 0; i <= j; ++i) gram.zaz(i, j) = with_az(previous + i);
    gram.zr[j] = with_y(previous + j, 0);
    gram.growth[j] = step.growth;
  }
  for (int k = 0; k < previous; ++k) gram.pr[k] = with_y(k, 0);
  if (remeasure_) {
    gram.pap = Dense(previous, previous);
    auto sum = sums.begin() + conjugacy_offset_;
    for (int j = 0; j < previous; ++j) {
      for (int i = 0; i <= j; ++i) gram.pap(i, j) = *sum++;
    }
  }
  gram.residual = residual_sums(sums, gram.zr[0]);
  return gram;
}

void ChebyshevMethod::advance(const BlockStep& block, InnerSteps& inner) {
  System& system = solve_.system;
  ColumnPool& pool = system.work.pool();
  release_images();
  for (; length(basis_) > block.count(); basis_.pop_back()) pool.release(basis_.back());

  Scalar* step = pool.take();
  Scalar* r = solve_.iterate.residual();
  const Scalar* coefficients = system.work.stage(block.coefficients());
  system.work.queue().update(
      BlockUpdate{previous_, basis_, coefficients, solve_.iterate.correction(), 1, step});
  inner.record(block, basis_);
  // A product, rather than a stored AP, keeps r as close to b − Ax as CG's own recurrence does.
  system.operators.multiply({r, -1, step, {1, r}});
  pool.release(step);

  // Errors in PᴴAP = I pass from block to block and never fade, but one measurement clears them.
  remeasure_ = !remeasure_ && block.lost_conjugacy() > 1e-8;
  bound_->observe(solve_.lanczos, block.degenerate);
  size_.observe(block, system.sums.wait_on_network());
  previous_.insert(previous_.end(), basis_.begin(), basis_.end());
  basis_.clear();
  if (length(previous_) > size_.full()) {
    Columns oldest(previous_.begin(), previous_.end() - size_.full());
    previous_.erase(previous_.begin(), previous_.end() - size_.full());
    pool.release(oldest);
    has_every_direction_ = false;
  }
}

void ChebyshevMethod::release_images() {
  // The others belong to the basis or to the iterate.
  const int borrowed = solve_.system.operators.preconditioner_is_pointwise() ? length(basis_) : 1;
  for (; length(sequence_) > borrowed; sequence_.pop_back())
    solve_.system.work.pool().release(sequence_.back());
  sequence_.clear();
}

void ChebyshevMethod::restart() {
  release_images();
  solve_.system.work.pool().release(basis_);
  solve_.system.work.pool().release(previous_);
  has_every_direction_ = true;
}

}  // namespace sstepcg

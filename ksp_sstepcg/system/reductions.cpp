#include "ksp_sstepcg/system/reductions.hpp"

namespace sstepcg {

void Reductions::begin_solve(int most_sums) {
  if (most_sums > reserved_ || pending_ > 0) work_->kernels().reserve_sums(reserved_ = most_sums);
  pending_ = 0;
  signs_ = nullptr;
  clock_.start_work();
}

int Reductions::dots(Dots dots) {
  const int offset = dots.offset = pending_;
  pending_ += dots.count();
  work_->queue().dots(std::move(dots));
  return offset;
}

int Reductions::inner(Dots table) {
  if (signs_) table.divisor = signs_;
  return dots(std::move(table));
}

void Reductions::inner(LaneDots table) {
  table.divisor = signs_;
  pending_ = table.count();
  work_->queue().dots(table);
}

std::vector<Scalar>& Reductions::collect() {
  work_->queue().flush();
  sums_.resize(pending_);
  work_->kernels().collect_sums(sums_.data(), std::exchange(pending_, 0));
  return sums_;
}

std::vector<Scalar>& Reductions::reduce(const std::function<void()>& meanwhile) {
  collect();
  const Logged logged(Event::reduce);
  clock_.reduce(comm_, sums_, meanwhile);
  return sums_;
}

void Reductions::set_network(const NetworkOptions& options) {
  options_ = options;
  clock_.assume(options.latency);
}

}  // namespace sstepcg

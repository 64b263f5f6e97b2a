#include "ksp_sstepcg/methods/lane_cg.hpp"

#include <cmath>

#include "ksp_sstepcg/methods/flexible_cg.hpp"

namespace sstepcg {

LaneCg::LaneCg(KSP ksp, System& system, ColumnPool& wide)
    : ksp_(ksp),
      system_(&system),
      stride_(ColumnPool::stride_for(system.work.rows())),
      r_(wide.take()),
      x_(wide.take()),
      p_(wide.take()),
      s_(wide.take()),
      w_(wide.take()),
      u_(system.operators.preconditioner_is_identity() ? r_ : wide.take()),
      wide_(&wide) {}

void LaneCg::start(std::vector<Lane> lanes) {
  lanes_ = std::move(lanes);
  width_ = length(lanes_) > few_lanes ? most_lanes : few_lanes;
  system_->work.queue().interleave(with_plain(Interleaving::to_wide, r_, w_));
  for (Scalar* wide : {x_, p_, s_}) system_->work.fill(wide, 0, width_);
}

void LaneCg::advance(const Hooks& hooks) {
  while (active_lanes() > 1 && !hooks.is_interrupted()) {
    if (width_ > few_lanes && active_lanes() <= few_lanes) narrow();
    step(hooks);
  }
  for (Lane& lane : lanes_) {
    if (lane.is_active && !hooks.is_interrupted()) drop(lane, hooks);
  }
}

void LaneCg::step(const Hooks& hooks) {
  const std::vector<Scalar> sums = measure();
  LaneUpdate update{width_, u_, w_, p_, s_, x_, r_};
  for (int k = 0; k < length(lanes_); ++k) {
    Lane& lane = lanes_[k];
    if (!lane.is_active) continue;
    const Real rho = std::real(sums[k]);
    const Real squared_norm =
        ksp_->normtype == KSP_NORM_NATURAL ? rho : std::real(sums[3 * width_ + k]);
    lane.norm = ksp_->normtype == KSP_NORM_NONE ? 0 : std::sqrt(std::abs(squared_norm));
    if (has_collapsed(rho, std::exchange(lane.rho, rho))) lane.curvature = 0;
    const NextDirection next = next_direction(std::real(sums[width_ + k]),
                                              conjugate(sums[2 * width_ + k]), lane.curvature);
    Progress& progress = lane.progress;
    if (lane.lanczos.steps() == 0) {
      progress.rho_sign = std::copysign(1.0, rho);
      progress.curvature_sign = std::copysign(1.0, next.curvature);
    }
    const bool is_sound = std::isfinite(lane.norm + rho + next.curvature) &&
                          rho * progress.rho_sign > 0 &&
                          next.curvature * progress.curvature_sign > 0;
    if (!is_sound || (progress.has_begun() ? is_due(lane) : !hooks.begin(lane))) {
      drop(lane, hooks);
      continue;
    }
    hooks.watch(lane);
    update.alpha[k] = rho / next.curvature;
    update.beta[k] = next.beta;
    lane.curvature = next.curvature;
    lane.lanczos.record(rho, rho / next.curvature);
  }
  if (active_lanes() == 0) return;
  system_->work.queue().update(update);

  for (Lane& lane : lanes_) {
    if (!lane.is_active) continue;
    ++lane.progress.steps;
    lane.norm = predicted_norm(lane.norm, lane.lanczos, system_->operators);
    if (lane.progress.steps >= ksp_->max_it || (std::isfinite(lane.norm) && is_due(lane)))
      drop(lane, hooks);
  }
}

std::vector<Scalar> LaneCg::measure() {
  Pipeline& queue = system_->work.queue();
  if (u_ != r_ && !system_->operators.preconditions_lanes()) precondition_each();
  queue.set_lanes(width_);
  if (u_ != r_ && system_->operators.preconditions_lanes()) system_->operators.precondition(r_, u_);
  system_->operators.multiply({w_, 1, u_});
  queue.set_lanes(1);
  const Scalar* measured = ksp_->normtype == KSP_NORM_PRECONDITIONED ? u_ : r_;
  system_->sums.inner(LaneDots{width_, u_, r_, w_, s_, measured});
  return system_->reduce();
}

void LaneCg::precondition_each() {
  Scalar* results = wide_->take();
  system_->work.queue().interleave(with_plain(Interleaving::from_wide, r_, w_));
  for (int k = 0; k < length(lanes_); ++k) {
    if (lanes_[k].is_active) system_->operators.precondition(plain(w_, k), plain(results, k));
  }
  system_->work.queue().interleave(with_plain(Interleaving::to_wide, u_, results));
  wide_->release(results);
}

bool LaneCg::is_due(const Lane& lane) const {
  const Progress& progress = lane.progress;
  return ksp_->normtype != KSP_NORM_NONE &&
         (lane.norm <= progress.tolerance || lane.norm >= lane.divtol * progress.first_norm);
}

void LaneCg::drop(Lane& lane, const Hooks& hooks) {
  hooks.hand_over(lane);
  lane.is_active = false;
}

void LaneCg::narrow() {
  for (Scalar* wide : {r_, x_, p_, s_}) {
    Interleaving move = with_plain(Interleaving::from_wide, wide, w_);
    system_->work.queue().interleave(move);
    std::stable_partition(move.columns, move.columns + most_lanes,
                          [](const Scalar* column) { return column != nullptr; });
    move.direction = Interleaving::to_wide;
    move.lanes = few_lanes;
    system_->work.queue().interleave(move);
  }
  lanes_.erase(std::remove_if(lanes_.begin(), lanes_.end(),
                              [](const Lane& lane) { return !lane.is_active; }),
               lanes_.end());
  width_ = few_lanes;
}

Interleaving LaneCg::with_plain(Interleaving::Direction direction, Scalar* wide,
                                Scalar* store) const {
  Interleaving operation{direction, width_, wide};
  for (int k = 0; k < length(lanes_); ++k)
    operation.columns[k] = lanes_[k].is_active ? plain(store, k) : nullptr;
  return operation;
}

void LaneCg::copy_out(const Lane& lane, Scalar* wide, Scalar* column) const {
  Interleaving operation{Interleaving::from_wide, width_, wide};
  operation.columns[&lane - lanes_.data()] = column;
  system_->work.queue().interleave(operation);
}

int LaneCg::active_lanes() const {
  return static_cast<int>(
      std::count_if(lanes_.begin(), lanes_.end(), [](const Lane& lane) { return lane.is_active; }));
}

}  // namespace sstepcg

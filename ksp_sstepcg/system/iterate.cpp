#include "ksp_sstepcg/system/iterate.hpp"

namespace sstepcg {

Iterate::Iterate(KSP ksp, System& system, Start start)
    : ksp_(ksp),
      system_(&system),
      residual_(system.work.pool().take()),
      correction_(system.work.pool().take()) {
  if (start == unfilled) return;
  system.first_residual(residual_);
  system.work.fill(correction_, 0);
}

void Iterate::run_ahead(Columns directions, std::vector<Scalar> lengths) {
  directions_ahead_ = std::move(directions);
  lengths_ahead_ = std::move(lengths);
}

void Iterate::catch_up_one_step() {
  if (!is_ahead()) return;
  directions_ahead_.erase(directions_ahead_.begin());
  lengths_ahead_.erase(lengths_ahead_.begin());
}

void Iterate::add_correction(Vec solution) {
  if (!has_correction_) return;
  if (!is_ahead()) return system_->add_to(solution, correction_);

  Scalar* so_far = system_->work.pool().take();
  const Scalar* lengths = system_->work.stage(lengths_ahead_);
  system_->work.queue().combine({so_far, 1, correction_});
  system_->work.queue().update(BlockUpdate{directions_ahead_, {}, lengths, so_far, -1});
  system_->add_to(solution, so_far);
  system_->work.pool().release(so_far);
}

void Iterate::copy_to(Vec copy) {
  WorkVectors& work = system_->work;
  if (local_size(copy) != work.rows())
    fail(PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "The vector for the solution has another size");
  with_entries(work.space(), ksp_->vec_sol, Access::read, [&](const Scalar* x) {
    with_entries(work.space(), copy, Access::write, [&](Scalar* entries) {
      work.kernels().combine({entries, 1, x}, {0, work.rows()});
    });
  });
  add_correction(copy);
}

void Iterate::build(Vec solution) {
  if (solution != ksp_->vec_sol) return copy_to(solution);
  // What goes into x leaves the correction, which keeps just the steps ahead.
  Columns directions = directions_ahead_;
  std::vector<Scalar> lengths = lengths_ahead_;
  commit();
  if (directions.empty()) return;
  system_->work.queue().update(
      BlockUpdate{directions, {}, system_->work.stage(lengths), correction()});
  run_ahead(std::move(directions), std::move(lengths));
}

bool Iterate::build_residual(Vec residual) {
  has_built_residual_ = true;
  if (is_ahead()) return false;
  system_->operators.store(shown_ ? shown_ : residual_, residual);
  return true;
}

void Iterate::commit() {
  move_correction_to_x();
  system_->work.space().finish_download(ksp_->vec_sol);
}

void Iterate::commit_for_kernels() {
  system_->work.space().delay_download(ksp_->vec_sol);
  move_correction_to_x();
}

void Iterate::move_correction_to_x() {
  if (!has_correction_) return;
  add_correction(ksp_->vec_sol);
  system_->work.fill(correction_, 0);
  has_correction_ = false;
  run_ahead({}, {});
}

void Iterate::replace_residual(Scalar* column) {
  system_->work.pool().release(std::exchange(residual_, column));
}

}  // namespace sstepcg

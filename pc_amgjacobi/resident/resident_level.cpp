#include "pc_amgjacobi/resident/resident_level.hpp"

#include <array>

#include "kernels/parallel/column_pool.hpp"
#include "pc_amgjacobi/cycle/smoother.hpp"

namespace sstepcg {

ResidentLevel::ResidentLevel(MemorySpace& space, const Level& level,
                             const HostArray<float>& signature)
    : space_(&space),
      halo_(level.halo),
      rows_(level.matrix.own().scalar_rows()),
      node_size_(level.node_size()),
      own_(space.kernels(), level.matrix.own()),
      ghost_(space.kernels(), level.matrix.ghost()),
      signature_(copy_to(space.kernels(), HostArray<Scalar>(signature.begin(), signature.end()))),
      signs_(space.kernels().allocate(rows_)),
      has_blocks_(level.diagonal.has_blocks) {
  if (has_blocks_) noise_ = copy_to(space.kernels(), noise_for(level));
  follow(level);
}

void ResidentLevel::follow(const Level& level) {
  const Diagonal& rows = level.diagonal;
  HostArray<Scalar> signs(rows_);
  for (Index row = 0; row < rows_; ++row) {
    const bool is_null = rows.mass[row] == 0 || rows.inverse_bound[row] == Scalar{0};
    signs[row] = is_null ? 0 : std::copysign(1.0, rows.mass[row]);
  }
  space_->kernels().upload(signs_.get(), signs.data(), signs.size());
  is_free_of_scaling_ = rows.is_free_of_scaling;
  limits_ = rows.limits;
  inverse_of_null_rows_ = rows.inverse_of_null_rows;
  live_rows_ = static_cast<Real>(level.all_rows()) - rows.empty_rows;
}

Buffer ResidentLevel::diagonal(const ResidentValues& values) const {
  Backend& kernels = space_->kernels();
  Buffer entries = kernels.allocate(rows_ + static_cast<std::size_t>(halo_->ghosts()) * node_size_);
  kernels.refresh_kernels()->take_diagonal(own_.view(values.own), signs_.get(), entries.get());
  return entries;
}

Buffer ResidentLevel::diagonal_with_ghosts(const ResidentValues& values) const {
  Buffer entries = diagonal(values);
  if (!halo_->graph()) return entries;
  const Unit unit(MPIU_SCALAR, node_size_);
  space_->begin_exchange(halo_->graph(), unit, entries.get(), entries.get() + rows_);
  space_->end_exchange(halo_->graph(), unit, entries.get(), entries.get() + rows_);
  return entries;
}

ResidentLevel::Findings ResidentLevel::survey(const ResidentValues& values,
                                              const Scalar* mass) const {
  Backend& kernels = space_->kernels();
  const Buffer diagonals = is_free_of_scaling_ ? diagonal_with_ghosts(values) : nullptr;
  Buffer inverse_bound = kernels.allocate(rows_);
  Buffer inverse_blocks;
  Buffer rough_residual;
  if (has_blocks_) {
    inverse_blocks = kernels.allocate(static_cast<std::size_t>(rows_) * node_size_);
    rough_residual = kernels.allocate(rows_);
    kernels.combine({rough_residual.get(), 1, noise_.get()}, {0, rows_});
  }

  enum Sum { shares, coupled, drifted, broken, sums };
  ColumnPool pool(kernels, rows_, sums + 1);
  const Columns terms = {pool.take(), pool.take(), pool.take(), pool.take()};
  kernels.refresh_kernels()->survey(
      {own_.view(values.own), ghost_.view(values.ghost), limits_, inverse_of_null_rows_, mass,
       signs_.get(), signature_.get(), diagonals.get(), inverse_bound.get(), inverse_blocks.get(),
       rough_residual.get(), terms[shares], terms[coupled], terms[drifted], terms[broken]});
  Scalar* ones = pool.take();
  kernels.fill(ones, 1, rows_);
  kernels.reserve_sums(sums);
  kernels.dots({terms, {ones}}, {0, rows_});
  std::array<Scalar, sums> mine{};
  kernels.collect_sums(mine.data(), sums);
  std::array<Real, sums> all{};
  std::transform(mine.begin(), mine.end(), all.begin(), [](Scalar sum) { return std::real(sum); });
  reduce_all(halo_->comm(), all.data(), sums, MPI_SUM);
  return {std::move(has_blocks_ ? inverse_blocks : inverse_bound),
          std::move(rough_residual),
          all[broken] > 0,
          all[coupled],
          all[drifted],
          all[shares] / std::max<Real>(live_rows_, 1)};
}

}  // namespace sstepcg

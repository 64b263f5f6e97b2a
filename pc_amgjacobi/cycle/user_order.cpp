#include "pc_amgjacobi/cycle/user_order.hpp"

#include "kernels/petsc/dense_columns.hpp"

namespace sstepcg {

UserOrder::UserOrder(MemorySpace& space, const Arrangement& arrangement, Cycle& cycle)
    : space_(&space),
      cycle_(&cycle),
      ordering_(arrangement.numbering()->ordering()),
      rows_(cycle.rows()),
      queue_(space, rows_),
      pool_(space.kernels(), rows_, 2) {
  if (!arrangement.embedding()) return;
  gather_.emplace(space, arrangement.embedding()->gather());
  scatter_.emplace(space, arrangement.embedding()->scatter());
}

void UserOrder::apply(Vec b, Vec x) {
  with_entries(*space_, b, Access::read, [&](const Scalar* in) {
    with_entries(*space_, x, Access::write, [&](Scalar* out) { apply_in_user_order(in, out); });
  });
}

void UserOrder::apply_in_user_order(const Scalar* b, Scalar* x) {
  // The pipeline tells vectors apart by their addresses, which an empty Vec may lack.
  if (!rearranges() && rows_ > 0) {
    cycle_->apply(queue_, b, x);
    return queue_.flush();
  }
  pool_.release_all();
  Scalar* first = pool_.take();
  Scalar* second = pool_.take();
  from_user_order(b, first, second);
  cycle_->apply(queue_, first, second);
  queue_.flush();
  to_user_order(second, x, first);
}

void UserOrder::apply(Mat b, Mat x) {
  PetscInt columns = 0;
  check(MatGetSize(b, nullptr, &columns));
  ColumnPool wide(space_->kernels(), ColumnPool::stride_for(rows_) * most_lanes, 2);
  for (Index first = 0; first < columns; first += most_lanes) {
    const auto count = static_cast<int>(std::min<Index>(columns - first, most_lanes));
    if (count > 1) {
      apply_in_lanes(b, x, first, count, wide);
    } else {
      apply(DenseColumn(b, first, Access::read), DenseColumn(x, first, Access::write));
    }
  }
}

// Each of the two wide vectors holds plain ones while the other is interleaved.
void UserOrder::apply_in_lanes(Mat b, Mat x, Index first, int count, ColumnPool& wide) {
  wide.release_all();
  Scalar* in = wide.take();
  Scalar* out = wide.take();
  const std::size_t stride = ColumnPool::stride_for(rows_);
  Pipeline queue(*space_, rows_);
  queue.set_lanes(count > few_lanes ? most_lanes : few_lanes);
  Interleaving gather{Interleaving::to_wide, queue.lanes(), in};
  Interleaving scatter{Interleaving::from_wide, queue.lanes(), out};
  for (int k = 0; k < count; ++k) {
    gather.columns[k] = out + k * stride;
    scatter.columns[k] = in + k * stride;
    with_entries(*space_, DenseColumn(b, first + k, Access::read), Access::read,
                 [&](const Scalar* entries) { from_user_order(entries, gather.columns[k], in); });
  }
  queue.interleave(gather);
  cycle_->apply(queue, in, out);
  queue.interleave(scatter);
  for (int k = 0; k < count; ++k) {
    with_entries(*space_, DenseColumn(x, first + k, Access::write), Access::write,
                 [&](Scalar* entries) { to_user_order(scatter.columns[k], entries, out); });
  }
}

void UserOrder::from_user_order(const Scalar* in, Scalar* out, Scalar* spare) {
  if (gather_) gather_->apply({ordering_ ? spare : out, 1, in});
  if (ordering_) ordering_->to_new(gather_ ? spare : in, out);
  if (!rearranges()) space_->kernels().combine({out, 1, in}, {0, rows_});
}

void UserOrder::to_user_order(const Scalar* in, Scalar* out, Scalar* spare) {
  if (ordering_) ordering_->to_old(in, scatter_ ? spare : out);
  if (scatter_) scatter_->apply({out, 1, ordering_ ? spare : in});
  if (!rearranges()) space_->kernels().combine({out, 1, in}, {0, rows_});
}

}  // namespace sstepcg

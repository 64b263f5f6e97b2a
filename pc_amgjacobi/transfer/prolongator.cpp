#include "pc_amgjacobi/transfer/prolongator.hpp"

#include "kernels/distributed/row_exchange.hpp"
#include "pc_amgjacobi/transfer/prolongator_passes.hpp"

namespace sstepcg {

Csr weigh_candidates(Csr weights, const Array<Scalar>& candidates, Shape shape) {
  const Executor executor = weights.executor();
  const CsrView scalars = weights.view();
  Array<Scalar> blocks = shape.area() == 1
                             ? std::move(weights.value)
                             : executor.array<Scalar>(scalars.entries() * shape.area());
  executor.for_each<weigh_row>(scalars.rows, scalars, candidates, shape, blocks);
  weights.value = std::move(blocks);
  weights.shape = shape;
  return weights;
}

void lower_energy(const Level& fine, const Array<float>& anchor, Csr& p, ColumnNumbers& coarse,
                  bool backwards) {
  const Executor executor = fine.executor();
  const Csr p_of_ghosts = fetch_rows(*fine.halo, p.view(), coarse);
  Array<Index> markers = executor.markers(coarse.count());
  Array<Scalar> room = executor.room<Scalar>((widest_row + 1) * p.shape.area(),
                                             p.value.size() + p.rows() * p.shape.area());
  const auto sweep = [&](Real damping, Array<Scalar>& lowered) {
    const EnergySweep job{fine.matrix.rows(),
                          fine.diagonal.coupled.data(),
                          fine.diagonal.inverse_blocks.data(),
                          anchor.data(),
                          p.view(),
                          p_of_ghosts.view(),
                          Places{markers.data()},
                          executor.scratch_in(room),
                          backwards,
                          damping,
                          lowered.data()};
    with_block_sizes(p.shape.height, p.shape.width, [&](auto b, auto k) {
      vectorised(k, [&] {
        executor.for_each<lower_row_energy<decltype(b), decltype(k)>>(p.rows(), job, b, k);
      });
    });
  };
  if (executor.is_host()) return sweep(1, p.value);
  // One damped Jacobi sweep does about as much as one of Gauss and Seidel's.
  Array<Scalar> lowered = executor.copy_of(p.value);
  sweep(0.7, lowered);
  p.value = std::move(lowered);
}

Candidates orthonormalise(Csr& p, const Real* mass, const ColumnNumbers& coarse) {
  const Executor executor = p.executor();
  const int count = p.shape.width;
  const int area = count * count;
  const Halo halo(coarse.layout(), coarse.ghosts());
  Array<Scalar> squares =
      executor.filled<Scalar>(static_cast<std::size_t>(coarse.count()) * area, 0);
  Candidates result{count, executor.array<Scalar>(static_cast<std::size_t>(coarse.own()) * area),
                    false};
  p.columns = coarse.count();
  with_block_sizes(p.shape.height, count, [&](auto b, auto k) {
    using B = decltype(b);
    using K = decltype(k);
    const ColumnOrder order(p.view());
    vectorised(k, [&] { order.for_each<add_squares<B, K>>(mass, squares, b, k); });
    halo.add_to_owners(squares, area);
    executor.for_each<factor_squares>(coarse.own(), count, squares, result.values);
    halo.extend(squares, area);
    vectorised(k, [&] {
      executor.for_each<divide_by_factors<B, K>>(p.rows(), p.writer(Phase::fill), squares, b, k);
    });
  });
  return result;
}

}  // namespace sstepcg

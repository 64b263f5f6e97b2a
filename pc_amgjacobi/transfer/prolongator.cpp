#include "pc_amgjacobi/transfer/prolongator.hpp"

#include "kernels/distributed/row_exchange.hpp"
#include "pc_amgjacobi/transfer/prolongator_passes.hpp"

namespace sstepcg {
namespace {

/// Calls sweep(rows) with lists that hold each row once, for work in place. A row that reads
/// another part's waits until all parts are done.
template <class Sweep>
void sweep_in_parts(const CsrView& matrix, const Parts& parts, bool backwards, Sweep sweep) {
  const Array<Index> between = joined(parts.collect([&](const Part& part) {
    Array<Index> inner;
    Array<Index> outer;
    for (Index turn = 0; turn < part.size(); ++turn) {
      const Index row = backwards ? part.end - 1 - turn : part.begin + turn;
      const bool stays_inside =
          parts.count() == 1 ||
          std::all_of(matrix.column + matrix.start[row], matrix.column + matrix.start[row + 1],
                      [&](Index column) { return part.holds(column); });
      (stays_inside ? inner : outer).push_back(row);
    }
    sweep(inner);
    return outer;
  }));
  if (!between.empty()) sweep(between);
}

}  // namespace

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
  const auto job_for = [&](Array<Index>& markers, Array<Scalar>& room, Real damping, Scalar* out) {
    markers = executor.markers(coarse.count());
    room = executor.room<Scalar>((widest_row + 1) * p.shape.area(),
                                 p.value.size() + p.rows() * p.shape.area());
    return EnergySweep{fine.matrix.rows(),
                       fine.diagonal.coupled.data(),
                       fine.diagonal.inverse_blocks.data(),
                       anchor.data(),
                       p.view(),
                       p_of_ghosts.view(),
                       Places{markers.data()},
                       executor.scratch_in(room),
                       damping,
                       out};
  };
  if (executor.is_host()) {
    const Parts parts(p.rows(), static_cast<Real>(fine.matrix.values()) * p.shape.width);
    return sweep_in_parts(fine.matrix.own(), parts, backwards, [&](const Array<Index>& nodes) {
      Array<Index> markers;
      Array<Scalar> room;
      const EnergySweep job = job_for(markers, room, 1, p.value.data());
      with_block_sizes(p.shape.height, p.shape.width, [&](auto b, auto k) {
        vectorised(k, [&] {
          for (const Index node : nodes) lower_row_energy(node, job, b, k);
        });
      });
    });
  }
  // One damped Jacobi sweep does about as much as one of Gauss and Seidel's.
  Array<Index> markers;
  Array<Scalar> room;
  Array<Scalar> lowered = executor.copy_of(p.value);
  const EnergySweep job = job_for(markers, room, 0.7, lowered.data());
  with_block_sizes(p.shape.height, p.shape.width, [&](auto b, auto k) {
    executor.for_each<lower_row_energy<decltype(b), decltype(k)>>(Part::whole(p.rows()), job, b, k);
  });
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
    executor.parts(p.rows(), static_cast<Real>(p.value.size()) * count).run([&](const Part& part) {
      vectorised(k, [&] {
        executor.for_each<divide_by_factors<B, K>>(part, p.writer(Phase::fill), squares, b, k);
      });
    });
  });
  return result;
}

}  // namespace sstepcg

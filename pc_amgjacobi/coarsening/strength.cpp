#include "pc_amgjacobi/coarsening/strength.hpp"

namespace sstepcg {
namespace {

StrongGraph room_for_edges(const Level& level) {
  const Executor executor = level.executor();
  return {executor.array<Index>(level.nodes() + 1),
          executor.array<Edge>(level.matrix.entries() + 1),
          {},
          {}};
}

void cancel(const Level& level, StrongGraph& graph, const StrongGraph& positive, Real threshold) {
  const Executor executor = level.executor();
  const Index columns = level.nodes() + level.halo->ghosts();
  Array<Index> markers = executor.markers(columns);
  Array<float> room = executor.room<float>(columns, level.matrix.entries());
  StrongGraph left = room_for_edges(level);
  executor.write_lists({&left.start}, [&](Phase phase) {
    executor.for_each<cancel_couplings>(
        level.nodes(), Cancelling{graph.view(), positive.view(), threshold, Places{markers.data()},
                                  executor.scratch_in(room), left.writer(phase),
                                  graph.largest.data(), graph.anchor.data()});
  });
  graph.start = std::move(left.start);
  graph.edges = std::move(left.edges);
}

}  // namespace

StrongGraph find_strong_edges(const Level& level, const Array<Scalar>& candidates, int count,
                              Real threshold) {
  // The largest edge must pass, however it is rounded, and one of no strength must not.
  threshold = std::clamp(threshold, 1e-30, 0.999);
  const Executor executor = level.executor();
  StrongGraph graph = room_for_edges(level);
  StrongGraph positive = room_for_edges(level);
  graph.largest = executor.array<Real>(level.nodes());
  graph.anchor = executor.array<float>(level.nodes());
  with_block_sizes(level.node_size(), count, [&](auto b, auto k) {
    Array<Coupling> room = executor.room<Coupling>(
        static_cast<std::size_t>(level.diagonal.longest_row), level.matrix.entries());
    executor.write_lists({&graph.start, &positive.start}, [&](Phase phase) {
      const EdgeSorting job{level.matrix.rows(),       level.diagonal.coupled.data(),
                            candidates.data(),         threshold,
                            executor.scratch_in(room), graph.writer(phase),
                            positive.writer(phase),    graph.largest.data(),
                            graph.anchor.data()};
      vectorised(k, [&] {
        executor.for_each<sort_edges<decltype(b), decltype(k)>>(level.nodes(), job, b, k);
      });
    });
  });
  if (executor.last_of(positive.start) > 0) cancel(level, graph, positive, threshold);
  return graph;
}

}  // namespace sstepcg

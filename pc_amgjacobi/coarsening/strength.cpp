#include "pc_amgjacobi/coarsening/strength.hpp"

namespace sstepcg {
namespace {

/// One part's lists of edges.
struct EdgeLists {
  Array<Index> start;
  Array<Edge> edges;
  Index first_node = 0;

  EdgeLists() = default;
  EdgeLists(const Level& level, const Part& part)
      : start(level.executor().array<Index>(part.room.end - part.room.begin + 1)),
        edges(level.executor().array<Edge>(most_edges(level, part.room) + 1)),
        first_node(part.begin) {
    start.resize(part.size() + 1);
  }

  static std::size_t most_edges(const Level& level, Rows nodes) {
    if (nodes.begin == 0 && nodes.end == level.nodes()) return level.matrix.entries();
    return level.matrix.rows().offset(nodes.end) - level.matrix.rows().offset(nodes.begin);
  }
  EdgeWriter writer(Phase phase) { return {{start.data(), phase, first_node}, edges.data()}; }
};

void append(EdgeLists& lists, EdgeLists more) {
  lists.edges.resize(lists.start.back());
  more.edges.resize(more.start.back());
  append_starts(lists.start, more.start);
  append(lists.edges, std::move(more.edges));
}

void take_lists(StrongGraph& graph, std::vector<EdgeLists> pieces) {
  EdgeLists lists = joined(std::move(pieces));
  graph.start = std::move(lists.start);
  graph.edges = std::move(lists.edges);
}

void cancel(const Level& level, StrongGraph& graph, const StrongGraph& positive, Real threshold) {
  const Executor executor = level.executor();
  const Index columns = level.nodes() + level.halo->ghosts();
  const Parts parts = executor.parts(level.nodes(), 8.0 * level.matrix.entries(), columns);
  take_lists(graph, parts.collect([&](const Part& part) {
    Array<Index> markers = executor.markers(columns);
    Array<float> room = executor.room<float>(columns, level.matrix.entries());
    EdgeLists left(level, part);
    executor.write_lists({&left.start}, [&](Phase phase) {
      executor.for_each<cancel_couplings>(
          part, Cancelling{graph.view(), positive.view(), threshold, Places{markers.data()},
                           executor.scratch_in(room), left.writer(phase), graph.largest.data(),
                           graph.anchor.data()});
    });
    return left;
  }));
}

}  // namespace

StrongGraph find_strong_edges(const Level& level, const Array<Scalar>& candidates, int count,
                              Real threshold) {
  // The largest edge must pass, however it is rounded, and one of no strength must not.
  threshold = std::clamp(threshold, 1e-30, 0.999);
  const Executor executor = level.executor();
  StrongGraph graph{
      {}, {}, executor.array<Real>(level.nodes()), executor.array<float>(level.nodes())};
  const Parts parts = executor.parts(level.nodes(), 4 * static_cast<Real>(level.matrix.values()));
  std::vector<EdgeLists> positives(parts.count());
  take_lists(graph, parts.collect([&](const Part& part) {
    EdgeLists strong(level, part);
    EdgeLists& positive = positives[part.number] = EdgeLists(level, part);
    Array<Coupling> room = executor.room<Coupling>(
        static_cast<std::size_t>(level.diagonal.longest_row), level.matrix.entries());
    executor.write_lists({&strong.start, &positive.start}, [&](Phase phase) {
      const EdgeSorting job{level.matrix.rows(),       level.diagonal.coupled.data(),
                            candidates.data(),         threshold,
                            executor.scratch_in(room), strong.writer(phase),
                            positive.writer(phase),    graph.largest.data(),
                            graph.anchor.data()};
      with_block_sizes(level.node_size(), count, [&](auto b, auto k) {
        vectorised(
            k, [&] { executor.for_each<sort_edges<decltype(b), decltype(k)>>(part, job, b, k); });
      });
    });
    return strong;
  }));
  StrongGraph positive;
  take_lists(positive, std::move(positives));
  if (executor.last_of(positive.start) > 0) cancel(level, graph, positive, threshold);
  return graph;
}

}  // namespace sstepcg

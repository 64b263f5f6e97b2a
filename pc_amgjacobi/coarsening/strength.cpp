// Flat, high-order and discontinuous elements have large entries of the wrong sign, which push
// where the others pull. If node i is pushed by k and pulled by j, while k is bound tightly to j,
// then a smooth error is alike at j and k, and the two forces cancel. What is left shows the
// directions in which the error is really smooth.
#include "pc_amgjacobi/coarsening/strength.hpp"

#include <cmath>

#include "kernels/prefetch.hpp"
#include "pc_amgjacobi/coarsening/block_sizes.hpp"
#include "pc_amgjacobi/coarsening/row_accumulator.hpp"

namespace sstepcg {
namespace {

using Edge = StrongGraph::Edge;

/// A push under this share of the least strong pull is ignored.
constexpr Real least_push = 0.6;
/// So are all of a node's, if together they are under this share of its largest pull.
constexpr Real least_pushes = 0.3;
/// A node is bound tightly by the pulls over this share of its largest.
constexpr float tight = 0.5F;
/// The share of a ghost's push that is set against a weak pull.
constexpr float blind = 0.5F;
constexpr float vanished = 0.1F;

/// The pulls over the threshold, and the large pushes, in the same form.
template <class Pull>
std::pair<StrongGraph, StrongGraph> sort_edges(const Level& level, Real threshold, Pull pull) {
  const Index nodes = level.nodes();
  const int size = level.node_size();
  StrongGraph pulls;
  StrongGraph pushes;
  for (StrongGraph* graph : {&pulls, &pushes}) {
    graph->start.resize(nodes + 1);
    graph->start[0] = 0;
    graph->edges.resize(level.matrix.entries() + 1);
  }
  pulls.largest.resize(nodes);
  pulls.anchor.resize(nodes);
  Edge* next_pull = pulls.edges.data();
  Edge* next_push = pushes.edges.data();
  HostArray<std::pair<Index, Real>> row(nodes + level.halo->ghosts());
  for (Index node = 0; node < nodes; ++node) {
    Real trace = 0;
    for (int r = 0; r < size; ++r) trace += level.diagonal.coupled[node * size + r];
    const Real sign = trace > 0 ? -1 : 1;
    auto* end = row.data();
    Real largest = 0;
    Real sum = 0;
    Real pushed = 0;
    if (trace != 0) {
      level.matrix.visit_row(node, [&](Index other, Block block) {
        const Real force = sign * pull(node, other, block);
        const Real across = other != node ? force : 0;
        *end++ = {other, across};
        pushed += std::abs(across) - across;
        sum += force;
        largest = std::max(largest, force);
      });
    }
    const Real scale = largest > 0 ? 1 / largest : 0;
    const auto* entries = row.data();
    const auto edge = [=](std::ptrdiff_t k) {
      return Edge{entries[k].first, static_cast<float>(entries[k].second * scale)};
    };
    if (largest > 0) {
      const Real least_pull = std::max(threshold, 1e-30) * largest;
      visit_passing(
          end - entries, [=](std::ptrdiff_t k) { return entries[k].second >= least_pull; },
          [&](std::ptrdiff_t k) { *next_pull++ = edge(k); });
      const Real push = -least_push * least_pull;
      if (pushed / 2 >= least_pushes * largest) {
        visit_passing(
            end - entries, [=](std::ptrdiff_t k) { return entries[k].second <= push; },
            [&](std::ptrdiff_t k) { *next_push++ = edge(k); });
      }
    }
    pulls.largest[node] = trace != 0 ? largest : -1;
    pulls.anchor[node] = static_cast<float>(std::clamp(-sum * scale, 0.0, 1e30));
    pulls.start[node + 1] = static_cast<Index>(next_pull - pulls.edges.data());
    pushes.start[node + 1] = static_cast<Index>(next_push - pushes.edges.data());
  }
  return {std::move(pulls), std::move(pushes)};
}

/// Sets a node's pushes against its pulls.
class Canceller {
 public:
  Canceller(const StrongGraph& pulls, Index columns) : pulls_(pulls), place_of_(columns, absent) {}

  /// The shares that are left of the node's pulls.
  const std::vector<float>& cancel(Index node, StrongGraph::Edges pushes) {
    const StrongGraph::Edges edges = pulls_.of(node);
    left_.resize(edges.last - edges.first);
    for (int k = 0; k < length(left_); ++k) {
      left_[k] = edges.first[k].share;
      place_of_[edges.first[k].neighbour] = k;
    }
    float unseen = 0;
    for (const Edge& push : pushes) {
      if (push.neighbour < pulls_.nodes()) {
        spread(push);
      } else {
        unseen = std::max(unseen, -push.share);
      }
    }
    // A ghost's bonds are not known here, so its push is set against every pull.
    for (int k = 0; k < length(left_); ++k) {
      left_[k] -= blind * unseen * (1 - edges.first[k].share);
      place_of_[edges.first[k].neighbour] = absent;
    }
    return left_;
  }

 private:
  static constexpr int absent = -1;

  void spread(const Edge& push) {
    const StrongGraph::Edges bonds = pulls_.of(push.neighbour);
    // A hub's bonds would be read once for each of its neighbours.
    constexpr std::ptrdiff_t most_bonds = 64;
    if (bonds.last - bonds.first > most_bonds) return;
    Edge common[most_bonds];
    Edge* end = common;
    float total = 0;
    visit_passing(
        bonds.last - bonds.first,
        [&](std::ptrdiff_t k) {
          return (bonds.first[k].share >= tight) & (place_of_[bonds.first[k].neighbour] != absent);
        },
        [&](std::ptrdiff_t k) { total += (*end++ = bonds.first[k]).share; });
    for (const Edge* bond = common; bond != end; ++bond)
      left_[place_of_[bond->neighbour]] += push.share * bond->share / total;
  }

  const StrongGraph& pulls_;
  HostArray<int> place_of_;
  std::vector<float> left_;
};

/// Applies the threshold to what is left. A node whose pulls would all but vanish keeps them as
/// they were.
void cancel_pushes(StrongGraph& graph, const StrongGraph& pushes, Index columns, Real threshold) {
  constexpr Index lookahead = 4;
  Canceller canceller(graph, columns);
  HostArray<Edge> edges(graph.start.back());
  HostArray<Index> start(graph.start.size());
  Edge* next = edges.data();
  for (Index node = 0; node < graph.nodes(); ++node) {
    start[node] = static_cast<Index>(next - edges.data());
    for (const Edge& push : pushes.of(std::min(node + lookahead, graph.nodes() - 1))) {
      const StrongGraph::Edges bonds =
          graph.of(push.neighbour < graph.nodes() ? push.neighbour : node);
      prefetch(bonds.first);
      prefetch(bonds.last);
    }
    const StrongGraph::Edges before = graph.of(node);
    const bool is_pushed = pushes.start[node] < pushes.start[node + 1];
    const float* left = is_pushed ? canceller.cancel(node, pushes.of(node)).data() : nullptr;
    const float largest =
        is_pushed ? *std::max_element(left, left + (before.last - before.first)) : 0;
    if (largest < vanished) {
      next = std::copy(before.first, before.last, next);
      continue;
    }
    const auto least = static_cast<float>(std::max(threshold, 1e-30) * largest);
    visit_passing(
        before.last - before.first, [=](std::ptrdiff_t k) { return left[k] >= least; },
        [&](std::ptrdiff_t k) {
          *next++ = {before.first[k].neighbour, left[k] / largest};
        });
    graph.largest[node] *= largest;
    graph.anchor[node] /= largest;
  }
  start.back() = static_cast<Index>(next - edges.data());
  graph.edges = std::move(edges);
  graph.start = std::move(start);
}

}  // namespace

StrongGraph find_strong_edges(const Level& level, const HostArray<Scalar>& candidates, int count,
                              Real threshold) {
  // The largest pull must pass, however it is rounded.
  threshold = std::min(threshold, 0.999);
  const Scalar* w = candidates.data();
  StrongGraph pulls;
  StrongGraph pushes;
  with_block_sizes(level.node_size(), count, [&](auto b, auto k) {
    std::vector<Scalar> scratch(b * k);
    const auto pull = [=, image = scratch.data()](std::ptrdiff_t i, std::ptrdiff_t j, Block block) {
      if constexpr (is_one<decltype(k)>) return std::real(conjugate(w[i]) * *block.first * w[j]);
      std::fill_n(image, b * k, 0);
      Factor(w + j * b * k, b, k).add_to(image, block, b);
      Real sum = 0;
      for (int r = 0; r < b; ++r) {
        Real of_row = 0;
        for (int q = 0; q < k; ++q)
          of_row += std::real(conjugate(w[(i * b + r) * k + q]) * image[r * k + q]);
        sum += of_row;
      }
      return sum;
    };
    vectorised(k, [&] { std::tie(pulls, pushes) = sort_edges(level, threshold, pull); });
  });
  if (pushes.start.back() > 0)
    cancel_pushes(pulls, pushes, level.nodes() + level.halo->ghosts(), threshold);
  return pulls;
}

}  // namespace sstepcg

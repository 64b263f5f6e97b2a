// Flat, high-order and discontinuous elements have large entries of the wrong sign, which push
// where the others pull. If node i is pushed by k and pulled by j, while k is bound tightly to j,
// then a smooth error is alike at j and k, and the two forces cancel. What is left shows the
// directions in which the error is really smooth.
#include "pc_amgjacobi/coarsening/strength.hpp"

#include <cmath>

#include "pc_amgjacobi/coarsening/block_sizes.hpp"
#include "pc_amgjacobi/coarsening/row_accumulator.hpp"

namespace sstepcg {
namespace {

using Edge = StrongGraph::Edge;

/// A push under this share of the least strong pull is ignored.
constexpr Real least_push = 0.6;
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
    if (trace != 0) {
      level.matrix.visit_row(node, [&](Index other, Block block) {
        const Real force = sign * pull(node, other, block);
        *end++ = {other, other != node ? force : 0};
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
      visit_passing(
          end - entries, [=](std::ptrdiff_t k) { return entries[k].second <= push; },
          [&](std::ptrdiff_t k) { *next_push++ = edge(k); });
    }
    pulls.largest[node] = trace != 0 ? largest : -1;
    pulls.anchor[node] = static_cast<float>(std::clamp(-sum * scale, 0.0, 1e30));
    pulls.start[node + 1] = static_cast<Index>(next_pull - pulls.edges.data());
    pushes.start[node + 1] = static_cast<Index>(next_push - pushes.edges.data());
  }
  return {std::move(pulls), std::move(pushes)};
}

/// The shares that are left of each pull.
HostArray<float> cancel_pushes(const StrongGraph& pulls, const StrongGraph& pushes, Index columns) {
  constexpr Index most_edges = 128;
  const Index nodes = pulls.nodes();
  const Index spare = pulls.start.back();
  HostArray<float> left(spare + 1);
  left[spare] = 0;
  HostArray<Index> edge_to(columns, spare);
  for (Index node = 0; node < nodes; ++node) {
    const Index begin = pulls.start[node];
    const Index end = pulls.start[node + 1];
    for (Index k = begin; k < end; ++k) left[k] = pulls.edges[k].share;
    if (pushes.start[node] == pushes.start[node + 1]) continue;
    for (Index k = begin; k < end; ++k) edge_to[pulls.edges[k].neighbour] = k;
    float unseen = 0;
    for (const Edge& push : pushes.of(node)) {
      if (push.neighbour >= nodes) {
        unseen = std::max(unseen, -push.share);
        continue;
      }
      const StrongGraph::Edges bonds = pulls.of(push.neighbour);
      if (bonds.last - bonds.first > most_edges) continue;
      float total = 0;
      for (const Edge& bond : bonds)
        total += bond.share *
                 static_cast<float>((bond.share >= tight) & (edge_to[bond.neighbour] != spare));
      if (total == 0) continue;
      const float factor = push.share / total;
      for (const Edge& bond : bonds)
        left[edge_to[bond.neighbour]] +=
            factor * bond.share * static_cast<float>(bond.share >= tight);
    }
    // A ghost's bonds are not known here, so its push is set against every pull.
    for (Index k = begin; k < end; ++k) {
      left[k] -= blind * unseen * (1 - pulls.edges[k].share);
      edge_to[pulls.edges[k].neighbour] = spare;
    }
  }
  return left;
}

/// Applies the threshold again. A node whose pulls all but vanish keeps them as they were.
void keep_strong(StrongGraph& graph, const HostArray<float>& left, Real threshold) {
  Index kept = 0;
  for (Index node = 0, begin = 0; node < graph.nodes(); ++node) {
    const Index end = graph.start[node + 1];
    float largest = 0;
    for (Index k = begin; k < end; ++k) largest = std::max(largest, left[k]);
    const bool is_kept_whole = largest < vanished;
    const float scale = is_kept_whole ? 1 : 1 / largest;
    const auto share = [&](Index k) {
      return is_kept_whole ? graph.edges[k].share : scale * left[k];
    };
    for (Index k = begin; k < end; ++k) {
      if (share(k) >= threshold && share(k) > 0)
        graph.edges[kept++] = {graph.edges[k].neighbour, share(k)};
    }
    graph.largest[node] /= scale;
    graph.anchor[node] *= scale;
    graph.start[node + 1] = kept;
    begin = end;
  }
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
    keep_strong(pulls, cancel_pushes(pulls, pushes, level.nodes() + level.halo->ghosts()),
                threshold);
  return pulls;
}

}  // namespace sstepcg

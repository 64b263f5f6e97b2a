// With w the candidates, the strength of an edge is −Σ wᵢᴴAᵢⱼwⱼ.
//
// Flat, high-order and discontinuous elements have large positive couplings, whose strength is
// negative. If node i has one with k and a strong edge to j, while k is bound tightly to j, then a
// smooth error is alike at j and k, and the two cancel. What is left shows the directions in which
// the error is really smooth.
#pragma once

#include "kernels/sparse/block_sizes.hpp"
#include "kernels/sparse/prefetch.hpp"

namespace sstepcg {

struct Edge {
  /// The neighbour may be a ghost.
  Index neighbour;
  /// The strength, over the node's largest.
  float share;
};

struct Edges {
  const Edge* first;
  const Edge* last;

  ANYWHERE const Edge* begin() const { return first; }
  ANYWHERE const Edge* end() const { return last; }
  ANYWHERE Index size() const { return static_cast<Index>(last - first); }
};

struct GraphView {
  Index nodes;
  const Index* start;
  const Edge* edges;
  /// Each node's largest strength; 0 if it has none, and negative if it has no coupled row either.
  const Real* largest;

  ANYWHERE Edges of(Index node) const { return {edges + start[node], edges + start[node + 1]}; }
};

struct EdgeWriter : Lists {
  Edge* edges;

  /// Writes the node's list: edge(k) for each k under `count` that passes the test.
  template <class Test, class EdgeAt>
  ANYWHERE void write(Index node, std::ptrdiff_t count, Test passes, EdgeAt edge) const {
    Edge* const begin = edges + first(node);
    Edge* next = begin;
    visit_passing(count, passes, [&](std::ptrdiff_t k) {
      if (!is_counting()) *next = edge(k);
      ++next;
    });
    close(node, static_cast<Index>(next - begin));
  }
};

template <class B, class K>
ANYWHERE Real coupling_of(const Scalar* left, Block block, const Scalar* right, B b, K k) {
  if constexpr (is_one<K>) return std::real(conjugate(*left) * *block.first * *right);
  Real sum = 0;
  if constexpr (std::is_same_v<K, int>) {
    for (int r = 0; r < b; ++r) {
      for (int c = 0; c < b; ++c) {
        for (int q = 0; q < k; ++q)
          sum += std::real(conjugate(left[r * k + q]) * block(r, c) * right[c * k + q]);
      }
    }
  } else {
    Scalar image[B::value * K::value] = {};
    Factor<B, K>(right, b, k).add_to(image, block, b);
    for (int r = 0; r < b; ++r) {
      Real of_row = 0;
      for (int q = 0; q < k; ++q)
        of_row += std::real(conjugate(left[r * k + q]) * image[r * k + q]);
      sum += of_row;
    }
  }
  return sum;
}

struct Coupling {
  Index neighbour;
  Real strength;
};

struct EdgeSorting {
  SplitRows matrix;
  const Real* coupled;
  const Scalar* candidates;
  Real threshold;
  Scratch<Coupling> scratch;

  EdgeWriter strong;
  EdgeWriter positive;
  Real* largest;
  float* anchor;
};

/// Leaves the strength of each of the node's couplings in its scratch, and writes the largest and
/// the anchor. Returns whether its positive couplings matter.
template <class B, class K>
ANYWHERE bool weigh_couplings(Index node, const EdgeSorting& job, B b, K k) {
  // They do not if together they are under this share of its largest.
  constexpr Real least_positives = 0.3;

  Real trace = 0;
  for (int r = 0; r < b; ++r) trace += job.coupled[node * b + r];
  const Real sign = trace > 0 ? -1 : 1;
  const std::ptrdiff_t area = b * k;
  Coupling* end = job.scratch.at(job.matrix.offset(node));
  Real largest = 0;
  Real sum = 0;
  Real twice_positives = 0;
  if (trace != 0) {
    job.matrix.visit_row(node, [&](Index other, Block block) {
      const Real strength = sign * coupling_of(job.candidates + node * area, block,
                                               job.candidates + other * area, b, k);
      const Real across = other != node ? strength : 0;
      *end++ = {other, across};
      twice_positives += std::abs(across) - across;
      sum += strength;
      largest = greater(largest, strength);
    });
  }
  const Real scale = largest > 0 ? 1 / largest : 0;
  job.largest[node] = trace != 0 ? largest : -1;
  job.anchor[node] = static_cast<float>(lesser(greater(-sum * scale, 0.0), 1e30));
  return twice_positives / 2 >= least_positives * largest;
}

/// Lists the edges over the threshold, and the large positive couplings.
template <class B, class K>
ANYWHERE void sort_edges(Index node, const EdgeSorting& job, B b, K k) {
  // A positive coupling under this share of the least strong edge is ignored.
  constexpr Real least_positive = 0.6;

  // A device still has the strengths from counting.
  const bool has_positives = job.strong.phase == Phase::fill
                                 ? job.positive.start[node + 1] > job.positive.start[node]
                                 : weigh_couplings(node, job, b, k);
  const Coupling* row = job.scratch.at(job.matrix.offset(node));
  const Real largest = job.largest[node];
  const Real scale = largest > 0 ? 1 / largest : 0;
  const Real least = job.threshold * largest;
  const std::ptrdiff_t count = largest > 0 ? job.matrix.row_length(node) : 0;
  const auto edge = [=](std::ptrdiff_t e) {
    return Edge{row[e].neighbour, static_cast<float>(row[e].strength * scale)};
  };
  job.strong.write(
      node, count, [=](std::ptrdiff_t e) { return row[e].strength >= least; }, edge);
  job.positive.write(
      node, has_positives ? count : 0,
      [=](std::ptrdiff_t e) { return row[e].strength <= -least_positive * least; }, edge);
}

/// Subtracts a positive coupling from the shares of the edges that lead to its tight bonds.
ANYWHERE void spread_coupling(Edge coupling, Edges bonds, Edges edges, Places places, float* left) {
  constexpr float tight = 0.5F;
  // A hub's bonds would be read once for each of its neighbours.
  if (bonds.size() > 64) return;
  const auto place_of = [&](std::ptrdiff_t k) {
    return places.find(bonds.first[k].neighbour, edges.size(),
                       [=](Index e) { return edges.first[e].neighbour; });
  };
  const std::uint64_t common = bits_passing(0, bonds.size(), [&](std::ptrdiff_t k) {
    return (bonds.first[k].share >= tight) & (place_of(k) != absent);
  });
  float total = 0;
  visit_bits(common, 0, [&](std::ptrdiff_t k) { total += bonds.first[k].share; });
  visit_bits(common, 0, [&](std::ptrdiff_t k) {
    left[place_of(k)] += coupling.share * bonds.first[k].share / total;
  });
}

struct Cancelling {
  GraphView strong;
  GraphView positive;
  Real threshold;
  Places places;
  Scratch<float> scratch;

  EdgeWriter out;
  Real* largest;
  float* anchor;
};

/// Sets a node's positive couplings against its edges, and applies the threshold to what is left.
ANYWHERE void cancel_couplings(Index node, const Cancelling& job) {
  // A ghost's bonds are not known here, so this share of its coupling is set against every edge.
  constexpr float blind = 0.5F;
  // A node whose edges would all but vanish keeps them as they were.
  constexpr float vanished = 0.1F;
  constexpr Index lookahead = 4;
  const GraphView& graph = job.strong;
  const Edges ahead = job.out.phase == Phase::append
                          ? job.positive.of(lesser(node + lookahead, graph.nodes - 1))
                          : Edges{};
  for (const Edge& coming : ahead) {
    const Edges bonds = graph.of(coming.neighbour < graph.nodes ? coming.neighbour : node);
    prefetch(bonds.first);
    prefetch(bonds.last);
  }

  const Edges edges = graph.of(node);
  float* left = job.scratch.at(graph.start[node]);
  float largest = 0;
  const bool has_positives = job.positive.of(node).size() > 0;
  if (has_positives && job.out.phase == Phase::fill) {
    // A device still has the shares from counting.
    for (Index k = 0; k < edges.size(); ++k) largest = greater(largest, left[k]);
  } else if (has_positives) {
    for (Index k = 0; k < edges.size(); ++k) {
      left[k] = edges.first[k].share;
      job.places.set(edges.first[k].neighbour, k);
    }
    float unseen = 0;
    for (const Edge& coupling : job.positive.of(node)) {
      if (coupling.neighbour < graph.nodes) {
        spread_coupling(coupling, graph.of(coupling.neighbour), edges, job.places, left);
      } else {
        unseen = greater(unseen, -coupling.share);
      }
    }
    for (Index k = 0; k < edges.size(); ++k) {
      largest = greater(largest, left[k] -= blind * unseen * (1 - edges.first[k].share));
      job.places.set(edges.first[k].neighbour, absent);
    }
  }
  if (largest < vanished) {
    for (Index k = 0; k < edges.size() && !job.out.is_counting(); ++k)
      job.out.edges[job.out.first(node) + k] = edges.first[k];
    return job.out.close(node, edges.size());
  }
  const auto least = static_cast<float>(job.threshold * largest);
  job.out.write(
      node, edges.size(), [=](std::ptrdiff_t k) { return left[k] >= least; },
      [=](std::ptrdiff_t k) {
        return Edge{edges.first[k].neighbour, left[k] / largest};
      });
  if (job.out.is_counting()) return;
  job.largest[node] *= largest;
  job.anchor[node] /= largest;
}

}  // namespace sstepcg

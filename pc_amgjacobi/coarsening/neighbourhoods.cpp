#include "pc_amgjacobi/coarsening/neighbourhoods.hpp"

#include "kernels/petsc/events.hpp"

namespace sstepcg {
namespace {

class Neighbourhoods {
 public:
  Neighbourhoods(const Level& level, const StrongGraph& graph, Real threshold,
                 GrowingAggregates& aggregates)
      : level_(level),
        executor_(level.executor()),
        nodes_(graph.nodes()),
        edges_{graph.view(), std::min(threshold, 0.999)},
        aggregates_(aggregates),
        of_node_(aggregates.of_node()),
        count_(executor_.filled<Index>(1, 0)) {}

  Index find() {
    if (level_.is_finest) take_islands();
    take_roots({1}, 18);
    // A device's fronts leave gaps where they meet. A wide one would make its neighbours too large,
    // and aggregates in the narrow ones would make the coarse levels half as heavy again.
    if (!executor_.is_host()) take_roots({0.6F}, 3);
    join_strongest();
    take_roots({0}, 3);
    // These nodes are tied only to other ranks, or only by edges that are weak at the far end.
    constexpr int rounds = 3;
    for (int round = 0; round <= rounds && any_is_free(); ++round) {
      join_strongest();
      root_at_peaks(round < rounds);
    }
    return executor_.last_of(count_);
  }

 private:
  bool any_is_free() const {
    const Real here = executor_.tally<count_free>(nodes_, edges_.graph, of_node_).sum[0];
    return reduce_all(level_.matrix.comm(), here, MPI_MAX) > 0;
  }

  void take_islands() {
    constexpr Index samples = 64;
    if (nodes_ == 0 ||
        executor_.tally<sample_islands>(samples, edges_.graph).sum[0] < 0.75 * samples)
      return;
    Array<Index> seen_from = executor_.markers(nodes_);
    Array<Index> root_of = executor_.filled<Index>(nodes_, no_aggregate);
    executor_.for_each<find_island>(Part::whole(nodes_), edges_.graph, seen_from, root_of);
    number_by_roots(root_of, of_node_, count_);
  }

  /// A device takes a fixed number of rounds, so that it need not wait to hear if any root is left.
  void take_roots(RootRule rule, int rounds) {
    if (executor_.is_host()) return take_neighbourhoods(edges_, rule, of_node_.data(), count_[0]);
    Array<Index> root_of = executor_.array<Index>(nodes_);
    Array<std::int64_t> claims = executor_.filled<std::int64_t>(nodes_, 0);
    executor_.for_each<start_roots>(nodes_, of_node_, root_of);
    Array<int> borders = executor_.filled<int>(nodes_, 0);
    Array<int> is_barred = executor_.filled<int>(nodes_, 0);
    for (int number = 1; number <= rounds; ++number) {
      const std::uint32_t rarity = 1U << std::clamp(rounds - 3 - number, 0, 7);
      const RootRound round{number,           rarity,        borders.data(),
                            is_barred.data(), claims.data(), root_of.data()};
      executor_.for_each<claim_neighbourhood>(nodes_, edges_, rule, round);
      executor_.for_each<settle_claims>(nodes_, edges_, round);
    }
    number_by_roots(root_of, of_node_, count_);
  }

  void join_strongest() {
    aggregates_.share();
    Array<Index> chosen = executor_.array<Index>(of_node_.size());
    executor_.for_each<choose_aggregate>(nodes_, edges_.graph, of_node_, chosen);
    of_node_ = std::move(chosen);
  }

  void root_at_peaks(bool only_peaks) {
    Array<Real> height;
    if (only_peaks) {
      height = executor_.array<Real>(of_node_.size());
      executor_.for_each<measure_height>(nodes_, edges_.graph, level_.matrix.row_layout()->rstart,
                                         height);
      level_.halo->extend(height);
    }
    Array<Index> root_of = executor_.array<Index>(nodes_);
    executor_.for_each<root_at_peak>(nodes_, edges_.graph, of_node_, height, root_of);
    number_by_roots(root_of, of_node_, count_);
  }

  const Level& level_;
  Executor executor_;
  Index nodes_;
  MutualEdges edges_;
  GrowingAggregates& aggregates_;
  Array<Index>& of_node_;
  /// One number, which stays with the executor.
  Array<Index> count_;
};

}  // namespace

Index aggregate_neighbourhoods(const Level& level, const StrongGraph& graph, Real threshold,
                               GrowingAggregates& aggregates) {
  const Logged logged(Event::amg_match);
  return Neighbourhoods(level, graph, threshold, aggregates).find();
}

}  // namespace sstepcg

#include "pc_amgjacobi/coarsening/spanning_forest.hpp"

namespace sstepcg {
namespace {

/// A row's sign is `sign` times that of the row with the global number `root`.
struct Member {
  Index root;
  Scalar sign;
};

/// The strongest coupling that leaves a tree, and what its root would become by it.
struct Bridge {
  Real strength = 0;
  Member joined = {};
};

class Forest {
 public:
  explicit Forest(const Level& level)
      : matrix_(level.matrix.on({})),
        halo_(level.halo.get()),
        layout_(matrix_.row_layout()),
        weights_(Executor().copy_of(level.diagonal.coupled)) {
    for (Index row = 0; row < layout_->n; ++row) {
      // A row that is tied to a large share of all, as a year's effect is, would join any two trees
      // at random.
      const bool is_dense = matrix_.rows().row_length(row) > 200 + layout_->N / 20;
      const bool takes_part = weights_[row] != 0 && !is_dense;
      members_.push_back({layout_->rstart + row, takes_part ? 1.0 : 0.0});
      weights_[row] = takes_part ? 1 / weights_[row] : 0;
      if (takes_part) all_rows_.push_back(row);
    }
    roots_ = frontier_ = all_rows_;
    halo_->extend(weights_);
    halo_->extend(members_);
  }

  /// Joins about half of the trees to others. Returns false if no coupling leaves any tree.
  bool grow(int round) {
    const std::vector<Bridge> bridges = find_bridges();
    if (reduce_all(layout_->comm, frontier_.empty() ? 0 : 1, MPI_MAX) == 0) return false;
    // A tree joins only one of a lower priority, so no ring can form.
    const auto priority = [&](Index root) { return hashed(std::uint64_t{64} * root + round); };
    std::vector<Index> joined;
    std::vector<Index> remaining;
    for (const Index row : roots_) {
      const Bridge& bridge = bridges[row];
      const bool joins =
          bridge.strength > 0 && priority(bridge.joined.root) < priority(layout_->rstart + row);
      if (joins) members_[row] = bridge.joined;
      (joins ? joined : remaining).push_back(row);
    }
    roots_ = std::move(remaining);
    while (on_any_rank(layout_->comm, climb(joined))) continue;
    climb(all_rows_);
    halo_->extend(members_);
    return true;
  }

  Array<Scalar> signs() const {
    Array<Scalar> result;
    for (const Member& member : members_) result.push_back(member.sign);
    return result;
  }

 private:
  Bridge strongest_bridge(Index row) const {
    Bridge best;
    const Member own = members_[row];
    matrix_.rows().visit_row(row, [&](Index column, Block entry) {
      const Member other = members_[column];
      const Real strength =
          std::abs(*entry.first * weights_[row]) * std::abs(*entry.first * weights_[column]);
      if (other.root == own.root || !(strength > best.strength)) return;
      const Scalar turn = *entry.first / std::copysign(std::abs(*entry.first), -weights_[row]);
      best = {strength, {other.root, conjugate(own.sign) * turn * other.sign}};
    });
    return best;
  }

  /// For each of this rank's rows that is a root. Rows with no bridge leave the frontier.
  std::vector<Bridge> find_bridges() {
    std::vector<Bridge> bridges(layout_->n);
    const auto offer = [&](Index place, const Bridge& bridge) {
      if (bridge.strength > bridges[place].strength) bridges[place] = bridge;
    };
    ColumnNumbers roots(layout_);
    std::vector<Index> frontier;
    for (const Index row : frontier_) {
      const Bridge bridge = strongest_bridge(row);
      if (bridge.strength == 0) continue;
      frontier.push_back(row);
      const Index place = roots.local(members_[row].root);
      bridges.resize(roots.count());
      offer(place, bridge);
    }
    frontier_ = std::move(frontier);

    const Halo of_roots(layout_, roots.ghosts());
    Array<Bridge> outgoing;
    for (const Index ghost : of_roots.owners().items)
      outgoing.push_back(bridges[roots.own() + ghost]);
    const Array<Bridge> arrived = of_roots.send_to_owners(outgoing);
    for (std::size_t k = 0; k < arrived.size(); ++k) offer(of_roots.shared_rows()[k], arrived[k]);
    return bridges;
  }

  /// Gives each of these rows its root's root. Returns whether any has changed.
  bool climb(const std::vector<Index>& rows) {
    ColumnNumbers roots(layout_);
    std::vector<Index> places;
    places.reserve(rows.size());
    for (const Index row : rows) places.push_back(roots.local(members_[row].root));
    const Array<Member> remote = Halo(layout_, roots.ghosts()).fetch(members_);
    bool has_changed = false;
    for (std::size_t k = 0; k < rows.size(); ++k) {
      Member& member = members_[rows[k]];
      const Member above =
          places[k] < roots.own() ? members_[places[k]] : remote[places[k] - roots.own()];
      has_changed |= above.root != member.root;
      member = {above.root, member.sign * above.sign};
    }
    return has_changed;
  }

  SplitMatrix matrix_;
  const Halo* halo_;
  PetscLayout layout_;
  /// 1 / aᵢᵢ, or 0 for a row that takes no part.
  Array<Real> weights_;
  Array<Member> members_;
  // The rows that take part, the roots among them, and those with a neighbour in another tree.
  std::vector<Index> all_rows_;
  std::vector<Index> roots_;
  std::vector<Index> frontier_;
};

}  // namespace

Array<Scalar> signs_along_forest(const Level& level) {
  Forest forest(level);
  for (int round = 0; round < 64 && forest.grow(round); ++round) continue;
  return forest.signs();
}

}  // namespace sstepcg

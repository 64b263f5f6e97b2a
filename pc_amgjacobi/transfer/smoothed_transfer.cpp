// Smoothed aggregation, for scalar problems and systems alike.
#include <array>
#include <optional>

#include "kernels/petsc/events.hpp"
#include "pc_amgjacobi/coarsening/near_null.hpp"
#include "pc_amgjacobi/coarsening/neighbourhoods.hpp"
#include "pc_amgjacobi/transfer/galerkin.hpp"
#include "pc_amgjacobi/transfer/prolongator.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"
#include "pc_amgjacobi/transfer/weights.hpp"

namespace sstepcg {
namespace {

/// How to coarsen one level. The figures were tuned on meshes of many kinds.
struct Recipe {
  Real threshold;
  /// The most aggregates to a node.
  int width;
  int energy_sweeps;
};

Recipe recipe_for(const Level& fine, int candidates, const AmgSettings& settings) {
  // A system's coarse nodes are heavy, so it takes larger aggregates, and spends more on their
  // shape.
  const bool is_system = candidates > 1;
  const Real scalar_factor = fine.is_finest ? 1 : 1.4;
  const Real system_factor = fine.is_finest ? 0.5 : 1;
  const Real factor = settings.threshold_is_given ? 1 : is_system ? system_factor : scalar_factor;
  const bool can_sweep = is_system && (fine.node_size() == 1 || fine.diagonal.has_blocks);
  return {factor * settings.threshold, fine.is_finest ? 3 : 4,
          !can_sweep       ? 0
          : fine.is_finest ? 1
                           : 2};
}

class SmoothedTransfer final : public Transfer {
 public:
  SmoothedTransfer(const Level& fine, Candidates& candidates, const AmgSettings& settings)
      : rounds_(settings.parts.rounds_entries && (candidates.is_constant || candidates.count > 1)),
        by_matching_(settings.passes_are_given),
        shares_sweeps_(candidates.count == 1 || !settings.sweeps_are_given),
        recipe_(recipe_for(fine, candidates.count, settings)) {
    const Shape shape{fine.node_size(), candidates.count};
    const HostArray<Scalar> values = coupled_values(fine, std::move(candidates));
    StrongGraph graph = find_strong_edges(fine, values, shape.width, recipe_.threshold);
    // The weights cannot tell which of a node's components are held, and the sweeps can.
    HostArray<float> anchor;
    if (recipe_.energy_sweeps > 0)
      anchor = std::exchange(graph.anchor, HostArray<float>(fine.nodes(), 0));
    const Membership members = by_matching_
                                   ? aggregate_pairs(fine, graph, settings)
                                   : aggregate_neighbourhoods(fine, graph, recipe_.threshold);
    for (;; recipe_.width = recipe_.width > 2 ? 2 : 1) {
      galerkin_.reset();
      ColumnNumbers coarse(members.coarse.layout(), members.coarse.ghosts());
      Csr p = weigh_candidates(
          spread_aggregates(graph, *fine.halo, members.of_node, recipe_.width, coarse), values,
          shape);
      for (int sweep = 0; sweep < recipe_.energy_sweeps; ++sweep)
        lower_energy(fine, anchor, p, coarse, sweep % 2 == 1);
      candidates = shape.width > 1 ? orthonormalise(fine, p, coarse) : Candidates{};
      galerkin_.emplace(fine, std::move(p), std::move(coarse));
      if (recipe_.width == 1 || !fills_in(fine)) break;
    }
  }

  std::string method() const override {
    return std::string(by_matching_ ? "matching" : "neighbourhoods") + ", " +
           (recipe_.width == 1 ? "plain"
                               : "smoothed to " + std::to_string(recipe_.width) + " entries");
  }
  CycleAdvice advice() const override { return {1, shares_sweeps_, 0.8, 1.15}; }
  PetscLayout coarse_layout() const override { return galerkin_->prolongator().column_layout(); }
  Precision precision() const override { return {rounds_ ? 1.0 : 0.0}; }

  SplitMatrix prolongator() const override { return galerkin_->prolongator().shared(); }
  SplitMatrix restrictor() const override { return galerkin_->restrictor().shared(); }
  void shrink() override { galerkin_->release_restrictor(); }
  SplitMatrix galerkin(const Level& fine) override {
    galerkin_->restore_restrictor();
    return galerkin_->product(fine.matrix);
  }
  HostArray<Real> coarse_mass(const HostArray<Real>& fine_mass) const override {
    return galerkin_->coarse_mass(fine_mass);
  }

 private:
  /// Collective. Whether the coarse matrix would have more blocks than the fine one, as on graphs
  /// in which every node is near every other.
  bool fills_in(const Level& fine) const {
    constexpr Real few_entries = 5000;
    const auto coarse_nodes = static_cast<Real>(coarse_layout()->N);
    if (coarse_nodes * coarse_nodes < few_entries) return false;
    std::array<Real, 2> entries = {galerkin_->expected_entries(fine.matrix),
                                   static_cast<Real>(fine.matrix.entries())};
    reduce_all(fine.matrix.comm(), entries.data(), length(entries), MPI_SUM);
    return entries[0] > std::max(entries[1], few_entries);
  }

  bool rounds_;
  bool by_matching_;
  bool shares_sweeps_;
  Recipe recipe_;
  std::optional<Galerkin> galerkin_;
};

}  // namespace

std::unique_ptr<Transfer> make_smoothed_transfer(const Level& fine, Candidates& candidates,
                                                 const AmgSettings& settings) {
  return std::make_unique<SmoothedTransfer>(fine, candidates, settings);
}

}  // namespace sstepcg

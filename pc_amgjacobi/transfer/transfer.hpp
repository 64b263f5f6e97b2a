// How one level relates to the next. P is fixed; the coarse matrix follows the fine one's values.
#pragma once

#include <memory>

#include "pc_amgjacobi/input/candidates.hpp"
#include "pc_amgjacobi/input/space_maps.hpp"
#include "pc_amgjacobi/transfer/galerkin.hpp"

namespace sstepcg {

/// How a cycle gets the most from a transfer.
struct CycleAdvice {
  /// The weight of the coarse correction on the finest level.
  Real stretch = 1;
  /// A further weight, on any level, that makes up for a V-cycle below it falling short.
  Real stretch_for_one_visit = 1;
};

class Transfer {
 public:
  struct Kind {
    /// For -ksp_view.
    std::string method;
    CycleAdvice advice;
    Precision precision;
  };

  explicit Transfer(Kind kind) : kind_(std::move(kind)) {}
  virtual ~Transfer() = default;

  const Kind& kind() const { return kind_; }
  virtual PetscLayout coarse_layout() const = 0;
  virtual SplitMatrix prolongator() const = 0;
  virtual SplitMatrix restrictor() const = 0;
  /// The prolongator's halo, if it is at hand.
  virtual std::shared_ptr<const Halo> halo() const { return nullptr; }

  /// Frees what galerkin() can remake. restrictor() and coarse_mass() must wait for it.
  virtual void shrink() {}

  // Collective.
  /// PᴴAP, with a pattern that depends on A's alone.
  virtual SplitMatrix galerkin(const Level& fine) = 0;
  virtual Array<Real> coarse_mass(const Level& fine) const = 0;

 private:
  Kind kind_;
};

/// For any P.
class GalerkinTransfer : public Transfer {
 public:
  GalerkinTransfer(Kind kind, Galerkin galerkin)
      : Transfer(std::move(kind)), galerkin_(std::move(galerkin)) {}

  PetscLayout coarse_layout() const override { return galerkin_.prolongator().column_layout(); }
  SplitMatrix prolongator() const override { return galerkin_.prolongator().shared(); }
  SplitMatrix restrictor() const override { return galerkin_.restrictor().shared(); }
  std::shared_ptr<const Halo> halo() const override { return galerkin_.halo(); }
  void shrink() override { galerkin_.release_restrictor(); }
  SplitMatrix galerkin(const Level& fine) override { return galerkin_.product(fine); }
  Array<Real> coarse_mass(const Level& fine) const override { return galerkin_.coarse_mass(fine); }

 private:
  Galerkin galerkin_;
};

/// Given the aggregates that each rank made, and the values that each will bring to the coarse
/// matrix, says which ranks are to hold them.
using RankSelector = std::function<OwnedLayout(PetscLayout made, Real values_each)>;

/// Where in an aggregation a level is.
enum class Depth {
  /// Its unknowns are those of a mesh.
  first,
  coarse,
  /// Its messages are dear, so a scalar one takes larger aggregates, and fewer levels follow.
  waiting_on_messages
};

// Both are collective, and replace the candidates with those of the coarse level.

/// For one candidate: P has one entry per row.
std::unique_ptr<Transfer> make_plain_transfer(const Level& fine, Candidates& candidates,
                                              const Aggregation& plan,
                                              const RankSelector& select_ranks);
/// Each aggregate gets a column per candidate, which reaches a little way past it.
std::unique_ptr<Transfer> make_smoothed_transfer(const Level& fine, Candidates& candidates,
                                                 const Aggregation& plan,
                                                 const RankSelector& select_ranks, Depth depth);

/// Collective. The space's map has its rows in the user's order. If the level has
/// another, `old_rows` gives the user's row for each, and is replaced by the new level's.
std::unique_ptr<Transfer> make_auxiliary_transfer(const Level& fine, const Space& space,
                                                  Array<Index>& old_rows);

}  // namespace sstepcg

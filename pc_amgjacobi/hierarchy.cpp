#include "pc_amgjacobi/hierarchy.hpp"

#include "kernels/petsc/events.hpp"
#include "pc_amgjacobi/cycle/coarsest.hpp"

namespace sstepcg {
namespace {

/// Coarsening that keeps more than this share of the rows has stalled.
constexpr Real stalled = 0.8;
/// With fewer rows than this, a rank spends longer on its halo than on its rows.
constexpr Index fewest_rows_per_rank = 400;

}  // namespace

Hierarchy::Hierarchy(Mat aij, Candidates candidates, const AmgSettings& settings)
    : settings_(settings) {
  start(aij);
  settings_ = settings.sized_for(levels_[0].matrix.row_layout()->N);
  aggregated_rows_ = levels_[0].diagonal.coupled_rows;
  while (wants_another_level() && link_next_level(candidates)) add_level(links_.back());
  summarise();
}

bool Hierarchy::refresh(Mat aij) {
  start(aij);
  // Rows that the smoother used to solve alone are in no aggregate.
  if (levels_[0].diagonal.coupled_rows > 1.01 * aggregated_rows_) return false;
  for (const Link& link : links_) add_level(link);
  summarise();
  return true;
}

void Hierarchy::start(Mat aij) {
  levels_.clear();
  SplitMatrix matrix(aij);
  auto halo = std::make_shared<const Halo>(matrix);
  Diagonal diagonal = finest_diagonal(matrix, *halo, settings_.parts);
  levels_.push_back({std::move(matrix), std::move(halo), std::move(diagonal)});
}

bool Hierarchy::wants_another_level() const {
  return levels() < settings_.max_levels &&
         levels_.back().matrix.row_layout()->N > settings_.coarsest_size;
}

bool Hierarchy::link_next_level(Candidates& candidates) {
  const Level& fine = levels_.back();
  const auto make = candidates.is_system ? make_smoothed_transfer : make_plain_transfer;
  Link link{make(fine, candidates, settings_), {}};
  PetscLayout coarse = link.transfer->coarse_layout();
  if (coarse->N == 0 ||
      static_cast<Real>(coarse->N) > stalled * static_cast<Real>(fine.matrix.row_layout()->N))
    return false;

  const int ranks = ranks_with_rows(coarse);
  if (ranks > 1 && coarse->N / ranks < fewest_rows_per_rank) {
    const auto fewer = static_cast<int>(std::max<Index>(1, coarse->N / (2 * fewest_rows_per_rank)));
    const Move& move = link.move.emplace(coarse, merge_ranks(coarse, fewer));
    for (HostArray<Scalar>& vector : candidates.vectors) vector = move.values(vector);
    if (candidates.is_system) candidates.starts_node = move.values(candidates.starts_node);
  }
  links_.push_back(std::move(link));
  return true;
}

void Hierarchy::add_level(const Link& link) {
  const Logged logged(Event::amg_galerkin);
  const Level& fine = levels_.back();
  SplitMatrix matrix = link.transfer->galerkin(fine);
  HostArray<Real> mass = link.transfer->coarse_mass(fine.diagonal.mass);
  if (link.move) {
    matrix = link.move->rows(matrix, link.move->destination());
    mass = link.move->values(mass);
  }
  auto halo = std::make_shared<const Halo>(matrix);
  Diagonal diagonal =
      coarse_diagonal(matrix, *halo, settings_.parts, std::move(mass), fine.diagonal.sign);
  levels_.push_back({std::move(matrix), std::move(halo), std::move(diagonal)});
}

void Hierarchy::summarise() {
  std::vector<Real> entries;
  for (const Level& level : levels_) entries.push_back(static_cast<Real>(level.matrix.entries()));
  reduce_all(levels_[0].matrix.comm(), entries.data(), levels(), MPI_SUM);
  summary_.clear();
  for (int k = 0; k < levels(); ++k) {
    PetscLayout layout = levels_[k].matrix.row_layout();
    summary_.push_back({layout->N, entries[k], ranks_with_rows(layout)});
  }
}

bool Hierarchy::solves_coarsest_directly() const {
  const Index rows = summary_.back().rows;
  return settings_.parts.coarsest_sweeps == 0 &&
         rows <= std::min(largest_direct_solve, settings_.coarsest_size);
}

SplitMatrix Hierarchy::prolongator(int index) const {
  const Link& link = links_[index];
  SplitMatrix p = link.transfer->prolongator();
  if (!link.move) return p;
  return split_columns(p.row_layout(), link.move->destination(), p.global_rows().view());
}

SplitMatrix Hierarchy::restrictor(int index) const {
  const Link& link = links_[index];
  SplitMatrix r = link.transfer->restrictor();
  if (!link.move) return r;
  return link.move->rows(r, r.column_layout());
}

}  // namespace sstepcg

#include "tests/support/matrices.hpp"

#include <algorithm>
#include <cmath>

namespace sstepcg::testing {
namespace {

Scalar phase([[maybe_unused]] Real angle) {
#ifdef PETSC_USE_COMPLEX
  return std::polar(1.0, angle);
#else
  return 1;
#endif
}

}  // namespace

Rule with_phases(const Rule& rule) {
  return {rule.rows, [=](Index row) {
            Row entries = rule.row(row);
            for (auto& [column, value] : entries)
              value *= phase(0.2 * (uniform(row) - uniform(column)));
            return entries;
          }};
}

Rule edited(const Rule& rule, const std::function<void(Index, Row&)>& edit) {
  return {rule.rows, [=](Index row) {
            Row entries = rule.row(row);
            edit(row, entries);
            return entries;
          }};
}

OwnedMat grid_matrix(const std::string& name, Index side) {
  const Rule rule = diffusion(named_grid(name, side));
  return assemble(name == "neumann" ? rule : with_phases(rule));
}

Rule random_definite(Index rows, std::uint64_t seed) {
  std::vector<Row> all(rows);
  std::uint64_t key = (seed + 1) << 24;
  for (Index row = 0; row < rows; ++row) {
    all[row].emplace_back(row, 0.01 + 0.1 * uniform(++key));
    for (int edge = 0; edge < 3; ++edge) {
      const auto other = static_cast<Index>(uniform(++key) * static_cast<Real>(rows));
      const Real size = 3 * uniform(++key) - 2.5;
      const Scalar value = size * phase(uniform(++key));
      if (other == row) continue;
      all[row].insert(all[row].end(), {{other, value}, {row, std::abs(size)}});
      all[other].insert(all[other].end(), {{row, conjugate(value)}, {other, std::abs(size)}});
    }
  }
  return {rows, [all](Index row) { return all[row]; }};
}

Rule chain(Index rows, const std::function<Real(Index)>& edge) {
  return {rows, [=](Index row) {
            Row entries = {{row, edge(row) + edge(row + 1)}};
            if (row > 0) entries.emplace_back(row - 1, -edge(row));
            if (row + 1 < rows) entries.emplace_back(row + 1, -edge(row + 1));
            return entries;
          }};
}

Rule diagonal_rule(Index rows, const std::function<Real(Index)>& entry) {
  return {rows, [=](Index row) { return Row{{row, entry(row)}}; }};
}

Index random_share(Index rows, std::uint64_t seed) {
  std::vector<Index> cuts = {0, rows};
  for (int rank = 1; rank < size_of(PETSC_COMM_WORLD); ++rank) {
    const Real place = std::clamp(1.6 * uniform(seed * 64 + rank) - 0.3, 0.0, 1.0);
    cuts.push_back(static_cast<Index>(place * static_cast<Real>(rows)));
  }
  std::sort(cuts.begin(), cuts.end());
  const int rank = rank_in(PETSC_COMM_WORLD);
  return cuts[rank + 1] - cuts[rank];
}

Beam make_beam(Index side, Index length) {
  const auto point = [=](Index node) {
    return std::array<Index, 3>{node % side, node / side % side, node / side / side};
  };
  // A bar joins each node to each of its 26 neighbours.
  const auto bars = [=](Index row) {
    const auto [x, y, z] = point(row / 3);
    Row entries = {{row, z == 0 ? 10 : 0}};
    for (Index offset = 0; offset < 27; ++offset) {
      const std::array<Index, 3> step = {offset % 3 - 1, offset / 3 % 3 - 1, offset / 9 - 1};
      const auto [low, high] = std::minmax({x + step[0], y + step[1]});
      if (offset == 13 || low < 0 || high >= side || z + step[2] < 0 || z + step[2] >= length)
        continue;
      const Index other = row / 3 + step[0] + side * (step[1] + side * step[2]);
      for (Index axis = 0; axis < 3; ++axis) {
        const auto stiffness = static_cast<Real>(step[row % 3] * step[axis]);
        entries.insert(entries.end(),
                       {{row / 3 * 3 + axis, stiffness}, {3 * other + axis, -stiffness}});
      }
    }
    return entries;
  };
  PetscInt nodes = side * side * length;
  PetscInt own_nodes = PETSC_DECIDE;
  check(PetscSplitOwnership(PETSC_COMM_WORLD, &own_nodes, &nodes));
  Beam beam{assemble({3 * nodes, bars}, PETSC_COMM_WORLD, 3 * own_nodes), {}};
  check(MatSetBlockSize(beam.matrix, 3));
  beam.coordinates = make_vector(
      beam.matrix, [=](Index row) { return static_cast<Real>(point(row / 3)[row % 3]); });
  return beam;
}

}  // namespace sstepcg::testing

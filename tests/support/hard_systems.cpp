#include "tests/support/hard_systems.hpp"

namespace sstepcg::testing {

Rule gram(Index rows, Real shift, const std::function<std::vector<Row>(Index)>& terms) {
  return {rows, [=](Index row) {
            Row entries = {{row, shift}};
            for (const Row& term : terms(row)) {
              for (const auto& [own, left] : term) {
                for (const auto& [column, right] : own == row ? term : Row())
                  entries.emplace_back(column, left * right);
              }
            }
            return entries;
          }};
}

Rule tied_grid(Real penalty) {
  constexpr Index side = 14;
  constexpr Index plane = side * side;
  constexpr Index far = 11 * plane;
  const Rule grid = diffusion(named_grid("varcoef", side));
  const Real root = std::sqrt(100 * penalty);
  const Rule ties = gram(grid.rows, 0, [=](Index row) {
    std::vector<Row> terms;
    for (Index k = 0; k < plane && (row / plane == 2 || row / plane == 11); ++k)
      terms.push_back({{2 * plane + k, root},
                       {far + k, -root / 3},
                       {far + (k + 1) % plane, -root / 3},
                       {far + (k + side) % plane, -root / 3}});
    return terms;
  });
  return edited(grid, [=](Index row, Row& entries) {
    for (const auto& entry : ties.row(row)) entries.push_back(entry);
  });
}

Rule biharmonic(Index side, Index layers) {
  const Index layer = side * side;
  const auto laplacian = [=](Index row) {
    const Index x = row % side;
    const Index y = row % layer / side;
    Row term = {{row, 4}};
    for (const auto& [i, j] : {std::pair(x - 1, y), {x + 1, y}, {x, y - 1}, {x, y + 1}}) {
      if (std::min(i, j) >= 0 && std::max(i, j) < side)
        term.emplace_back(row + (j - y) * side + i - x, -1);
    }
    for (const Index other : {row - layer, row + layer}) {
      if (other < 0 || other >= layers * layer) continue;
      term.emplace_back(other, -1);
      term[0].second += 1;
    }
    return term;
  };
  return gram(layers * layer, 0, [=](Index row) {
    std::vector<Row> terms;
    for (const auto& near : laplacian(row)) terms.push_back(laplacian(near.first));
    return terms;
  });
}

Rule edge_elements(Index side) {
  const Index points = side * side * side;
  const auto edge = [=](int axis, std::array<Index, 3> at) {
    for (Index& place : at) place = (place + side + 3 * axis) % side;
    return axis * points + (at[2] * side + at[1]) * side + at[0];
  };
  return gram(3 * points, 1e-4, [=](Index row) {
    const auto axis = static_cast<int>(row / points);
    std::array<Index, 3> at = {row % side, row / side % side, row / side / side % side};
    for (Index& place : at) place = (place + side - 3 * axis) % side;
    const auto moved = [](std::array<Index, 3> place, int along, Index by) {
      place[along] += by;
      return place;
    };
    std::vector<Row> faces;
    for (const int other : {(axis + 1) % 3, (axis + 2) % 3}) {
      for (const auto& corner : {at, moved(at, other, -1)}) {
        faces.push_back({{edge(axis, corner), 1},
                         {edge(other, moved(corner, axis, 1)), 1},
                         {edge(axis, moved(corner, other, 1)), -1},
                         {edge(other, corner), -1}});
      }
    }
    return faces;
  });
}

Rule rough_plane(Index side, Real decades) {
  return gram(side * side, 1e-6, [=](Index row) {
    std::vector<Row> terms;
    for (const auto& [step, place] : {std::pair<Index, Index>(1, row % side), {side, row / side}}) {
      for (const Index first : {row - step, row}) {
        const Real root = std::pow(10, decades * uniform(2 * first + (step > 1 ? 1 : 0)) / 2);
        if (first < row ? place > 0 : place + 1 < side)
          terms.push_back({{first, root}, {first + step, -root}});
      }
    }
    return terms;
  });
}

Rule hierarchical_basis(Index cells) {
  const Real a = -1 / std::sqrt(6.0);
  const Real b = 1 / std::sqrt(90.0);
  using Table = std::array<std::array<Real, 4>, 4>;
  const Table stiffness = {{{0.5, 0, 0, -0.5}, {0, 1, 0, 0}, {0, 0, 1, 0}, {-0.5, 0, 0, 0.5}}};
  const Table mass = {
      {{2.0 / 3, a, b, 1.0 / 3}, {a, 0.4, 0, a}, {b, 0, 2.0 / 21, -b}, {1.0 / 3, a, -b, 2.0 / 3}}};
  const Index side = 3 * cells + 1;
  const auto along_axis = [=](const Table& table, Index row) {
    Row entries;
    for (Index first = 0; first + 1 < side; first += 3) {
      for (Index k = 0; k < 4 && row >= first && row <= first + 3; ++k)
        entries.emplace_back(first + k, table[row - first][k]);
    }
    return entries;
  };
  return {side * side, [=](Index row) {
            Row entries = {{row, row < side ? 1 : 0}};
            for (const auto& [in_x, in_y] : {std::pair(stiffness, mass), {mass, stiffness}}) {
              for (const auto& [x, left] : along_axis(in_x, row % side)) {
                for (const auto& [y, right] : along_axis(in_y, row / side))
                  entries.emplace_back(y * side + x, left * right);
              }
            }
            return entries;
          }};
}

OwnedMat Plate::matrix() const {
  const auto place = [&](Real cell) { return (cell + 0.5) / static_cast<Real>(side); };
  return assemble(
      {side * side, [&](Index row) {
         const Index i = row % side;
         const Index j = row / side;
         const Real x = place(static_cast<Real>(i));
         const Real y = place(static_cast<Real>(j));
         const bool is_held = held(x, y) != 0;
         Row entries = {{row, is_held ? 1 : mass(x, y) + (i == 0 ? wall : 0)}};
         for (Index k = std::max<Index>(i - 1, 0); k <= std::min(i + 1, side - 1); ++k) {
           for (Index l = std::max<Index>(j - 1, 0); l <= std::min(j + 1, side - 1); ++l) {
             const bool is_corner = k != i && l != j;
             if ((k == i && l == j) || (is_corner && !corners)) continue;
             const Real weight = is_held ? 0 : is_corner ? *corners : k != i ? anisotropy : 1;
             const Real link = weight * conductance(place(static_cast<Real>(i + k) / 2),
                                                    place(static_cast<Real>(j + l) / 2));
             entries[0].second += link;
             entries.emplace_back(l * side + k, -link);
           }
         }
         return entries;
       }});
}

OwnedVec Plate::vector(Mat matrix, const Field& field) const {
  const auto place = [&](Index cell) {
    return (static_cast<Real>(cell) + 0.5) / static_cast<Real>(side);
  };
  return make_vector(matrix,
                     [&](Index row) { return field(place(row % side), place(row / side)); });
}

OwnedVec even_load(Mat matrix) {
  return make_vector(matrix, [](Index row) { return 1 + uniform(row); });
}

Rule cracked(Index side, Real conductance) {
  Grid grid = named_grid("poisson", side);
  grid.conductance = [=](const auto& from, const auto& to) {
    const bool crosses = std::min(from[0], to[0]) % 7 == 2 && from[0] != to[0];
    const bool is_outside =
        std::min({to[1], to[2], to[0]}) < 0 || std::max({to[0], to[1], to[2]}) >= side;
    return crosses ? conductance : is_outside && to[0] >= 0 ? 0 : 1;
  };
  return diffusion(grid);
}

OwnedMat rubber_sheet(Index side) {
  return assemble(Mesh{{1, side, side}, {1.0 / side, 1, 1}, Element::linear, nullptr, 3, 0.49995});
}

}  // namespace sstepcg::testing

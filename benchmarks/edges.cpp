#include "benchmarks/edges.hpp"

#include <cmath>

namespace sstepcg::problems {
namespace {

Index stride_of(const EdgeGrid& grid, int axis) {
  return axis == 0 ? 1 : (grid.cells + 1) * stride_of(grid, axis - 1);
}

Index position(const EdgeGrid& grid, Index node, int axis) {
  return node / stride_of(grid, axis) % (grid.cells + 1);
}

bool is_free(const EdgeGrid& grid, Index edge) {
  for (int axis = 0; axis < grid.axes; ++axis) {
    const Index place = position(grid, edge / grid.axes, axis);
    if (place == grid.cells || (place == 0 && axis != edge % grid.axes)) return false;
  }
  return true;
}

auto ball(int axes, Real inside, Real outside) {
  return [=](const Place& at) {
    const Real radius = std::hypot(at[0] - 0.5, at[1] - 0.5, axes == 3 ? at[2] - 0.5 : 0);
    return radius < 0.25 ? inside : outside;
  };
}

}  // namespace

Place EdgeGrid::place_of(Index node) const {
  Place place{};
  for (int axis = 0; axis < axes; ++axis)
    place[axis] = static_cast<Real>(position(*this, node, axis)) / static_cast<Real>(cells);
  return place;
}

std::optional<EdgeGrid> named_edges(const std::string& name, Index cells, int axes) {
  if (name == "edges") return EdgeGrid{cells, axes};
  if (name == "iron") return EdgeGrid{cells, axes, ball(axes, 1e-3, 1), ball(axes, 10, 1e-2)};
  if (name == "air") return EdgeGrid{cells, axes, nullptr, ball(axes, 1e3, 0)};
  if (name == "magnet") return EdgeGrid{cells, axes, ball(axes, 1e-3, 1), ball(axes, 0, 0)};
  return {};
}

Rule curl_curl(const EdgeGrid& grid) {
  return {grid.axes * grid.nodes(), [=](Index edge) {
            if (!is_free(grid, edge)) return Row{{edge, 1}};
            const Index node = edge / grid.axes;
            const auto axis = static_cast<int>(edge % grid.axes);
            const auto at = [&](const auto& material, Index where) {
              return material ? material(grid.place_of(where)) : 1;
            };
            Row entries = {{edge, at(grid.conductivity, node) / std::pow(grid.cells, 2)}};
            for (int other = 0; other < grid.axes; ++other) {
              if (other == axis) continue;
              // The two faces beside the edge, each by its first corner.
              for (const Index corner : {node, node - stride_of(grid, other)}) {
                const Real weight = (corner == node ? 1 : -1) * at(grid.reluctivity, corner);
                const Row face = {{grid.axes * corner + axis, 1},
                                  {grid.axes * (corner + stride_of(grid, axis)) + other, 1},
                                  {grid.axes * (corner + stride_of(grid, other)) + axis, -1},
                                  {grid.axes * corner + other, -1}};
                for (const auto& [side, sign] : face) {
                  if (is_free(grid, side)) entries.emplace_back(side, weight * sign);
                }
              }
            }
            return entries;
          }};
}

Row ends_of(const EdgeGrid& grid, Index edge) {
  const Index node = edge / grid.axes;
  const auto axis = static_cast<int>(edge % grid.axes);
  if (position(grid, node, axis) == grid.cells) return {};
  return {{node, -1}, {node + stride_of(grid, axis), 1}};
}

OwnedMat map_to_edges(Mat matrix, Index local_columns, const std::function<Row(Index)>& row) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  OwnedMat map;
  check(MatCreateAIJ(comm_of(matrix), end - first, local_columns, PETSC_DETERMINE, PETSC_DETERMINE,
                     std::min<Index>(8, local_columns), nullptr, 8, nullptr, map.out()));
  for (Index edge = first; edge < end; ++edge) {
    for (const auto& [column, value] : row(edge))
      check(MatSetValue(map, edge, column, value, INSERT_VALUES));
  }
  check(MatAssemblyBegin(map, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(map, MAT_FINAL_ASSEMBLY));
  return map;
}

EdgeGeometry geometry_of(const EdgeGrid& grid, Mat matrix, Index local_nodes) {
  PetscInt nodes = grid.nodes();
  check(PetscSplitOwnership(comm_of(matrix), &local_nodes, &nodes));
  EdgeGeometry geometry{
      map_to_edges(matrix, local_nodes, [&](Index edge) { return ends_of(grid, edge); }), {}};
  PetscInt first = 0;
  check(MatGetOwnershipRangeColumn(geometry.gradient, &first, nullptr));
  for (Index node = first; node < first + local_nodes; ++node) {
    const Place place = grid.place_of(node);
    geometry.coordinates.insert(geometry.coordinates.end(), place.begin(),
                                place.begin() + grid.axes);
  }
  return geometry;
}

}  // namespace sstepcg::problems

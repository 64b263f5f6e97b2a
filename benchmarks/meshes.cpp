#include "benchmarks/meshes.hpp"

#include <algorithm>
#include <cmath>

namespace sstepcg::problems {
namespace {

using Point = std::array<Index, 3>;
using Tetrahedron = std::array<Point, 4>;

Real dot(const Place& a, const Place& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/// Quadratic elements have a node at every point of the grid of half the spacing.
Index density(const Mesh& mesh) { return mesh.element == Element::quadratic ? 2 : 1; }

Index number_of(const Point& point, const Point& sides) {
  return point[0] + sides[0] * (point[1] + sides[1] * point[2]);
}

Point point_of(Index number, const Point& sides) {
  return {number % sides[0], number / sides[0] % sides[1], number / sides[0] / sides[1]};
}

Point node_sides(const Mesh& mesh) {
  Point sides = mesh.cells;
  for (Index& side : sides) side = side * density(mesh) + 1;
  return sides;
}

Real lot(const Point& vertex, int draw) {
  return uniform(((std::uint64_t(vertex[0]) << 20 | vertex[1]) << 20 | vertex[2]) * 4 + draw);
}

Place place_of_vertex(const Mesh& mesh, const Point& vertex) {
  Place place{};
  for (int axis = 0; axis < 3; ++axis) {
    const bool shakes = mesh.element != Element::brick && vertex[axis] % mesh.cells[axis] != 0;
    const Real shift = shakes ? 0.3 * (lot(vertex, axis) - 0.5) : 0;
    place[axis] = (static_cast<Real>(vertex[axis]) + shift) * mesh.lengths[axis] /
                  static_cast<Real>(mesh.cells[axis]);
  }
  return place;
}

Point corner(const Point& cell, int bits) {
  return {cell[0] + (bits & 1), cell[1] + (bits >> 1 & 1), cell[2] + (bits >> 2)};
}

/// The corner of lowest lot among those whose bits under `mask` are `bits`.
int lowest_corner(const Point& cell, int mask, int bits) {
  int lowest = bits;
  for (int c = 0; c < 8; ++c) {
    if ((c & mask) == bits && lot(corner(cell, c), 3) < lot(corner(cell, lowest), 3)) lowest = c;
  }
  return lowest;
}

/// Each far face is split from its own lowest corner, so neighbouring cubes agree.
std::array<Tetrahedron, 6> cut(const Point& cell) {
  const int apex = lowest_corner(cell, 0, 0);
  std::array<Tetrahedron, 6> pieces{};
  for (int k = 0; k < 6; ++k) {
    const int normal = 1 << k / 2;
    const int first = lowest_corner(cell, normal, ~apex & normal);
    const int side = 1 << (k / 2 + 1 + k % 2) % 3;
    pieces[k] = {corner(cell, apex), corner(cell, first), corner(cell, first ^ side),
                 corner(cell, first ^ 7 ^ normal)};
  }
  return pieces;
}

template <class Visit>
void visit_cells_at(const Mesh& mesh, const Point& point, Visit visit) {
  const Index step = density(mesh);
  for (int bits = 0; bits < 8; ++bits) {
    Point cell{};
    bool touches = true;
    for (int axis = 0; axis < 3; ++axis) {
      cell[axis] = point[axis] / step - (bits >> axis & 1);
      touches = touches && cell[axis] >= 0 && cell[axis] < mesh.cells[axis] &&
                point[axis] <= (cell[axis] + 1) * step;
    }
    if (touches) visit(cell);
  }
}

/// An element's nodes, and the gradients of their shape functions at points of equal weight.
struct Shapes {
  std::vector<Point> nodes;
  std::vector<Place> gradients;
  Real weight = 0;
  Place centre = {};
};

Shapes brick_shapes(const Mesh& mesh, const Point& cell) {
  const Place low = place_of_vertex(mesh, cell);
  const Place high = place_of_vertex(mesh, corner(cell, 7));
  Shapes shapes{{}, {}, 1.0 / 8, {}};
  for (int axis = 0; axis < 3; ++axis) {
    shapes.weight *= high[axis] - low[axis];
    shapes.centre[axis] = (high[axis] + low[axis]) / 2;
  }
  for (int c = 0; c < 8; ++c) shapes.nodes.push_back(corner(cell, c));
  for (int k = 0; k < 64; ++k) {
    const auto factor = [&](int axis) {
      return 0.5 + ((k / 8 ^ k % 8) >> axis & 1 ? -0.5 : 0.5) / std::sqrt(3.0);
    };
    Place& gradient = shapes.gradients.emplace_back();
    for (int axis = 0; axis < 3; ++axis)
      gradient[axis] = (k % 8 >> axis & 1 ? 1 : -1) / (high[axis] - low[axis]) *
                       factor((axis + 1) % 3) * factor((axis + 2) % 3);
  }
  return shapes;
}

Shapes linear_shapes(const Mesh& mesh, const Tetrahedron& vertices) {
  std::array<Place, 4> at{};
  Shapes shapes{{vertices.begin(), vertices.end()}, {}, 0, {}};
  for (int v = 0; v < 4; ++v) {
    at[v] = place_of_vertex(mesh, vertices[v]);
    for (int axis = 0; axis < 3; ++axis) shapes.centre[axis] += at[v][axis] / 4;
  }
  for (int v = 0; v < 4; ++v) {
    const auto edge = [&](int to, int axis) {
      return at[(v + to) % 4][axis % 3] - at[(v + 1) % 4][axis % 3];
    };
    Place normal{};
    for (int axis = 0; axis < 3; ++axis)
      normal[axis] = edge(2, axis + 1) * edge(3, axis + 2) - edge(2, axis + 2) * edge(3, axis + 1);
    const Real height = dot(normal, {edge(0, 0), edge(0, 1), edge(0, 2)});
    shapes.gradients.push_back({normal[0] / height, normal[1] / height, normal[2] / height});
    shapes.weight = std::abs(height) / 6;
  }
  return shapes;
}

Shapes quadratic_shapes(const Shapes& linear) {
  Shapes shapes{{}, {}, linear.weight / 4, linear.centre};
  for (int point = 0; point < 4; ++point) {
    const auto share = [&](int v) { return (5 + (v == point ? 3 : -1) * std::sqrt(5.0)) / 20; };
    for (int a = 0; a < 4; ++a) {
      for (int b = 0; b <= a; ++b) {
        Point node{};
        Place& gradient = shapes.gradients.emplace_back();
        for (int axis = 0; axis < 3; ++axis) {
          node[axis] = linear.nodes[a][axis] + linear.nodes[b][axis];
          const Real of_a = linear.gradients[a][axis];
          gradient[axis] = a == b ? (4 * share(a) - 1) * of_a
                                  : 4 * (share(b) * of_a + share(a) * linear.gradients[b][axis]);
        }
        if (point == 0) shapes.nodes.push_back(node);
      }
    }
  }
  return shapes;
}

/// Between component i of one shape function and component j of another.
Real energy(const Mesh& mesh, const Place& a, int i, const Place& b, int j) {
  if (mesh.components == 1) return dot(a, b) + dot(a, mesh.fibre) * dot(b, mesh.fibre);
  const Real lame = 2 * mesh.poisson_ratio / (1 - 2 * mesh.poisson_ratio);
  return lame * a[i] * b[j] + a[j] * b[i] + (i == j ? dot(a, b) : 0);
}

void add_element(const Mesh& mesh, const Shapes& shapes, const Point& here, int component,
                 Row& row) {
  const std::size_t count = shapes.nodes.size();
  const std::size_t own =
      std::find(shapes.nodes.begin(), shapes.nodes.end(), here) - shapes.nodes.begin();
  const Real weight = shapes.weight * (mesh.stiffness ? mesh.stiffness(shapes.centre) : 1);
  for (std::size_t other = 0; own < count && other < count; ++other) {
    const bool is_held = mesh.is_held && (here[2] == 0 || shapes.nodes[other][2] == 0);
    for (int c = 0; c < mesh.components; ++c) {
      Real sum = 0;
      for (std::size_t at = 0; !is_held && at < shapes.gradients.size(); at += count)
        sum += energy(mesh, shapes.gradients[at + own], component, shapes.gradients[at + other], c);
      row.emplace_back(number_of(shapes.nodes[other], node_sides(mesh)) * mesh.components + c,
                       weight * sum);
    }
  }
}

Row merged(Row row) {
  std::stable_sort(row.begin(), row.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  Row sums;
  for (const auto& [column, value] : row) {
    if (sums.empty() || sums.back().first != column) sums.emplace_back(column, 0);
    sums.back().second += value;
  }
  return sums;
}

}  // namespace

Index Mesh::nodes() const {
  const Point sides = node_sides(*this);
  return sides[0] * sides[1] * sides[2];
}

Place Mesh::place_of(Index node) const {
  const Point point = point_of(node, node_sides(*this));
  if (element != Element::quadratic) return place_of_vertex(*this, point);
  // The edge through a point starts at the lowest corner of the cube, face or edge around it.
  const Point cell = {point[0] / 2, point[1] / 2, point[2] / 2};
  const auto odd = static_cast<int>(point[0] % 2 + point[1] % 2 * 2 + point[2] % 2 * 4);
  const int first = lowest_corner(cell, 7 ^ odd, 0);
  const Place a = place_of_vertex(*this, corner(cell, first));
  const Place b = place_of_vertex(*this, corner(cell, first ^ odd));
  return {(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2};
}

Rule finite_elements(const Mesh& mesh) {
  return {mesh.nodes() * mesh.components, [mesh](Index number) {
            const Point here = point_of(number / mesh.components, node_sides(mesh));
            const auto component = static_cast<int>(number % mesh.components);
            Row row = {{number, mesh.is_held && here[2] == 0 ? 1 : 0}};
            visit_cells_at(mesh, here, [&](const Point& cell) {
              if (mesh.element == Element::brick)
                return add_element(mesh, brick_shapes(mesh, cell), here, component, row);
              for (const Tetrahedron& piece : cut(cell)) {
                const auto is_near = [&](const Point& a) {
                  return std::any_of(piece.begin(), piece.end(), [&](const Point& b) {
                    const Index scale = 2 / density(mesh);
                    return Point{a[0] + b[0], a[1] + b[1], a[2] + b[2]} ==
                           Point{scale * here[0], scale * here[1], scale * here[2]};
                  });
                };
                if (std::none_of(piece.begin(), piece.end(), is_near)) continue;
                const Shapes linear = linear_shapes(mesh, piece);
                add_element(mesh,
                            mesh.element == Element::linear ? linear : quadratic_shapes(linear),
                            here, component, row);
              }
            });
            return merged(std::move(row));
          }};
}

Rule discontinuous_elements(const Mesh& mesh) {
  const Real penalty = 2 * mesh.lengths[0] / static_cast<Real>(mesh.cells[0]);
  return {24 * mesh.cells[0] * mesh.cells[1] * mesh.cells[2], [=](Index number) {
            const Tetrahedron own = cut(point_of(number / 24, mesh.cells))[number / 4 % 6];
            const Point here = own[number % 4];
            const Shapes shapes = linear_shapes(mesh, own);
            Row row = {{number, here[2] == 0 ? penalty : 0}};
            for (int v = 0; v < 4; ++v)
              row.emplace_back(number / 4 * 4 + v, shapes.weight * dot(shapes.gradients[number % 4],
                                                                       shapes.gradients[v]));
            visit_cells_at(mesh, here, [&](const Point& cell) {
              Index first = 24 * number_of(cell, mesh.cells);
              for (const Tetrahedron& other : cut(cell)) {
                const auto place = [&](const Point& vertex) {
                  return std::find(other.begin(), other.end(), vertex) - other.begin();
                };
                const auto shared = std::count_if(
                    own.begin(), own.end(), [&](const Point& vertex) { return place(vertex) < 4; });
                for (int v = 0; v < 4 && shared == 3 && place(here) < 4; ++v) {
                  if (place(own[v]) == 4) continue;
                  const Real mass = own[v] == here ? 2 * penalty : penalty;
                  row.insert(row.end(), {{number / 4 * 4 + v, mass},
                                         {first + static_cast<Index>(place(own[v])), -mass}});
                }
                first += 4;
              }
            });
            return merged(std::move(row));
          }};
}

std::optional<Mesh> named_mesh(const std::string& name, Index side) {
  Mesh mesh{{side, side, side}};
  if (name == "p2" || name == "solid-p2")
    mesh = {{side / 2, side / 2, side / 2}, {1, 1, 1}, Element::quadratic};
  if (name == "flat") mesh = {mesh.cells, {1, 0.02, 1}, Element::brick};
  if (name == "plate") mesh = {{2 * side, side / 4, 2 * side}, {1, 0.02, 1}, Element::brick};
  if (name == "fibres") mesh.fibre = {5, 6, 7};
  if (name == "inclusions") {
    mesh.stiffness = [](const Place& at) {
      return std::cos(17 * at[0]) * std::cos(19 * at[1]) * std::cos(23 * at[2]) > 0.25 ? 1e4 : 1;
    };
  }
  if (name == "solid-p1" || name == "solid-p2" || name == "plate") mesh.components = 3;
  for (const char* known :
       {"p1", "p2", "inclusions", "fibres", "flat", "solid-p1", "solid-p2", "plate"}) {
    if (name == known) return mesh;
  }
  return {};
}

OwnedMat assemble(const Mesh& mesh) {
  PetscInt nodes = mesh.nodes();
  PetscInt own = PETSC_DECIDE;
  check(PetscSplitOwnership(PETSC_COMM_WORLD, &own, &nodes));
  OwnedMat matrix = assemble(finite_elements(mesh), PETSC_COMM_WORLD, own * mesh.components);
  describe_nodes(mesh, matrix);
  return matrix;
}

void describe_nodes(const Mesh& mesh, Mat matrix) {
  if (mesh.components == 1) return;
  check(MatSetBlockSize(matrix, mesh.components));
  Owned<MatNullSpace, MatNullSpaceDestroy> modes;
  check(MatNullSpaceCreateRigidBody(coordinates_of(mesh, matrix), modes.out()));
  check(MatSetNearNullSpace(matrix, modes));
}

OwnedVec coordinates_of(const Mesh& mesh, Mat matrix) {
  return make_vector(matrix, [&](Index row) { return mesh.place_of(row / 3)[row % 3]; });
}

}  // namespace sstepcg::problems

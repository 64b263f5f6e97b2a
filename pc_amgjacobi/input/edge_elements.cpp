#include "pc_amgjacobi/input/edge_elements.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/distributed/halo.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/input/input_passes.hpp"
#include "pc_amgjacobi/input/readable.hpp"

namespace sstepcg {
namespace {

/// From one nodal space to the edges, with global columns.
struct Map {
  OwnedLayout nodes;
  std::shared_ptr<const Csr> rows;
  /// If given, only the pattern of the rows counts: in the lowest order, an edge takes the mean of
  /// a component at its two ends, times this constant field.
  const Scalar* field = nullptr;
};

/// Collective.
void require(MPI_Comm comm, bool holds, PetscErrorCode code, const std::string& message) {
  if (!on_every_rank(comm, holds)) fail(comm, code, "amgjacobi: " + message);
}

/// Collective.
SplitMatrix entries_with_rows_of(Mat matrix, Mat given, const std::string& name) {
  require(comm_of(matrix), given->rmap->n == matrix->rmap->n, PETSC_ERR_ARG_SIZ,
          name + " must have the matrix's rows, on the same ranks. It has " +
              std::to_string(given->rmap->N) + " rows, and the matrix " +
              std::to_string(matrix->rmap->N));
  return entries_of(with_readable_entries(given));
}

/// The differences of the coordinates along each edge. Collective.
std::vector<std::vector<Scalar>> constant_fields_from(const Coordinates& coordinates,
                                                      const SplitMatrix& gradient) {
  const auto axes = static_cast<int>(coordinates.dimension);
  require(gradient.comm(), length(coordinates.values) == gradient.column_layout()->n * axes,
          PETSC_ERR_ARG_SIZ,
          "PCSetCoordinates needs one point for each local column of the discrete gradient");
  Array<Scalar> points = Executor().copy_of(coordinates.values);
  Halo(gradient).extend(points, axes);
  std::vector<std::vector<Scalar>> fields(axes, std::vector<Scalar>(gradient.own().rows));
  for (Index edge = 0; edge < gradient.own().rows; ++edge) {
    gradient.rows().visit_row(edge, [&](Index node, Block entry) {
      for (int axis = 0; axis < axes; ++axis)
        fields[axis][edge] += *entry.first * points[node * axes + axis];
    });
  }
  return fields;
}

/// Given all components side by side, one of them.
Map component_of(const Map& all, int axis, int axes) {
  Csr rows;
  for (Index edge = 0; edge < all.rows->rows(); ++edge) {
    all.rows->view().visit_row(edge, [&](Index column, Block entry) {
      if (column % axes == axis) rows.append(column / axes, *entry.first);
    });
    rows.end_row();
  }
  return {scaled_layout(all.nodes, 1, axes), std::make_shared<const Csr>(std::move(rows))};
}

/// Assembly may store zeros, or rounding errors, for every node of an edge's cells. Those go.
Map map_of(const SplitMatrix& entries) {
  const ColumnNumbers nodes = entries.column_numbers();
  Csr rows(0, {}, entries.own().rows, entries.entries());
  for (Index edge = 0; edge < entries.own().rows; ++edge) {
    const Real rounding = rounding_in(entries.rows(), edge, absent);
    entries.rows().visit_row(edge, [&](Index node, Block entry) {
      if (!(std::abs(*entry.first) <= rounding)) rows.append(nodes.global(node), *entry.first);
    });
    rows.end_row();
  }
  return {share(entries.column_layout()), std::make_shared<const Csr>(std::move(rows))};
}

/// Collective.
std::vector<Map> given_interpolations(const EdgeElements& edges, Mat matrix) {
  std::vector<Map> maps;
  for (const OwnedMat& given : edges.interpolations)
    maps.push_back(map_of(entries_with_rows_of(matrix, given, "an interpolation")));
  const int axes = edges.axes_of_interpolations;
  if (length(maps) == axes) return maps;
  const Map all = std::move(maps[0]);
  require(comm_of(matrix), static_cast<PetscLayout>(all.nodes)->N % axes == 0, PETSC_ERR_ARG_SIZ,
          "the interpolation must have a column for each component of each node");
  maps.clear();
  for (int axis = 0; axis < axes; ++axis) maps.push_back(component_of(all, axis, axes));
  return maps;
}

/// Collective. The spaces may differ in size, so each rank makes room for its largest.
OwnedLayout common_nodes(const std::vector<Map>& maps, MPI_Comm comm) {
  Index most = 0;
  for (const Map& map : maps) most = std::max(most, static_cast<PetscLayout>(map.nodes)->n);
  return make_layout(comm, most);
}

/// Collective.
SplitMatrix side_by_side(const std::vector<Map>& maps, PetscLayout edges) {
  const OwnedLayout nodes = common_nodes(maps, edges->comm);
  const Index* common = static_cast<PetscLayout>(nodes)->range;
  const int ranks = size_of(edges->comm);
  const int spaces = length(maps);
  Csr rows(0, {1, spaces}, edges->n, maps[0].rows->column.size());
  for (Index edge = 0; edge < edges->n; ++edge) {
    const Index first = rows.start.back();
    for (int space = 0; space < spaces; ++space) {
      const Index* range = static_cast<PetscLayout>(maps[space].nodes)->range;
      const Scalar* field = maps[space].field;
      maps[space].rows->view().visit_row(edge, [&](Index column, Block entry) {
        const Index owner = count_below(range, ranks, column + 1) - 1;
        const Index node = column - range[owner] + common[owner];
        const auto place =
            std::find(rows.column.begin() + first, rows.column.end(), node) - rows.column.begin();
        if (place == length(rows.column)) {
          rows.column.push_back(node);
          rows.value.insert(rows.value.end(), spaces, 0);
        }
        rows.value[place * spaces + space] = field ? field[edge] / 2.0 : *entry.first;
      });
    }
    rows.end_row();
  }
  const auto is_finite = [](Scalar value) { return std::isfinite(std::abs(value)); };
  require(edges->comm, std::all_of(rows.value.begin(), rows.value.end(), is_finite), PETSC_ERR_FP,
          "the description of the edge elements has a NaN or an infinity");
  return split_columns(edges, nodes, std::move(rows));
}

}  // namespace

SplitMatrix nodal_maps(const EdgeElements& edges, const Coordinates& coordinates, Mat matrix) {
  const SplitMatrix entries = entries_with_rows_of(matrix, edges.gradient, "the discrete gradient");
  Map gradient = map_of(entries);
  std::vector<Map> maps;
  std::vector<std::vector<Scalar>> from_points;
  if (!edges.interpolations.empty()) {
    maps = given_interpolations(edges, matrix);
  } else if (edges.constant_fields.empty() && coordinates.dimension == 0) {
    fail(comm_of(matrix), PETSC_ERR_ARG_WRONGSTATE,
         "amgjacobi: a discrete gradient needs the nodes' coordinates too (PCSetCoordinates), or "
         "else PCHYPRESetEdgeConstantVectors or PCHYPRESetInterpolations");
  } else {
    if (edges.constant_fields.empty()) from_points = constant_fields_from(coordinates, entries);
    for (const auto& field :
         from_points.empty() ? edges.constant_fields : std::as_const(from_points)) {
      require(comm_of(matrix), length(field) == matrix->rmap->n, PETSC_ERR_ARG_SIZ,
              "the constant fields must be laid out as the matrix's rows are");
      maps.push_back({share(gradient.nodes), gradient.rows, field.data()});
    }
  }
  if (edges.has_mass) maps.push_back(std::move(gradient));
  return side_by_side(maps, matrix->rmap);
}

}  // namespace sstepcg

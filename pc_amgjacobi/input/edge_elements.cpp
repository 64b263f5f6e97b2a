#include "pc_amgjacobi/input/edge_elements.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/distributed/halo.hpp"

namespace sstepcg {
namespace {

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

}  // namespace

SplitMatrix nodal_maps(const EdgeElements& edges, const Coordinates& coordinates, Mat matrix,
                       bool wants_gradients) {
  const SplitMatrix entries = entries_with_rows_of(matrix, edges.gradient, "the discrete gradient");
  Map gradient = map_of(entries);
  std::vector<Map> maps;
  std::vector<std::vector<Scalar>> from_points;
  if (!edges.interpolations.empty()) {
    maps = maps_by_axis(edges.interpolations, edges.axes_of_interpolations, matrix);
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
  if (wants_gradients) maps.push_back(std::move(gradient));
  return side_by_side(maps, matrix->rmap);
}

}  // namespace sstepcg

#include "pc_amgjacobi/input/face_elements.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/distributed/row_exchange.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/input/readable.hpp"

namespace sstepcg {
namespace {

constexpr int axes = 3;

/// Collective. The curl of a random gradient is compared with that of a random field.
void require_exact_sequence(Mat curl, Mat gradient) {
  // Allows for entries that were computed or stored in single precision.
  constexpr Real rounding = 1e-5;
  OwnedVec nodes;
  OwnedVec edges;
  OwnedVec faces;
  check(MatCreateVecs(gradient, nodes.out(), edges.out()));
  check(MatCreateVecs(curl, nullptr, faces.out()));
  const auto share_in_curl = [&] {
    check(MatMult(curl, edges, faces));
    return norm_of(faces) / norm_of(edges);
  };
  check(VecSetRandom(edges, nullptr));
  const Real of_any_field = share_in_curl();
  check(VecSetRandom(nodes, nullptr));
  check(MatMult(gradient, nodes, edges));
  require(comm_of(curl), share_in_curl() < rounding * of_any_field, PETSC_ERR_ARG_INCOMP,
          "the discrete curl must annihilate the discrete gradient, and does not. Check that they "
          "number and orient the edges alike, and that no boundary condition was applied to them");
}

/// Collective. In the lowest order, a face takes the mean of a component at its corners, times its
/// area's part along that axis. That part is the circulation of ½·axis × x around the face.
std::vector<Map> maps_from_points(const SplitMatrix& curl, const SplitMatrix& gradient,
                                  const Coordinates& coordinates) {
  require(curl.comm(),
          coordinates.dimension == axes &&
              length(coordinates.values) == gradient.column_layout()->n * axes,
          PETSC_ERR_ARG_SIZ,
          "face elements need a point in 3D for each local column of the discrete gradient "
          "(PCSetCoordinates), or else PCHYPRESetInterpolations");
  const Map steps = map_of(gradient);
  const SplitMatrix own_ends = split_columns(gradient.row_layout(), steps.nodes, *steps.rows);
  ColumnNumbers nodes = own_ends.column_numbers();
  const Csr ghost_ends = fetch_rows(Halo(curl), own_ends.rows(), nodes);
  Array<Scalar> points = Executor().copy_of(coordinates.values);
  Halo(nodes.layout(), nodes.ghosts()).extend(points, axes);

  std::array<Csr, axes> rows;
  for (Csr& of_axis : rows) of_axis = Csr(0, {}, curl.own().rows, curl.entries());
  std::vector<Index> corners;
  for (Index face = 0; face < curl.own().rows; ++face) {
    std::array<Scalar, axes> area{};
    corners.clear();
    curl.rows().visit_row(face, [&](Index edge, Block turn) {
      if (*turn.first == Scalar{0}) return;
      std::array<Scalar, axes> middle{};
      std::array<Scalar, axes> along{};
      const auto add_end = [&](Index node, Block sign) {
        corners.push_back(node);
        // About the face's first corner, so that a far origin costs no digits.
        for (int axis = 0; axis < axes; ++axis) {
          const Scalar place = points[node * axes + axis] - points[corners[0] * axes + axis];
          middle[axis] += place / 2.0;
          along[axis] += *sign.first * place;
        }
      };
      const Index own = curl.own().columns;
      edge < own ? own_ends.rows().visit_row(edge, add_end)
                 : ghost_ends.view().visit_row(edge - own, add_end);
      for (int axis = 0; axis < axes; ++axis) {
        const int next = (axis + 1) % axes;
        const int last = (axis + 2) % axes;
        area[axis] += *turn.first * (middle[next] * along[last] - middle[last] * along[next]) / 2.0;
      }
    });
    sort_unique(corners);
    for (int axis = 0; axis < axes; ++axis) {
      for (const Index node : corners)
        rows[axis].append(nodes.global(node), area[axis] / static_cast<Real>(corners.size()));
      rows[axis].end_row();
    }
  }
  std::vector<Map> maps;
  maps.reserve(axes);
  for (Csr& of_axis : rows)
    maps.push_back({share(steps.nodes), std::make_shared<const Csr>(std::move(of_axis))});
  return maps;
}

}  // namespace

std::vector<Space> auxiliary_spaces(const EdgeElements& elements, const Coordinates& coordinates,
                                    Mat matrix) {
  std::vector<Space> spaces;
  Mat gradient = elements.gradient;
  Mat curl = elements.curl;
  const Index rows = matrix->rmap->N;
  // A program may give the curl for edge elements too, where hypre's AMS ignores it.
  if (!curl || (gradient && gradient->rmap->N == rows && curl->rmap->N != rows)) {
    if (gradient) spaces.push_back({nodal_maps(elements, coordinates, matrix, elements.has_mass)});
    return spaces;
  }
  MPI_Comm comm = comm_of(matrix);
  const SplitMatrix entries = entries_with_rows_of(matrix, curl, "the discrete curl");
  require(
      comm, gradient && gradient->rmap->n == curl->cmap->n, PETSC_ERR_ARG_SIZ,
      "the discrete curl needs a discrete gradient whose rows are its columns, on the same ranks");
  require_exact_sequence(curl, gradient);
  const std::vector<Map> fields =
      elements.face_interpolations.empty()
          ? maps_from_points(entries, entries_of(with_readable_entries(gradient)), coordinates)
          : maps_by_axis(elements.face_interpolations, elements.axes_of_interpolations, matrix);
  std::vector<Map> curls;
  curls.push_back(map_of(entries));
  Space edges{side_by_side(curls, matrix->rmap), {}, true};
  // The curl of a gradient is zero, so the edges need no space of gradients.
  edges.inside.push_back({nodal_maps(elements, coordinates, gradient, false)});
  spaces.push_back(std::move(edges));
  spaces.push_back({side_by_side(fields, matrix->rmap)});
  return spaces;
}

}  // namespace sstepcg

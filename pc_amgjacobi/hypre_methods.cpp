#include "pc_amgjacobi/hypre_methods.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/petsc/options.hpp"

namespace sstepcg {
namespace {

PetscErrorCode set_gradient(PC pc, Mat gradient) {
  return guarded([&] { edge_elements_to_change(pc).gradient = copy_of_attached(gradient); });
}

PetscErrorCode set_curl(PC pc, Mat curl) {
  return guarded([&] { edge_elements_to_change(pc).curl = copy_of_attached(curl); });
}

/// They are copied, as hypre does, so the program may use its vectors again.
PetscErrorCode set_constant_fields(PC pc, Vec along_x, Vec along_y, Vec along_z) {
  return guarded([&] {
    std::vector<std::vector<Scalar>> fields;
    for (Vec field : {along_x, along_y, along_z}) {
      if (!field) continue;
      with_entries(*make_host_space(), field, Access::read, [&](const Scalar* entries) {
        fields.emplace_back(entries, entries + local_size(field));
      });
    }
    edge_elements_to_change(pc).constant_fields = std::move(fields);
  });
}

/// One for each axis if all are given, or else the whole one if that is.
std::vector<OwnedMat> copies_of(Mat whole, Mat* by_axis, Index axes) {
  std::vector<OwnedMat> copies;
  if (by_axis && std::count(by_axis, by_axis + axes, nullptr) == 0) {
    for (Index axis = 0; axis < axes; ++axis) copies.push_back(copy_of_attached(by_axis[axis]));
  } else if (whole) {
    copies.push_back(copy_of_attached(whole));
  }
  return copies;
}

PetscErrorCode set_interpolations(PC pc, PetscInt axes, Mat to_faces, Mat* to_faces_by_axis,
                                  Mat to_edges, Mat* to_edges_by_axis) {
  return guarded([&] {
    require_range<PC, Index>(pc, "The dimension given to PCHYPRESetInterpolations", axes, 1, 3);
    EdgeElements& edges = edge_elements_to_change(pc);
    edges.interpolations = copies_of(to_edges, to_edges_by_axis, axes);
    edges.face_interpolations = copies_of(to_faces, to_faces_by_axis, axes);
    edges.axes_of_interpolations = static_cast<int>(axes);
  });
}

/// The nodal matrices are always our own Galerkin products, so only a null one says anything.
PetscErrorCode set_poisson_matrix(PC pc, Mat matrix, PetscBool is_of_vector_fields) {
  return guarded([&] {
    if (!is_of_vector_fields) edge_elements_to_change(pc).has_mass = matrix != nullptr;
  });
}

PetscErrorCode set_type(PC pc, const char* name) {
  return guarded([&] { hypre_type_of(pc) = name; });
}

PetscErrorCode get_type(PC pc, const char** name) {
  *name = hypre_type_of(pc).c_str();
  return PETSC_SUCCESS;
}

}  // namespace

void read_hypre_type(PC pc) {
  if (const auto name = word_option("-pc_hypre_type", object(pc))) hypre_type_of(pc) = *name;
}

OwnedMat copy_of_attached(Mat matrix) {
  if (!matrix->assembled || !matrix->ops->duplicate || has_type(matrix, {MATSHELL}))
    return share(matrix);
  OwnedMat copy;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  return copy;
}

void answer_hypre_methods(PC pc, bool answer) {
  const bool stands_in = answer && has_type(pc, {PCHYPRE});
  compose(pc, "PCHYPRESetType_C", stands_in ? set_type : nullptr);
  compose(pc, "PCHYPREGetType_C", stands_in ? get_type : nullptr);
  compose(pc, "PCHYPRESetDiscreteGradient_C", answer ? set_gradient : nullptr);
  compose(pc, "PCHYPRESetDiscreteCurl_C", answer ? set_curl : nullptr);
  compose(pc, "PCHYPRESetEdgeConstantVectors_C", answer ? set_constant_fields : nullptr);
  compose(pc, "PCHYPRESetInterpolations_C", answer ? set_interpolations : nullptr);
  compose(pc, "PCHYPRESetPoissonMatrix_C", answer ? set_poisson_matrix : nullptr);
}

}  // namespace sstepcg

// Stands in for MATAIJKOKKOS. As in PETSc's aijkok.kokkos.cxx, it is an AIJ matrix under another
// name, with Kokkos vectors and a product of its own. petsc_device.cpp gives out its device arrays.
#include <petsc/private/matimpl.h>

#include "kernels/petsc/object.hpp"
#include "tests/device/emulator/emulator.hpp"

PETSC_EXTERN PetscErrorCode MatCreate_SeqAIJ(Mat);
PETSC_EXTERN PetscErrorCode MatCreate_MPIAIJ(Mat);

namespace sstepcg::emulator {
namespace {

template <PetscErrorCode (*CreateParent)(Mat)>
PetscErrorCode create(Mat matrix) {
  static decltype(matrix->ops->mult) multiply_on_host = nullptr;
  return guarded([&] {
    check(CreateParent(matrix));
    const bool is_sequential = has_type(matrix, {MATSEQAIJ});
    // Otherwise the assembly might choose the host's product for nodes.
    if (is_sequential) check(MatSetOption(matrix, MAT_USE_INODES, PETSC_FALSE));
    check(PetscObjectChangeTypeName(object(matrix),
                                    is_sequential ? MATSEQAIJKOKKOS : MATMPIAIJKOKKOS));
    check(MatSetVecType(matrix, VECKOKKOS));
    matrix->boundtocpu = PETSC_FALSE;
    multiply_on_host = std::exchange(matrix->ops->mult, [](Mat self, Vec x, Vec y) {
      for (Vec vector : {x, y}) {
        if (!has_type(vector, {VECSEQKOKKOS, VECMPIKOKKOS}))
          return raise(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "Not Kokkos", Location::here());
      }
      return multiply_on_host(self, x, y);
    });
  });
}

}  // namespace

void register_kokkos_matrices() {
  check(MatInitializePackage());
  check(MatRegisterRootName(MATAIJKOKKOS, MATSEQAIJKOKKOS, MATMPIAIJKOKKOS));
  check(MatRegister(MATSEQAIJKOKKOS, create<MatCreate_SeqAIJ>));
  check(MatRegister(MATMPIAIJKOKKOS, create<MatCreate_MPIAIJ>));
}

}  // namespace sstepcg::emulator

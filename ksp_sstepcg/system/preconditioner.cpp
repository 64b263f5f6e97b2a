#include "ksp_sstepcg/system/preconditioner.hpp"

#include "kernels/operator/petsc_matrix.hpp"

namespace sstepcg {

MatNullSpace null_space_of(KSP ksp) {
  Mat matrix = nullptr;
  MatNullSpace null_space = nullptr;
  check(PCGetOperators(ksp->pc, &matrix, nullptr));
  check((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(matrix, &null_space));
  return null_space;
}

bool has_pointwise_preconditioner(KSP ksp) { return has_type(ksp->pc, {PCNONE, PCJACOBI}); }

int diagonal_block_size(KSP ksp) {
  if (has_pointwise_preconditioner(ksp)) return 1;
  if (ksp->transpose_solve || !has_type(ksp->pc, {PCPBJACOBI})) return 0;
  PetscInt size = 1;
  check(MatGetBlockSize(ksp->pc->pmat, &size));
  return size <= BlockScaling::largest_size ? static_cast<int>(size) : 0;
}

Array<Scalar> probe_blocks(KSP ksp, int size) {
  const std::unique_ptr<MemorySpace> host = make_host_space();
  const std::ptrdiff_t rows = local_size(ksp->vec_sol);
  OwnedVec unit;
  OwnedVec image;
  check(MatCreateVecs(ksp->pc->pmat, unit.out(), image.out()));
  Array<Scalar> blocks(rows * size);
  for (int c = 0; c < size; ++c) {
    check(VecSet(unit, 0));
    with_entries(*host, unit, Access::read_write, [&](Scalar* entries) {
      for (std::ptrdiff_t row = c; row < rows; row += size) entries[row] = 1;
    });
    check(PCApply(ksp->pc, unit, image));
    with_entries(*host, image, Access::read, [&](const Scalar* entries) {
      for (std::ptrdiff_t row = 0; row < rows; ++row) blocks[row * size + c] = entries[row];
    });
  }
  return blocks;
}

std::string tie_to_host(KSP ksp) {
  if (ksp->transpose_solve || !multiplies_as_stored(ksp->pc->mat))
    return "because this product with the matrix is PETSc's";
  if (diagonal_block_size(ksp) > 0) return {};
  check(PCSetUp(ksp->pc));
  const NativePreconditioner* multigrid = NativePreconditioner::of(ksp->pc);
  return multigrid && multigrid->shares_vectors(false)
             ? ""
             : "because the preconditioner takes its vectors there";
}

}  // namespace sstepcg

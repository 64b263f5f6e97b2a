! The sag of a square membrane, from a Fortran program that knows nothing of the plugin:
!   membrane -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi
#include <petsc/finclude/petscksp.h>
program membrane
  use petscksp
  implicit none
  PetscInt, parameter :: side = 60, n = side*side
  PetscScalar, parameter :: one = 1, four = 4
  PetscReal, parameter :: tolerance = 1e-7
  PetscInt :: first, last, row, steps
  PetscReal :: b_norm, r_norm
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: x, b, r
  KSP :: ksp
  character(80) :: line

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
  PetscCallA(MatSetFromOptions(A, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    call couple(row, four)
    if (mod(row, side) > 0) call couple(row - 1, -one)
    if (mod(row + 1, side) > 0) call couple(row + 1, -one)
    if (row >= side) call couple(row - side, -one)
    if (row < n - side) call couple(row + side, -one)
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, x, b, ierr))
  PetscCallA(VecSet(b, one, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetType(ksp, KSPCG, ierr))
  PetscCallA(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED, ierr))
  PetscCallA(KSPSetTolerances(ksp, tolerance, PETSC_DEFAULT_REAL, PETSC_DEFAULT_REAL, n, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, x, ierr))

  PetscCallA(VecDuplicate(b, r, ierr))
  PetscCallA(MatMult(A, x, r, ierr))
  PetscCallA(VecAYPX(r, -one, b, ierr))
  PetscCallA(VecNorm(r, NORM_2, r_norm, ierr))
  PetscCallA(VecNorm(b, NORM_2, b_norm, ierr))
  PetscCallA(KSPGetIterationNumber(ksp, steps, ierr))
  write (line, '(a, i0, a, es8.2, a)') 'Stopped in ', steps, ' steps, true residual ', r_norm/b_norm, new_line('a')
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line), ierr))

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(r, ierr))
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))

contains

  subroutine couple(column, value)
    PetscInt, intent(in) :: column
    PetscScalar, intent(in) :: value
    PetscCallA(MatSetValue(A, row, column, value, INSERT_VALUES, ierr))
  end subroutine couple

end program membrane

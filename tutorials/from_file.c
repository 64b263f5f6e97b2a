static const char help[] =
    "Solves a symmetric system from a Matrix Market or PETSc binary file, gzipped or not.\n"
    "  -f FILE    the matrix\n"
    "  -rhs FILE  the right-hand side. By default it is the vector that follows the matrix in a\n"
    "             binary file, or else A times a fixed vector\n\n";

#include "reader/formats.h"
#include "report.h"

/* Rank 0 reads the files, so it must have room for the whole matrix. */
static bool ReadSystem(const char* path, const char* rhs_path, Input* input, Entries* matrix,
                       Entries* rhs) {
  Wanted wanted = {sizeof(PetscInt) == 4 ? INT32_MAX : INT64_MAX / 2, PetscDefined(USE_COMPLEX), 0};
  bool read = OpenInput(input, path) && ReadEntries(input, &wanted, matrix);
  wanted.vector_size = matrix->rows;
  if (read && rhs_path[0]) {
    CloseInput(input);
    read = OpenInput(input, rhs_path) && ReadEntries(input, &wanted, rhs);
  } else if (read && PeekByte(input) >= 0) {
    read = ReadPetscBinary(input, &wanted, rhs);
  }
  CloseInput(input);
  return read && !input->message[0];
}

static PetscScalar ValueOf(Entry entry) {
#ifdef PETSC_USE_COMPLEX
  return PetscCMPLX(entry.real, entry.imaginary);
#else
  return entry.real;
#endif
}

static PetscErrorCode AssembleMatrix(const Entries* matrix, PetscInt size, Mat* A) {
  PetscInt* rows = NULL;
  PetscInt* columns = NULL;
  PetscScalar* values = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(matrix->count, &rows, matrix->count, &columns, matrix->count, &values));
  for (size_t k = 0; k < matrix->count; ++k) {
    rows[k] = (PetscInt)matrix->entries[k].row;
    columns[k] = (PetscInt)matrix->entries[k].column;
    values[k] = ValueOf(matrix->entries[k]);
  }
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, size, size));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)matrix->count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(0);
}

static PetscErrorCode AssembleRightHandSide(const Entries* rhs, bool is_given, Mat A, Vec* b) {
  Vec x = NULL;
  PetscInt first = 0;
  PetscInt end = 0;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, b));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (size_t k = 0; k < rhs->count; ++k) {
    /* One of the two indices is 0. */
    const Entry entry = rhs->entries[k];
    PetscCall(VecSetValue(x, (PetscInt)(entry.row + entry.column), ValueOf(entry), ADD_VALUES));
  }
  for (PetscInt row = first; !is_given && row < end; ++row) {
    PetscCall(VecSetValue(x, row, PetscSinReal((PetscReal)row * (PetscReal)row + 1), ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(is_given ? VecCopy(x, *b) : MatMult(A, x, *b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  char path[PETSC_MAX_PATH_LEN] = "";
  char rhs_path[PETSC_MAX_PATH_LEN] = "";
  Input input = {.message = "give the matrix with -f FILE"};
  Entries matrix = {0};
  Entries rhs = {0};
  PetscMPIInt rank = 0;
  Mat A = NULL;
  Vec b = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", path, sizeof path, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-rhs", rhs_path, sizeof rhs_path, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  const bool read = rank == 0 && path[0] && ReadSystem(path, rhs_path, &input, &matrix, &rhs);
  PetscInt sizes[2] = {read ? (PetscInt)matrix.rows : 0, (PetscInt)rhs.rows};
  PetscCallMPI(MPI_Bcast(sizes, 2, MPIU_INT, 0, PETSC_COMM_WORLD));

  if (sizes[0] > 0) {
    PetscCall(AssembleMatrix(&matrix, sizes[0], &A));
    PetscCall(AssembleRightHandSide(&rhs, sizes[1] > 0, A, &b));
    PetscCall(SolveFromOptions(A, b, 1e-8));
  } else {
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "Error: %s\n", input.message));
  }

  FreeEntries(&matrix);
  FreeEntries(&rhs);
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return sizes[0] > 0 ? 0 : 1;
}

static const char help[] =
    "Solves a symmetric system from a Matrix Market or PETSc binary file, gzipped or not.\n"
    "  -f FILE    the matrix\n"
    "  -rhs FILE  the right-hand side. By default it is the vector that follows the matrix in a\n"
    "             binary file, or else A times a fixed vector\n"
    "  -matload_block_size N  the unknowns to a node\n"
    "  -modes K   so many near-null vectors follow that vector\n"
    "The last two may also stand in FILE.info, where PETSc writes the block size\n\n";

#include <math.h>
#include <sys/resource.h>
#include <unistd.h>

#include "reader/formats.h"
#include "report.h"

enum { MOST_MODES = 32 };

typedef struct {
  PetscInt block_size;
  PetscInt mode_count;
  Entries matrix;
  Entries rhs;
  Entries modes[MOST_MODES];
} System;

/* The command line overrides the .info file. */
static PetscErrorCode ReadStructure(const char* path, System* system) {
  char info_path[PETSC_MAX_PATH_LEN + 8];
  PetscOptions sources[2] = {NULL, NULL};

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(info_path, sizeof info_path, "%s.info", path));
  PetscCall(PetscOptionsCreate(&sources[0]));
  PetscCall(PetscOptionsInsertFile(PETSC_COMM_WORLD, sources[0], info_path, PETSC_FALSE));
  for (int k = 0; k < 2; ++k) {
    PetscCall(
        PetscOptionsGetInt(sources[k], NULL, "-matload_block_size", &system->block_size, NULL));
    PetscCall(PetscOptionsGetInt(sources[k], NULL, "-modes", &system->mode_count, NULL));
  }
  PetscCall(PetscOptionsDestroy(&sources[0]));
  PetscFunctionReturn(0);
}

/* Reading an entry and assembling it take about this much. */
enum { BYTES_FOR_AN_ENTRY = 200 };

static double MostEntries(void) {
  struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
  getrlimit(RLIMIT_AS, &limit);
  const double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  return floor(fmin(memory, (double)limit.rlim_cur) / BYTES_FOR_AN_ENTRY);
}

/* Rank 0 reads the files, so it must have room for the whole matrix. */
static bool ReadSystem(const char* path, const char* rhs_path, Input* input, System* system) {
  Wanted wanted = {sizeof(PetscInt) == 4 ? INT32_MAX : INT64_MAX / 2, PetscDefined(USE_COMPLEX), 0,
                   MostEntries()};
  bool read = OpenInput(input, path) && ReadEntries(input, &wanted, &system->matrix);
  wanted.vector_size = system->matrix.rows;
  if (read && (system->block_size < 1 || system->matrix.rows % system->block_size != 0))
    read = Refuse(input, 0, "-matload_block_size must divide the number of rows");
  if (read && (system->mode_count < 0 || system->mode_count > MOST_MODES))
    read = Refuse(input, 0, "-modes must be from 0 to %d", MOST_MODES);
  if (read && (system->mode_count > 0 || !rhs_path[0]) && PeekByte(input) >= 0)
    read = ReadPetscBinary(input, &wanted, &system->rhs);
  for (PetscInt k = 0; read && k < system->mode_count; ++k) {
    read = PeekByte(input) >= 0 ? ReadPetscBinary(input, &wanted, &system->modes[k])
                                : Refuse(input, 0, "the file has fewer vectors than -modes says");
  }
  if (read && rhs_path[0]) {
    CloseInput(input);
    FreeEntries(&system->rhs);
    read = OpenInput(input, rhs_path) && ReadEntries(input, &wanted, &system->rhs);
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

static PetscErrorCode AssembleMatrix(const Entries* matrix, PetscInt size, PetscInt block_size,
                                     Mat* A) {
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
  PetscCall(MatSetBlockSize(*A, block_size));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)matrix->count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(0);
}

static PetscErrorCode AssembleVector(const Entries* vector, Mat A, Vec* v) {
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, v, NULL));
  for (size_t k = 0; k < vector->count; ++k) {
    /* One of the two indices is 0. */
    const Entry entry = vector->entries[k];
    PetscCall(VecSetValue(*v, (PetscInt)(entry.row + entry.column), ValueOf(entry), ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(*v));
  PetscCall(VecAssemblyEnd(*v));
  PetscFunctionReturn(0);
}

static PetscErrorCode MakeRightHandSide(Mat A, Vec* b) {
  Vec x = NULL;
  PetscInt first = 0;
  PetscInt end = 0;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, b));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (PetscInt row = first; row < end; ++row) {
    PetscCall(VecSetValue(x, row, PetscSinReal((PetscReal)row * (PetscReal)row + 1), ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(MatMult(A, x, *b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

/* PETSc wants them orthonormal, so those that depend on earlier ones are left out. */
static PetscErrorCode AttachModes(const System* system, Mat A) {
  Vec modes[MOST_MODES];
  PetscInt count = 0;
  MatNullSpace space = NULL;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < system->mode_count; ++k) {
    PetscReal norm = 0;
    PetscCall(AssembleVector(&system->modes[k], A, &modes[count]));
    PetscCall(VecNormalize(modes[count], NULL));
    for (PetscInt j = 0; j < 2 * count; ++j) {
      PetscScalar along = 0;
      PetscCall(VecDot(modes[count], modes[j % count], &along));
      PetscCall(VecAXPY(modes[count], -along, modes[j % count]));
    }
    PetscCall(VecNormalize(modes[count], &norm));
    if (norm > 1e-10) {
      ++count;
    } else {
      PetscCall(VecDestroy(&modes[count]));
    }
  }
  if (count > 0) {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, modes, &space));
    PetscCall(MatSetNearNullSpace(A, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  while (count > 0) PetscCall(VecDestroy(&modes[--count]));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  char path[PETSC_MAX_PATH_LEN] = "";
  char rhs_path[PETSC_MAX_PATH_LEN] = "";
  Input input = {.message = "give the matrix with -f FILE"};
  System system = {.block_size = 1};
  PetscMPIInt rank = 0;
  Mat A = NULL;
  Vec b = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", path, sizeof path, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-rhs", rhs_path, sizeof rhs_path, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ReadStructure(path, &system));
  const bool read = rank == 0 && path[0] && ReadSystem(path, rhs_path, &input, &system);
  PetscInt sizes[2] = {read ? (PetscInt)system.matrix.rows : 0, (PetscInt)system.rhs.rows};
  PetscCallMPI(MPI_Bcast(sizes, 2, MPIU_INT, 0, PETSC_COMM_WORLD));

  if (sizes[0] > 0) {
    PetscCall(AssembleMatrix(&system.matrix, sizes[0], system.block_size, &A));
    PetscCall(sizes[1] > 0 ? AssembleVector(&system.rhs, A, &b) : MakeRightHandSide(A, &b));
    PetscCall(AttachModes(&system, A));
    PetscCall(SolveFromOptions(A, b, 1e-8));
  } else {
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "Error: %s\n", input.message));
  }

  FreeEntries(&system.matrix);
  FreeEntries(&system.rhs);
  for (int k = 0; k < MOST_MODES; ++k) FreeEntries(&system.modes[k]);
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return sizes[0] > 0 ? 0 : 1;
}

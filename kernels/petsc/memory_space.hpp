// Where a solver's vectors live, the kernels that work there, and how PETSc reaches them.
#pragma once

#include "kernels/backend/backend.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg {

enum class Access { read, write, read_write };

class MemorySpace {
 public:
  virtual ~MemorySpace() = default;

  virtual Backend& kernels() = 0;
  virtual void log_flops(double flops) = 0;

  struct Resident {
    const Scalar* values = nullptr;
    /// Null unless they are of PETSc's own integer type.
    const Index* columns = nullptr;
  };
  /// A sequential AIJ matrix's arrays, if it keeps them in a device's memory that is this space.
  virtual Resident resident_arrays(Mat /*block*/) { return {}; }
  /// The executor's device, for arrays that may outlive this space.
  virtual std::shared_ptr<Device> lasting_device() {
    return {std::shared_ptr<Device>(), kernels().executor().device()};
  }
  /// Keeps what was last uploaded of a matrix. See UploadedMatrix.
  std::shared_ptr<const void> uploads;

  /// A Vec's entries, wherever it keeps them, for the kernels. Close it before PETSc uses the Vec
  /// again.
  virtual Scalar* open(Vec vector, Access access) = 0;
  virtual void close(Vec vector, Access access, Scalar* entries) = 0;
  /// While the result lives, a Vec that this space must copy is copied again only if its state has
  /// changed.
  virtual std::shared_ptr<void> hold(Vec /*vector*/) { return {}; }
  /// Between these two calls, what is written to a held Vec may reach only its copy, and so PETSc
  /// must not use the Vec.
  virtual void delay_download(Vec /*vector*/) {}
  virtual void finish_download(Vec /*vector*/) {}

  /// A Vec like `model`, to be lent columns. It need not have entries of its own.
  virtual OwnedVec make_wrapper(Vec model) = 0;
  /// Makes such a Vec stand for a column, until it is reclaimed.
  virtual void lend(Vec vector, Access access, Scalar* column) = 0;
  virtual void reclaim(Vec vector, Access access, Scalar* column) = 0;

  /// Starts a halo exchange, on a device only. PetscSFBcastEnd() completes it.
  virtual void begin_exchange(PetscSF /*halo*/, MPI_Datatype /*unit*/, const Scalar* /*owned*/,
                              Scalar* /*ghosts*/) {}
};

/// Collective. Whether any rank keeps the vector, or the matrix's vectors, where the device
/// kernels work. Options such as -vec_bind_below leave some ranks on the host.
bool is_on_device(Vec vector);
bool is_on_device(Mat matrix);
/// Collective. Whether every rank does.
bool is_wholly_on_device(Vec vector);

/// On any device, ours or not.
inline bool makes_device_vectors(Mat matrix) {
  VecType type = nullptr;
  check(MatGetVecType(matrix, &type));
  const std::string name = type ? type : "";
  const auto has = [&](const char* part) { return name.find(part) != std::string::npos; };
  return has("cuda") || has("hip") || has("kokkos") || has("viennacl");
}

/// For a solver or a multigrid that works on the host.
inline void view_foreign_device(PetscViewer viewer, Mat matrix) {
  if (!makes_device_vectors(matrix)) return;
  print_line(
      viewer,
      std::string(
          "this runs on one host core a rank, and vectors cross the bus twice a product: our "
          "kernels take only unbound CUDA objects and Kokkos on CUDA, and the matrix is ") +
          object(matrix)->type_name);
}

/// Why a rank cannot use a device, from the mildest cause to the gravest.
enum class Obstacle { none, no_room, failed_start, no_gpu, no_cuda };
/// Starts this rank's GPU, for a program that has put nothing on it. It raises no error.
Obstacle start_device();

/// Has PETSc choose the rank's device first.
std::unique_ptr<MemorySpace> make_device_space(DenseKernels dense);
std::unique_ptr<MemorySpace> make_host_space();

/// Collective.
template <class VecOrMat>
std::unique_ptr<MemorySpace> make_space_for(VecOrMat model,
                                            DenseKernels dense = DenseKernels::own) {
  if (is_on_device(model)) return make_device_space(dense);
  if (dense == DenseKernels::cublas) {
    fail(comm_of(model), PETSC_ERR_SUP,
         "-ksp_sstepcg_kernels cublas and -ksp_pfcg_kernels cublas need CUDA vectors: add "
         "-vec_type cuda -mat_type aijcusparse");
  }
  return make_host_space();
}

/// Gives a new Vec the model's DM and numbering, which a shell matrix may ask it for.
inline void copy_attachments(Vec model, Vec vector) {
  check(PetscObjectListDuplicate(object(model)->olist, &object(vector)->olist));
  PetscLayout layout = nullptr;
  check(VecGetLayout(model, &layout));
  check(VecSetLayout(vector, layout));
}

/// Calls body(entries) with the Vec open.
template <class Body>
void with_entries(MemorySpace& space, Vec vector, Access access, Body body) {
  Scalar* entries = space.open(vector, access);
  try {
    body(entries);
  } catch (...) {
    space.close(vector, access, entries);
    throw;
  }
  space.close(vector, access, entries);
}

/// Calls body() while the work Vec stands for the column.
template <class Body>
void with_column(MemorySpace& space, Vec vector, Access access, const Scalar* column, Body body) {
  auto* entries = const_cast<Scalar*>(column);
  space.lend(vector, access, entries);
  try {
    body();
  } catch (...) {
    // A failed MatMult or PCApply leaves its input locked.
    PetscInt locks = 0;
    check(VecLockGet(vector, &locks));
    for (; locks > 0; --locks) check(VecLockReadPop(vector));
    space.reclaim(vector, access, entries);
    throw;
  }
  space.reclaim(vector, access, entries);
}

}  // namespace sstepcg

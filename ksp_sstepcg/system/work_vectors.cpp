#include "ksp_sstepcg/system/work_vectors.hpp"

#include "kernels/operator/placement.hpp"
#include "kernels/operator/sign_passes.hpp"

namespace sstepcg {
namespace {

std::string vector_type_of(Mat matrix) {
  VecType type = nullptr;
  check(MatGetVecType(matrix, &type));
  return type ? type : "";
}

/// Collective. CUDA and Kokkos matrices do not take each other's vectors.
bool suits_device_matrix(Vec vector, Mat matrix) {
  const std::string type = object(vector)->type_name;
  return type.find(vector_type_of(matrix)) != std::string::npos && is_wholly_on_device(vector);
}

OwnedVec model_for(Mat matrix, Vec solution, bool is_of_matrix) {
  OwnedVec vector;
  // A new CUDA vector pins an array on the host, which is slow. A shell may need one of its own.
  if (is_of_matrix && (has_type(matrix, {MATSHELL}) || !suits_device_matrix(solution, matrix))) {
    check(MatCreateVecs(matrix, vector.out(), nullptr));
  } else {
    check(PetscObjectReference(object(*vector.out() = solution)));
  }
  return vector;
}

}  // namespace

WorkVectors::WorkVectors(Mat matrix, Vec solution, SStepCGKernels kernels, bool offloads)
    : choice_(kernels),
      offloads_(offloads),
      kinds_(kinds_of_vectors(matrix, solution)),
      rows_(local_size(solution)),
      are_like_solution_(!is_on_device(matrix)) {
  const OwnedVec model = model_for(matrix, solution, !are_like_solution_);
  const DenseKernels dense =
      kernels == SSTEPCG_KERNELS_CUBLAS ? DenseKernels::cublas : DenseKernels::own;
  if (offloads && are_like_solution_) {
    // Our copy of the matrix while it is planned, and the vectors of a block.
    Placement placement = place_on_device(matrix, {2, 24}, dense);
    space_ = std::move(placement.device);
    refusal_ = placement.refusal;
  }
  if (!space_) space_ = make_space_for<Vec>(model, dense);
  input_ = space_->make_wrapper(model);
  output_ = space_->make_wrapper(model);
  queue_.emplace(*space_, rows_, are_fused());
}

// The binding to the CPU is left out: it may differ between ranks, and either space serves both.
std::string WorkVectors::kinds_of_vectors(Mat matrix, Vec solution) {
  return vector_type_of(matrix) + object(solution)->type_name;
}

bool WorkVectors::serve(Mat matrix, Vec solution, SStepCGKernels kernels, bool offloads) const {
  return kernels == choice_ && offloads == offloads_ && local_size(solution) == rows_ &&
         kinds_of_vectors(matrix, solution) == kinds_;
}

void WorkVectors::begin_solve(int columns, int coefficients) {
  queue_->discard();
  if (pool_.capacity() < columns) {
    pool_ = {};
    pool_ = ColumnPool(kernels(), rows_, columns);
  }
  pool_.release_all();
  if (coefficients > most_staged_) staged_ = kernels().allocate(most_staged_ = coefficients);
}

void WorkVectors::fill(Scalar* column, Real value, int lanes) {
  queue_->flush();
  kernels().fill(column, value, static_cast<std::size_t>(rows_) * lanes);
}

void WorkVectors::fill_with_signs(Scalar* column, std::uint64_t seed) {
  const std::uint64_t stream = seed * size_of(comm_of(input_)) + rank_in(comm_of(input_));
  queue_->flush();
  kernels().executor().for_each<draw_sign>(rows_, stream << 32, column);
}

const Scalar* WorkVectors::stage(const std::vector<Scalar>& coefficients) {
  queue_->flush();
  kernels().upload(staged_.get(), coefficients.data(), coefficients.size());
  return staged_.get();
}

void WorkVectors::through_petsc(const Scalar* in, Scalar* out,
                                const std::function<PetscErrorCode(Vec, Vec)>& apply) {
  queue_->flush();
  const auto write = [&](Vec input) {
    with_column(*space_, output_, Access::write, out, [&] {
      const Traps traps = Traps::as_given();
      check(apply(input, output_));
    });
  };
  if (!in) return write(nullptr);
  with_column(*space_, input_, Access::read, in, [&] { write(input_); });
}

}  // namespace sstepcg

// Times each hot kernel on n³ rows a rank, and prints one line of JSON for each.
//
//   -n SIDE   -gpu (cuBLAS and our CUDA kernels, instead of the CPU's)
//   -products 0 (leave out the sparse products, whose matrices take long to assemble)
#include <algorithm>

#include "benchmarks/gpu_probe.hpp"
#include "benchmarks/problems.hpp"
#include "kernels/backend/column_pool.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {
namespace {

class Bench {
 public:
  Bench(Backend& kernels, Index side)
      : kernels_(&kernels), side_(side), all_{0, side * side * side}, pool_(kernels, all_.end, 35) {
    kernels.reserve_sums(32 * 17);
    while (length(v_) < pool_.capacity()) kernels.fill(v_.emplace_back(pool_.take()), 1, all_.end);
  }

  void run(bool with_products) {
    // Three streams in and one back out, with next to no arithmetic.
    time("bandwidth", 32, [&] {
      kernels_->combine({v_[0], 0.5, v_[1], {0.25, v_[0]}, {0.25, v_[2]}}, all_);
    });
    time("pfcg update", 80, [&] {
      kernels_->update(FlexibleUpdate{1e-9, 0.5, v_[0], v_[1], v_[2], v_[3], v_[4], v_[5]}, all_);
    });
    for (const int s : {4, 8, 16}) time_block(s);
    if (!with_products) return;
    // The entries of the matrix that a row's product reads, and four vector entries. The CPU reads
    // a slice's description too, and keeps equal slices once.
    const int slice = kernels_->on_host() ? 2 : 0;
    time_product("poisson", slice + (kernels_->on_host() ? 0 : 4 * 8) + 32);
    time_product("varcoef", slice + 4 * 8 + 32);
    time_product("box27", slice + 14 * 8 + 32);
  }

 private:
  Columns columns(int first, int count) const {
    return {v_.begin() + first, v_.begin() + first + count};
  }

  void time_block(int s) {
    const std::string size = ", s = " + std::to_string(s);
    const Dots dots{columns(0, 2 * s), columns(s, s + 1), nullptr, s};
    time("dots" + size, 8 * (2 * s + 1), [&] { kernels_->dots(dots, all_); });
    const int count = 2 * s * (s + 1);
    const Buffer coefficients = kernels_->allocate(count);
    kernels_->fill(coefficients.get(), 0, count);
    const BlockUpdate update{columns(0, s), columns(s, s), coefficients.get(), v_[33], 1, v_[34]};
    time("block update" + size, 8 * (3 * s + 4), [&] { kernels_->update(update, all_); });
  }

  void time_product(const std::string& problem, int bytes_per_row) {
    const SplitMatrix split =
        entries_of(problems::assemble(problems::diffusion(problems::named_grid(problem, side_)),
                                      PETSC_COMM_SELF, PETSC_DECIDE, MATAIJ));
    const std::unique_ptr<Matrix> matrix = kernels_->pack(split.own(), {}, {});
    time("product, " + problem, bytes_per_row, [&] {
      matrix->multiply({v_[0], 0.1, v_[1], {-2, v_[1]}, {-1, v_[2]}}, all_);
    });
  }

  void time(const std::string& kernel, int bytes_per_row, const std::function<void()>& work) {
    double best = HUGE_VAL;
    for (int round = 0; round < 9; ++round) {
      Scalar sum = 0;
      check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
      const double start = MPI_Wtime();
      work();
      kernels_->collect_sums(&sum, 1);  // Waits for a device.
      best = std::min(best, reduce_all(PETSC_COMM_WORLD, MPI_Wtime() - start, MPI_MAX));
    }
    check(PetscPrintf(
        PETSC_COMM_WORLD,
        "{\"backend\": \"%s\", \"kernel\": \"%s\", \"bytes_per_row\": %d, \"ns_per_row\": %.4g}\n",
        kernels_->name(), kernel.c_str(), bytes_per_row,
        1e9 * best / static_cast<double>(all_.end)));
  }

  Backend* kernels_;
  Index side_;
  Rows all_;
  ColumnPool pool_;
  Columns v_;
};

}  // namespace
}  // namespace sstepcg

int main(int argc, char** argv) {
  using namespace sstepcg;
  constexpr int skipped = 77;
  PetscInt side = 128;
  PetscBool on_gpu = PETSC_FALSE;
  PetscBool with_products = PETSC_TRUE;
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-n", &side, nullptr));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-gpu", &on_gpu, nullptr));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-products", &with_products, nullptr));
  bool skip = false;
  PetscCall(guarded([&] {
    if (!on_gpu) return Bench(make_host_space()->kernels(), side).run(with_products);
    skip = has_no_gpu();
    if (skip) return check(PetscPrintf(PETSC_COMM_WORLD, "Skipped: no GPU is present\n"));
    for (const DenseKernels dense : {DenseKernels::cublas, DenseKernels::own})
      Bench(make_device_space(dense)->kernels(), side).run(with_products);
  }));
  PetscCall(PetscFinalize());
  return skip ? skipped : 0;
}

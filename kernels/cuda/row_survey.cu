// What a smoother needs from new values. pc_amgjacobi/coarsening/diagonal.cpp gives the reasons.
#include <cmath>

#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

/// The row's part of its node's diagonal block, or null.
__device__ inline const double* diagonal_block_row(const ResidentRows& matrix, std::int64_t row) {
  const Strip strip = strip_of(matrix, row);
  for (std::int64_t k = 0; k < strip.count; ++k) {
    if (matrix.column[strip.first + k] == row / matrix.shape.height)
      return strip.value + k * matrix.shape.width;
  }
  return nullptr;
}

__device__ inline double diagonal_of(const ResidentRows& matrix, std::int64_t row) {
  const double* block = diagonal_block_row(matrix, row);
  return block ? block[row % matrix.shape.height] : 0;
}

__global__ void take_diagonal_kernel(const ResidentRows matrix, const double* signs, double* out,
                                     std::int64_t rows) {
  const std::int64_t row = global_thread();
  if (row < rows) out[row] = signs[row] != 0 ? diagonal_of(matrix, row) : 0;
}

struct RowSums {
  double magnitude = 0;
  double mixed = 0;
  /// Σⱼ|aᵢⱼ|/√|aⱼⱼ|
  double scaled = 0;

  __device__ void add(const ResidentRows& part, std::int64_t row, const double* diagonals) {
    if (part.entries == 0) return;
    const int width = part.shape.width;
    const Strip strip = strip_of(part, row);
    for (std::int64_t k = 0; k < strip.count; ++k) {
      for (int c = 0; c < width; ++c) {
        const double value = strip.value[k * width + c];
        magnitude += fabs(value);
        mixed = value - mixed;
        const double diagonal =
            diagonals ? diagonals[std::int64_t{part.column[strip.first + k]} * width + c] : 0;
        if (diagonal != 0) scaled += fabs(value) * rsqrt(fabs(diagonal));
      }
    }
  }
};

__global__ void survey_rows_kernel(const RowSurvey survey, std::int64_t rows) {
  const std::int64_t row = global_thread();
  if (row >= rows) return;
  const RowSurvey::Limits& limits = survey.limits;
  RowSums sums;
  sums.add(survey.own, row, survey.diagonals);
  sums.add(survey.ghost, row, survey.diagonals ? survey.diagonals + rows : nullptr);
  const double diagonal = diagonal_of(survey.own, row);
  const double size = fabs(diagonal);
  const double share = survey.mass[row] != 0 ? diagonal / survey.mass[row] : 0;
  const bool is_live = share > limits.null_share;
  const double sign = is_live ? copysign(1.0, diagonal) : 0;
  const double bound = survey.diagonals ? sums.scaled / rsqrt(size) : sums.magnitude;
  const bool is_coupled = is_live && fmax(bound, sums.magnitude) > (1 + limits.dominance) * size;

  // Each comparison fails for a NaN.
  const bool is_usual = sign == survey.signs[row] && sums.magnitude <= limits.largest_sum &&
                        (is_live ? share >= limits.least_share && size >= limits.least_diagonal
                                 : !limits.null_rows_are_empty || sums.magnitude == 0);
  const bool has_drifted =
      survey.signatures && is_live &&
      fabs(sums.mixed / diagonal - survey.signatures[row]) > limits.signature_change;
  survey.inverse_bound[row] = is_live ? sign / bound : survey.inverse_of_null_rows;
  survey.share[row] = is_live ? share : 0;
  survey.is_coupled[row] = is_coupled ? 1 : 0;
  survey.has_drifted[row] = has_drifted ? 1 : 0;
  survey.breaks_limits[row] = is_usual ? 0 : 1;
  if (survey.noise) survey.noise[row] *= is_coupled ? 1 / rsqrt(size) : 0;
}

/// One step of Gauss and Jordan's elimination that keeps the block symmetric. After all of them it
/// holds minus the inverse. An inverse pivot of zero drops the direction.
__device__ inline void sweep(double* block, int size, int k, double inverse_pivot) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) {
      if (i == k || j == k) continue;
      block[i * size + j] -= block[i * size + k] * inverse_pivot * block[k * size + j];
      block[j * size + i] = block[i * size + j];
    }
  }
  for (int i = 0; i < size; ++i) block[k * size + i] = block[i * size + k] *= inverse_pivot;
  block[k * size + k] = -inverse_pivot;
}

__global__ void invert_blocks_kernel(const RowSurvey survey) {
  const std::int64_t node = global_thread();
  if (node >= survey.own.rows) return;
  const int size = survey.own.shape.height;
  const std::int64_t first = node * size;
  const double* is_coupled = survey.is_coupled + first;
  double* block = survey.inverse_blocks + first * size;
  for (int r = 0; r < size; ++r) {
    const double* entries = diagonal_block_row(survey.own, first + r);
    for (int c = r; c < size; ++c) {
      const bool is_kept = is_coupled[r] != 0 && is_coupled[c] != 0;
      block[r * size + c] = block[c * size + r] = is_kept ? entries[c] : 0;
    }
  }
  for (int k = 0; k < size; ++k) {
    const double pivot = block[k * size + k];
    const bool is_kept = pivot / (survey.limits.null_share * survey.mass[first + k]) > 1;
    if (is_kept && pivot / diagonal_of(survey.own, first + k) < survey.limits.least_pivot)
      survey.breaks_limits[first + k] = 1;
    sweep(block, size, k, is_kept ? 1 / pivot : 0);
  }
  for (int k = 0; k < size * size; ++k) block[k] = -block[k];
  for (int r = 0; r < size; ++r) {
    if (is_coupled[r] == 0) block[r * size + r] = survey.inverse_bound[first + r];
  }
}

}  // namespace

void take_diagonal(CudaHost& host, const ResidentRows& matrix, const Scalar* signs, Scalar* out) {
  const std::int64_t rows = std::int64_t{matrix.rows} * matrix.shape.height;
  launch(host, take_diagonal_kernel, blocks_for(rows), 0, matrix, signs, out, rows);
}

void survey(CudaHost& host, const RowSurvey& survey) {
  const std::int64_t rows = std::int64_t{survey.own.rows} * survey.own.shape.height;
  launch(host, survey_rows_kernel, blocks_for(rows), 0, survey, rows);
  if (survey.inverse_blocks)
    launch(host, invert_blocks_kernel, blocks_for(survey.own.rows), 0, survey);
}

}  // namespace sstepcg::cuda

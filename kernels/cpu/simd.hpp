// The SIMD kernels. Highway compiles each for every instruction set, and picks one at run time.
#pragma once

#include "kernels/cpu/sliced_matrix.hpp"
#include "kernels/cpu/windowed_matrix.hpp"

namespace sstepcg::simd {

/// Each sum is accumulated in this many lanes, which are added only when it is collected.
constexpr int sum_lanes = 8;

const char* instruction_set();

void multiply(const SlicedMatrix& matrix, const Product& product, Rows rows);
void multiply(const WindowedMatrix& matrix, const Product& product, Rows rows);
/// False, with nothing done, for a block size that has no kernel of its own.
bool scale(const BlockScaling& scaling, Rows rows);

// The next kernels take a whole number of slices.
void combine(const Product& product, Rows rows);
void update(const BlockUpdate& update, Rows rows);
void update(const FlexibleUpdate& update, Rows rows);
void dots(const Dots& dots, Rows rows, Scalar* lane_sums);

// The next kernels take interleaved vectors.
void multiply_lanes(const SlicedMatrix& matrix, const Product& product, Rows rows);
void multiply_lanes(const WindowedMatrix& matrix, const Product& product, Rows rows);
void combine_lanes(const Product& product, Rows rows);
void scale_lanes(const BlockScaling& scaling, Rows rows);
void update(const LaneUpdate& update, Rows rows);
void dots(const LaneDots& dots, Rows rows, Scalar* sums);

}  // namespace sstepcg::simd

// The numbers that kernels work on. They match PETSc's, so arrays pass between the two uncopied.
#pragma once

#include <petscconf.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

/// Marks a function that both the host and a device may run.
#ifdef __CUDACC__
#define ANYWHERE __host__ __device__ inline
#else
#define ANYWHERE inline
#endif

namespace sstepcg {

using Real = double;

#ifdef PETSC_USE_COMPLEX
using Scalar = std::complex<Real>;
inline Scalar conjugate(Scalar value) { return std::conj(value); }
#else
using Scalar = Real;
ANYWHERE Scalar conjugate(Scalar value) { return value; }
#endif

ANYWHERE Real squared(Scalar value) { return std::real(conjugate(value) * value); }

// A device cannot take a reference to a constant, as std::min and std::max would.
template <class T>
ANYWHERE T lesser(T a, T b) {
  return b < a ? b : a;
}
template <class T>
ANYWHERE T greater(T a, T b) {
  return a < b ? b : a;
}

#ifdef PETSC_USE_64BIT_INDICES
using Index = std::int64_t;
#else
using Index = std::int32_t;
#endif

/// A vector with less than this share of the energy that the diagonal alone would give it is null,
/// as far as doubles can tell: a few roundings of each entry add up to as much.
constexpr Real null_fraction = 0x1p-49;

/// Each level's rounding gives a barely resolved mode another energy, and a cycle that overshoots
/// on it is indefinite. So a coarse level takes every mode to have this much more.
constexpr Real rounding_margin = 16 * null_fraction;

constexpr int max_block_size = 90;

/// Work is cut only at multiples of this many rows, which most block sizes divide.
constexpr Index chunk_rows = 192;

/// The half-open range of rows that one kernel call covers.
struct Rows {
  Index begin = 0;
  Index end = 0;
};

/// Vectors of one length, by address, in a back end's memory.
using Columns = std::vector<Scalar*>;

template <class Container>
int length(const Container& items) {
  return static_cast<int>(items.size());
}

}  // namespace sstepcg

// Lets one loop serve every size of block, with the usual sizes known to the compiler.
#pragma once

#include <cstring>
#include <type_traits>

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

template <int Size>
using Fixed = std::integral_constant<int, Size>;

template <class Size>
constexpr bool is_one = std::is_same_v<Size, Fixed<1>>;

/// Calls body(b, k) for nodes of b rows with k candidates. Each is an int, or converts to one.
template <class Body>
decltype(auto) with_block_sizes(int b, int k, Body body) {
  if (b == 1 && k == 1) return body(Fixed<1>(), Fixed<1>());
  if (b == 1 && k == 3) return body(Fixed<1>(), Fixed<3>());
  if (b == 1 && k == 4) return body(Fixed<1>(), Fixed<4>());
  if (b == 4 && k == 4) return body(Fixed<4>(), Fixed<4>());
  if (b == 2 && k == 3) return body(Fixed<2>(), Fixed<3>());
  if (b == 3 && k == 3) return body(Fixed<3>(), Fixed<3>());
  if (b == 3 && k == 6) return body(Fixed<3>(), Fixed<6>());
  if (b == 6 && k == 6) return body(Fixed<6>(), Fixed<6>());
  return body(b, k);
}

#if defined(__x86_64__) && !defined(PETSC_USE_COMPLEX) && !defined(__SANITIZE_ADDRESS__) && \
    !defined(__CUDACC__)
template <class Body>
__attribute__((target("avx2,fma"), flatten)) void run_with_avx2(Body& body) {
  body();
}

/// Runs the body compiled for AVX2 where the processor has it, if the blocks have a known size.
template <class K, class Body>
void vectorised(K /*k*/, Body body) {
  if constexpr (!is_one<K> && !std::is_same_v<K, int>) {
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return run_with_avx2(body);
  }
  body();
}
#else
template <class K, class Body>
void vectorised(K /*k*/, Body body) {
  body();
}
#endif

/// A block by which many others are multiplied from the left.
template <class Rows, class Columns>
class Factor {
 public:
  ANYWHERE Factor(const Scalar* by_rows, Rows rows, Columns columns)
      : Factor(Block{by_rows, columns}, rows, columns) {}
  ANYWHERE Factor(Block block, Rows rows, Columns columns)
      : block_(block), rows_(rows), columns_(columns) {}

  /// sum += left · factor, where `left` has so many rows. `sum` is stored by rows.
  template <class Left, class Height>
  ANYWHERE void add_to(Scalar* __restrict sum, Left left, Height height) const {
    int q = 0;
#if !defined(PETSC_USE_COMPLEX) && !defined(__CUDACC__)
    using Quad = double __attribute__((vector_size(4 * sizeof(double))));
    using Pair = double __attribute__((vector_size(2 * sizeof(double))));
    for (; q + 4 <= columns_; q += 4) add_lanes<Quad>(sum, left, height, q);
    for (; q + 2 <= columns_; q += 2) add_lanes<Pair>(sum, left, height, q);
#endif
    // Not by add_lanes(): nvcc would turn its memcpy() into moves of single bytes.
    for (; q < columns_; ++q) {
      for (int r = 0; r < height; ++r) {
        Scalar total = sum[r * columns_ + q];
        for (int c = 0; c < rows_; ++c) total += left(r, c) * block_(c, q);
        sum[r * columns_ + q] = total;
      }
    }
  }

 private:
  template <class Lanes, class Left, class Height>
  void add_lanes(Scalar* __restrict sum, Left left, Height height, int q) const {
    for (int r = 0; r < height; ++r) {
      Lanes total;
      memcpy(&total, sum + r * columns_ + q, sizeof total);
      for (int c = 0; c < rows_; ++c) {
        Lanes lanes;
        memcpy(&lanes, &block_(c, q), sizeof lanes);
        total += left(r, c) * lanes;
      }
      memcpy(sum + r * columns_ + q, &total, sizeof total);
    }
  }

  Block block_;
  Rows rows_;
  Columns columns_;
};

}  // namespace sstepcg

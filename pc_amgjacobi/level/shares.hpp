// A level's proportions in a byte an entry, by which later values are compared with these.
#pragma once

#include "kernels/sparse/block_sizes.hpp"

#if defined(__SSE2__) && !defined(__CUDACC__)
#include <emmintrin.h>
#endif

namespace sstepcg {

/// An entry over its row's diagonal entry, in grades of half an octave above the rounding errors of
/// assembly, and with the quotient's sign.
using Grade = std::int8_t;
/// The grade of the diagonal itself.
constexpr int grade_of_one = 92;

/// Added to each size, so that zero has a grade too.
constexpr float least_graded = 0x1p-46F;
/// The exponent's bits, and the first of the mantissa, at that size.
constexpr int first_grade = 2 * 127 - grade_of_one;

ANYWHERE int grade_of_size(Real share) {
  const float size = static_cast<float>(share) + least_graded;
  std::int32_t bits = 0;
  std::memcpy(&bits, &size, sizeof bits);
  return lesser((bits >> 22) - first_grade, INT8_MAX);
}

ANYWHERE int grade_of(Real share) {
  const int grade = grade_of_size(std::abs(share));
  return share < 0 ? -grade : grade;
}

/// A device moves grades in whole words, because each access costs it a sector, however narrow.
using GradeWord = std::uint64_t;
constexpr int grades_in_word = sizeof(GradeWord);

ANYWHERE bool is_in_words([[maybe_unused]] const SplitRows& matrix) {
#ifdef __CUDA_ARCH__
  return true;
#else
  return matrix.own.device != nullptr;
#endif
}

struct Shares {
  /// The host compares whole runs of this many grades, so the couplings end in one of zeros.
  static constexpr int run = 16;

  /// For each scalar row, a grade for each of its blocks.
  Array<GradeWord> couplings;
  /// For each scalar row, the sum of the entries in its own component: its coupling to zero,
  /// through a mass term or a Dirichlet neighbour.
  Array<std::int16_t> anchors;
};

/// Where the couplings of the node's scalar row r start. On a device each row has its own words.
ANYWHERE std::ptrdiff_t first_share(const SplitRows& matrix, Index node, int r) {
  const int size = matrix.own.shape.height;
  const std::ptrdiff_t packed =
      matrix.offset(node) * size + std::ptrdiff_t{r} * matrix.row_length(node);
  if (!is_in_words(matrix)) return packed;
  return (packed / grades_in_word + std::ptrdiff_t{node} * size + r) * grades_in_word;
}

/// Room for the shares of a matrix with so many blocks.
inline Shares unwritten_shares(const SplitRows& matrix, std::size_t blocks) {
  constexpr std::size_t last_run = Shares::run / grades_in_word + 1;
  const Executor executor = matrix.own.executor();
  const std::size_t size = matrix.own.shape.height;
  const std::size_t rows = size * matrix.own.rows;
  const std::size_t words = blocks * size / grades_in_word + (is_in_words(matrix) ? rows : 0);
  Shares shares{executor.array<GradeWord>(words + last_run), executor.array<std::int16_t>(rows)};
  if (!is_in_words(matrix)) std::fill_n(shares.couplings.data() + words, last_run, 0);
  return shares;
}

ANYWHERE int grade_of_scalar(Scalar entry, Real inverse) {
  return grade_of(inverse * std::copysign(std::abs(entry), std::real(entry)));
}

/// grade_of() for eight entries at a time, on the host. It reads and writes whole eights. Returns
/// whether this build can.
ANYWHERE bool grade_by_eights([[maybe_unused]] const Scalar* values, [[maybe_unused]] Index count,
                              [[maybe_unused]] Real inverse, [[maybe_unused]] Grade* grades) {
#if defined(__SSE2__) && !defined(PETSC_USE_COMPLEX) && !defined(__CUDACC__)
  using Shorts = std::int16_t __attribute__((vector_size(16)));
  const auto pair = [=](std::ptrdiff_t k) {
    return _mm_cvtpd_ps(_mm_loadu_pd(values + k) * inverse);
  };
  // A float's upper half holds its sign, and all that its grade needs.
  const auto upper_halves = [=](std::ptrdiff_t k) {
    const __m128 shares = _mm_movelh_ps(pair(k), pair(k + 2));
    const __m128 least =
        _mm_or_ps(_mm_and_ps(shares, _mm_set1_ps(-0.0F)), _mm_set1_ps(least_graded));
    return _mm_srai_epi32(_mm_castps_si128(shares + least), 16);
  };
  for (std::ptrdiff_t k = 0; k < count; k += 8) {
    const auto bits =
        reinterpret_cast<Shorts>(_mm_packs_epi32(upper_halves(k), upper_halves(k + 4)));
    const Shorts sign = bits >> 15;
    const auto signed_grades =
        reinterpret_cast<__m128i>(((((bits & INT16_MAX) >> 6) - first_grade) ^ sign) - sign);
    _mm_storeu_si64(grades + k, _mm_packs_epi16(signed_grades, signed_grades));
  }
  return true;
#else
  return false;
#endif
}

/// The host takes a chunk's rows in order, and so overwrites what it has written past a row's end.
ANYWHERE void grade_scalars(const CsrView& part, Index row, Real inverse, Grade* grades) {
  const Scalar* values = part.value + part.start[row];
  const Index count = part.row_length(row);
  const Index chunk_end = row + lesser(chunk_rows - row % chunk_rows, part.rows - row);
  if (part.start[chunk_end] - part.start[row + 1] >= 8 &&
      grade_by_eights(values, count, inverse, grades))
    return;
  for (Index k = 0; k < count; ++k)
    grades[k] = static_cast<Grade>(grade_of_scalar(values[k], inverse));
}

/// Grades row r of a node's blocks, and returns the sum of their entries in its own component.
template <class Size>
ANYWHERE Real grade_blocks(const CsrView& part, Index node, int r, Size size, Real inverse,
                           Grade* __restrict grades) {
  const std::ptrdiff_t count = part.row_length(node);
  const Scalar* __restrict entry = &part.block(node, part.start[node])(r, 0);
  Real sum = 0;
  for (std::ptrdiff_t k = 0; k < count; ++k, entry += size) {
    Real magnitude = std::abs(entry[0]);
    for (int c = 1; c < size; ++c) magnitude += std::abs(entry[c]);
    grades[k] = static_cast<Grade>(grade_of_size(magnitude * std::abs(inverse)));
    sum += std::real(entry[r]);
  }
  return sum;
}

/// Grades a scalar row on the host, given the inverse of its diagonal entry and its sum. Returns
/// its anchor.
ANYWHERE int grade_row(const SplitRows& matrix, Index node, int r, Real inverse, Real sum,
                       Grade* grades) {
  const int size = matrix.own.shape.width;
  Real of_component = 0;
  const auto grade = [&](const CsrView& part, Grade* out) {
    if (size == 1) return grade_scalars(part, node, inverse, out);
    of_component += size == 3   ? grade_blocks(part, node, r, Fixed<3>{}, inverse, out)
                    : size == 6 ? grade_blocks(part, node, r, Fixed<6>{}, inverse, out)
                                : grade_blocks(part, node, r, size, inverse, out);
  };
  grade(matrix.own, grades);
  if (matrix.has_ghosts) grade(matrix.ghost, grades + matrix.own.row_length(node));
  return grade_of((size == 1 ? sum : of_component) * inverse);
}

/// Grades a scalar row on a device, and lets the caller see each entry, so that it is read once.
struct RowGrader {
  GradeWord* next;
  Real inverse;
  GradeWord word = 0;
  int filled = 0;
  Real of_component = 0;

  template <class Visit>
  ANYWHERE void add(const CsrView& part, Index node, int r, Visit visit) {
    const int size = part.shape.width;
    const std::ptrdiff_t count = part.row_length(node);
    const Scalar* next_entry = part.value + part.start[node] * part.shape.area() + r * count * size;
    for (std::ptrdiff_t k = 0; k < count; ++k) {
      Scalar entry = 0;
      Real magnitude = 0;
      for (int c = 0; c < size; ++c) {
        entry = *next_entry++;
        visit(entry);
        magnitude += std::abs(entry);
        of_component += c == r ? std::real(entry) : 0;
      }
      put(size == 1 ? grade_of_scalar(entry, inverse)
                    : grade_of_size(magnitude * std::abs(inverse)));
    }
  }

  ANYWHERE void put(int grade) {
    word |= GradeWord{static_cast<std::uint8_t>(grade)} << (8 * filled);
    if (++filled < grades_in_word) return;
    *next++ = word;
    word = filled = 0;
  }

  /// Returns the row's anchor.
  ANYWHERE int finish() const {
    if (filled > 0) *next = word;
    return grade_of(of_component * inverse);
  }
};

}  // namespace sstepcg

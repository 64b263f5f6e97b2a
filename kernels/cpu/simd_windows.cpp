// Products with a windowed matrix, and with dense diagonal blocks.
#include <array>
#include <utility>

#include "kernels/cpu/simd.hpp"
#include "kernels/reference/reference_backend.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/simd_windows.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sstepcg::simd::HWY_NAMESPACE {
namespace {

// Loads bound these kernels, not arithmetic, so vectors of more than four gain nothing.
namespace hn = hwy::HWY_NAMESPACE;
constexpr int half = group_lanes / 2;
using Tag = hn::CappedTag<double, half>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr hn::RebindToUnsigned<Tag> word_tag;
constexpr std::ptrdiff_t lanes = hn::MaxLanes(tag);
constexpr std::ptrdiff_t prefetch_words = 384;

/// Reads the entries' words in order.
template <bool Exact>
struct Words {
  const std::uint64_t* leading;
  const std::uint64_t* trailing;

  HWY_INLINE void load(std::ptrdiff_t at, Vector& first, Vector& second) const {
    const auto low = hn::Set(word_tag, UINT32_MAX);
    const auto word = hn::LoadU(word_tag, leading + at);
    auto a = hn::ShiftLeft<32>(word);
    auto b = hn::AndNot(low, word);
    if constexpr (Exact) {
      const auto rest = hn::LoadU(word_tag, trailing + at);
      a = hn::Or(a, hn::And(low, rest));
      b = hn::Or(b, hn::ShiftRight<32>(rest));
    }
    first = hn::BitCast(tag, a);
    second = hn::BitCast(tag, b);
  }

  HWY_INLINE void prefetch(std::ptrdiff_t at) const {
    hwy::Prefetch(leading + at + prefetch_words);
    if constexpr (Exact) hwy::Prefetch(trailing + at + prefetch_words);
  }

  HWY_INLINE void advance(std::ptrdiff_t count) {
    leading += count;
    if constexpr (Exact) trailing += count;
  }
};

/// Loads are scarcer than shifts, so short offsets are read in pairs.
template <std::size_t Lane, class Offset>
HWY_INLINE std::uint32_t offset_at(const Offset* offsets) {
  if constexpr (sizeof(Offset) == 2 && lanes > 1 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) {
    std::uint32_t pair = 0;
    std::memcpy(&pair, offsets + Lane / 2 * 2, sizeof pair);
    return Lane % 2 == 0 ? pair & UINT16_MAX : pair >> 16;
  }
  return offsets[Lane];
}

/// The vectors that the end of the product needs, fetched a cache line for each group on the way.
struct Upcoming {
  std::array<const double*, 4> vectors;

  Upcoming(const Product& product, Index row)
      : vectors{product.out, product.diagonal, product.source.vector, product.second.vector} {
    if (!vectors[3]) vectors[3] = product.first.vector;
    for (const double*& vector : vectors) vector = (vector ? vector : product.out) + row;
  }

  HWY_INLINE void prefetch(std::ptrdiff_t row) const {
    for (const double* vector : vectors) hwy::Prefetch(vector + row);
  }
};

/// The next window's cold lines, fetched one for each step through this one.
struct NextInput {
  const double* base = nullptr;
  const std::uint16_t* line = nullptr;
  const std::uint16_t* end = nullptr;

  NextInput(const WindowedMatrix& matrix, const Window* next, const double* in) {
    if (next == &matrix.windows.back()) return;
    base = in + (next->first_column - next->first_column % line_entries);
    line = matrix.cold_lines.data() + next[0].cold_lines;
    end = matrix.cold_lines.data() + next[1].cold_lines;
  }

  HWY_INLINE void prefetch() {
    if (line != end) hwy::Prefetch(base + std::ptrdiff_t{*line++} * line_entries);
  }
};

/// Built from scalar loads: the gather instruction is slow on AMD, and on Intel's newer microcode.
template <class Offset, std::size_t... Lane>
HWY_INLINE Vector gather(const double* base, const Offset* offsets,
                         std::index_sequence<Lane...> /*lanes*/) {
  using Native = double __attribute__((vector_size(lanes * sizeof(double))));
  const Native entries = {base[offset_at<Lane>(offsets)]...};
  return hn::LoadU(tag, reinterpret_cast<const double*>(&entries));
}

template <class Offset>
HWY_INLINE Vector gather(const double* base, const Offset* offsets) {
  return gather(base, offsets, std::make_index_sequence<lanes>());
}

template <bool Exact, class Offset>
HWY_NOINLINE void sum_sorted_rows(const RowGroup* group, const RowGroup* end, Words<Exact> words,
                                  const Offset* offsets, const double* in, double* sums,
                                  const Upcoming& upcoming, NextInput next) {
  const double* first_sum = sums;
  for (; group != end; sums += group++->rows) {
    upcoming.prefetch(sums - first_sum);
    Vector first[half / lanes];
    Vector second[half / lanes];
    for (int v = 0; v < half / lanes; ++v) first[v] = second[v] = hn::Zero(tag);
    const Offset* group_end = offsets + std::size_t{group->steps} * group_lanes;
    for (; offsets != group_end; offsets += group_lanes, words.advance(half)) {
      words.prefetch(0);
      hwy::Prefetch(offsets + 2 * prefetch_words);
      next.prefetch();
      for (int v = 0; v < half / lanes; ++v) {
        Vector a;
        Vector b;
        words.load(v * lanes, a, b);
        first[v] = hn::MulAdd(a, gather(in, offsets + v * lanes), first[v]);
        second[v] = hn::MulAdd(b, gather(in, offsets + half + v * lanes), second[v]);
      }
    }
    Vector total = hn::Zero(tag);
    for (int v = 0; v < half / lanes; ++v) {
      hn::StoreU(first[v], tag, sums + v * lanes);
      hn::StoreU(second[v], tag, sums + half + v * lanes);
      total = hn::Add(total, hn::Add(first[v], second[v]));
    }
    if (group->rows == 1) *sums = hn::GetLane(hn::SumOfLanes(tag, total));
  }
}

/// For a panel of at most `Height` rows. The lanes past its last row hold nonsense, which the next
/// panel overwrites.
template <int Height, int Run, bool Exact, class Offset>
HWY_INLINE void sum_panel(const RowGroup& panel, Words<Exact>& words, const Offset*& offsets,
                          const double* in, double* sums, NextInput& next) {
  constexpr int vectors = Height / lanes;
  // Independent chains hide the latency of the multiply-add.
  constexpr int chains = std::min(Run, Height > half ? 2 : 3);
  Vector first[chains][vectors];
  Vector second[chains][vectors];
  for (int c = 0; c < chains; ++c) {
    for (int v = 0; v < vectors; ++v) first[c][v] = second[c][v] = hn::Zero(tag);
  }
  const std::ptrdiff_t rows = panel.rows;
  for (const Offset* end = offsets + std::size_t{2} * panel.steps; offsets != end; offsets += 2) {
    const double* left = in + offsets[0];
    const double* right = in + offsets[1];
    for (int ahead = 0; ahead < Run * Height; ahead += 8) words.prefetch(ahead);
    next.prefetch();
#pragma GCC unroll 6
    for (int c = 0; c < Run; ++c, words.advance(rows)) {
      for (int v = 0; v < vectors; ++v) {
        Vector a;
        Vector b;
        words.load(v * lanes, a, b);
        first[c % chains][v] = hn::MulAdd(a, hn::Set(tag, left[c]), first[c % chains][v]);
        second[c % chains][v] = hn::MulAdd(b, hn::Set(tag, right[c]), second[c % chains][v]);
      }
    }
  }
  for (int v = 0; v < vectors; ++v) {
    Vector sum = hn::Add(first[0][v], second[0][v]);
    for (int c = 1; c < chains; ++c) sum = hn::Add(sum, hn::Add(first[c][v], second[c][v]));
    hn::StoreU(sum, tag, sums + v * lanes);
  }
}

template <int Height, class... Arguments>
HWY_INLINE void sum_any_run(const RowGroup& panel, Arguments&... arguments) {
  switch (panel.run) {
    case 2: return sum_panel<Height, 2>(panel, arguments...);
    case 3: return sum_panel<Height, 3>(panel, arguments...);
    case 4: return sum_panel<Height, 4>(panel, arguments...);
    case 6: return sum_panel<Height, 6>(panel, arguments...);
    default: return sum_panel<Height, 1>(panel, arguments...);
  }
}

template <bool Exact, class Offset>
HWY_NOINLINE void sum_panels(const RowGroup* panel, const RowGroup* end, Words<Exact> words,
                             const Offset* offsets, const double* in, double* sums,
                             const Upcoming& upcoming, NextInput next) {
  const double* first_sum = sums;
  for (; panel != end; sums += panel++->rows) {
    upcoming.prefetch(sums - first_sum);
    if (panel->rows <= half) {
      sum_any_run<half>(*panel, words, offsets, in, sums, next);
    } else {
      sum_any_run<group_lanes>(*panel, words, offsets, in, sums, next);
    }
  }
}

/// The rest of the product. `place` says where each row's sum is, unless they are in order.
HWY_NOINLINE void finish_window(const Product product, Rows rows, const double* sums,
                                const std::uint8_t* place) {
  const auto plus = [](Vector sum, const Term& term, Index row) HWY_ATTR {
    return term.vector
               ? hn::MulAdd(hn::Set(tag, term.weight), hn::LoadU(tag, term.vector + row), sum)
               : sum;
  };
  Index row = rows.begin;
  for (; row + lanes <= rows.end; row += lanes) {
    Vector sum = place ? gather(sums, place + row) : hn::LoadU(tag, sums + (row - rows.begin));
    sum = plus(hn::Mul(hn::Set(tag, product.alpha), sum), product.source, row);
    if (product.diagonal) sum = hn::Mul(sum, hn::LoadU(tag, product.diagonal + row));
    hn::StoreU(plus(plus(sum, product.first, row), product.second, row), tag, product.out + row);
  }
  for (; row < rows.end; ++row)
    finish_row(product, row, sums[place ? place[row] : row - rows.begin]);
}

template <bool Exact>
void multiply_windows(const WindowedMatrix& matrix, const Product& product, Rows rows) {
  HWY_ALIGN double sums[chunk_rows + group_lanes];
  for (Index first = rows.begin; first < rows.end; first += chunk_rows) {
    const Window* window = &matrix.windows[first / chunk_rows];
    const Words<Exact> words{matrix.leading.data() + window->words,
                             Exact ? matrix.trailing.data() + window->words : nullptr};
    const auto sum = [&](const auto* offsets) HWY_ATTR {
      const RowGroup* begin = matrix.groups.data() + window[0].groups;
      const RowGroup* end = matrix.groups.data() + window[1].groups;
      const double* in = product.in + window->first_column;
      const NextInput next(matrix, window + 1, product.in);
      if (matrix.has_panels)
        return sum_panels(begin, end, words, offsets, in, sums, {product, first}, next);
      sum_sorted_rows(begin, end, words, offsets, in, sums, {product, first}, next);
    };
    const std::uint16_t* offsets = matrix.indices.data() + window->indices;
    if (window->is_wide()) {
      sum(reinterpret_cast<const std::uint32_t*>(offsets));
    } else {
      sum(offsets);
    }
    finish_window(product, {first, std::min(first + chunk_rows, rows.end)}, sums,
                  matrix.has_panels ? nullptr : matrix.place.data());
  }
}

void multiply_windowed(const WindowedMatrix& matrix, const Product& product, Rows rows) {
  if (product.may_round || matrix.trailing.empty())
    return multiply_windows<false>(matrix, product, rows);
  multiply_windows<true>(matrix, product, rows);
}

template <int Size>
void scale_by(const BlockScaling& scaling, Rows rows) {
  HWY_ALIGN double sums[chunk_rows];
  for (Index first = rows.begin; first < rows.end; first += chunk_rows) {
    const Index count = std::min(chunk_rows, rows.end - first);
    const double* entry = scaling.blocks + std::ptrdiff_t{first} * Size;
    for (Index row = 0; row < count; row += Size) {
      const double* in = scaling.in + first + row;
      for (int r = 0; r < Size; ++r, entry += Size) {
        double sum = entry[0] * in[0];
        for (int c = 1; c < Size; ++c) sum += entry[c] * in[c];
        sums[row + r] = sum;
      }
    }
    finish_window({scaling.out, scaling.weight, nullptr, scaling.first}, {first, first + count},
                  sums, nullptr);
  }
}

bool scale_blocks(const BlockScaling& scaling, Rows rows) {
  switch (scaling.size) {
    case 1: scale_by<1>(scaling, rows); return true;
    case 2: scale_by<2>(scaling, rows); return true;
    case 3: scale_by<3>(scaling, rows); return true;
    case 4: scale_by<4>(scaling, rows); return true;
    case 6: scale_by<6>(scaling, rows); return true;
    default: return false;
  }
}

}  // namespace
}  // namespace sstepcg::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sstepcg::simd {

HWY_EXPORT(multiply_windowed);
HWY_EXPORT(scale_blocks);

void multiply(const WindowedMatrix& matrix, const Product& product, Rows rows) {
  HWY_DYNAMIC_DISPATCH(multiply_windowed)(matrix, product, rows);
}

bool scale(const BlockScaling& scaling, Rows rows) {
  return HWY_DYNAMIC_DISPATCH(scale_blocks)(scaling, rows);
}

}  // namespace sstepcg::simd
#endif

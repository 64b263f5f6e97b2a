#include "kernels/cpu/sliced_matrix.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>

#include "kernels/core/hash.hpp"
#include "kernels/core/machine.hpp"

namespace sstepcg {
namespace {

constexpr Index widest_slice = 1024;
/// A slice is padded to at most this many times its entries.
constexpr Index most_padding = 4;

std::uint32_t as_place(std::size_t place) {
  if (place > UINT32_MAX) throw std::length_error("too many nonzeros on one rank: use more ranks");
  return static_cast<std::uint32_t>(place);
}

/// Appends blocks to an array, unless it has recently stored an equal one.
template <class T>
class SharedBlocks {
 public:
  SharedBlocks(Array<T>& store, std::size_t capacity, std::size_t slices)
      : store_(store), recent_(slices < 1024 ? 64 : 4096) {
    store_.resize(first_room(capacity));
  }

  /// Room for the next block, of at most so many items.
  T* draft(std::size_t count) {
    grow_to(store_, used_ + count);
    return store_.data() + used_;
  }
  /// Keeps the first `count` items of the draft, for no block to share.
  void keep(std::size_t count) { used_ += count; }

  /// Keeps the first `count` items of the draft, and returns where they are.
  std::size_t commit(std::size_t count) {
    const std::uint64_t hash = hash_of(draft(count), count * sizeof(T));
    Block& seen = recent_[(hash >> 40) & (recent_.size() - 1)];
    const bool shared =
        seen.hash == hash && seen.count == count &&
        std::memcmp(store_.data() + seen.place, draft(count), count * sizeof(T)) == 0;
    if (!shared) {
      seen = {hash, used_, count};
      used_ += count;
    }
    return seen.place;
  }

  void finish() { store_.resize(used_); }

 private:
  struct Block {
    std::uint64_t hash = 0;
    std::size_t place = 0;
    std::size_t count = 0;
  };

  Array<T>& store_;
  std::vector<Block> recent_;
  std::size_t used_ = 0;
};

template <class Value>
class Slicer {
 public:
  /// With room for so many rows.
  Slicer(const CsrView& matrix, Rows room, Real scale, Array<Value>& values,
         Array<std::int32_t>& indices)
      : matrix_(matrix),
        unscale_(1 / scale),
        values_(values, capacity(matrix, room), matrix.rows / slice_rows),
        indices_(indices, capacity(matrix, room), matrix.rows / slice_rows) {}

  /// Stores the matrix as symmetric bands if it can. Returns the rows for which no band leaves the
  /// vector, in whole groups; the others still need slices of their own.
  Rows pack_symmetric(SlicedMatrix& sliced) {
    SymmetricBands layout = propose_bands(matrix_);
    if (layout.bands.empty() ||
        !store_bands(matrix_, layout, unscale_, values_.draft(layout.value_count)))
      return {};
    values_.keep(layout.value_count);
    const Index width = length(layout.bands);
    std::copy_n(layout.bands.data(), width, indices_.draft(width));
    Slice slice = commit(SliceKind::symmetric_group, width, 0, 0, width);

    constexpr Index group_rows = group_slices * slice_rows;
    const Index reach = layout.bands.back();
    const Rows rows{(reach + group_rows - 1) / group_rows * group_rows,
                    (matrix_.rows - reach) / group_rows * group_rows};
    for (Index row = rows.begin; row < rows.end; row += slice_rows) {
      slice.base = static_cast<std::int32_t>(row);
      sliced.slices[row / slice_rows] = slice;
    }
    sliced.symmetric = std::move(layout);
    return rows;
  }

  Slice pack(Index first_row) {
    first_row_ = first_row;
    start_ = matrix_.start + first_row;
    const Index rows = std::min(slice_rows, matrix_.rows - first_row);
    if (rows < slice_rows) return ragged(rows);

    Index longest = 0;
    for (Index r = 0; r < slice_rows; ++r) longest = std::max(longest, start_[r + 1] - start_[r]);
    const Index entries = start_[slice_rows] - start_[0];
    const Index room = std::min(most_padding * entries / slice_rows + 1, widest_slice);
    if (longest > room) return ragged(rows);
    if (longest > 0 && entries == longest * slice_rows && rows_are_shifts(longest)) {
      return full_bands(longest);
    }
    // A band or a shared column is read many times faster than a gather, so it is worth extra
    // zeros, and more of them while the matrix stays in cache.
    const bool stays_in_cache = 3.0 * sizeof(double) * matrix_.entries() < machine().whole_cache;
    const Index most = std::min(stays_in_cache ? 3 * longest : 7 * longest / 4, room);
    if (find_lines<1>(most)) return padded_lines<1>(SliceKind::banded);
    if (find_lines<0>(most)) return padded_lines<0>(SliceKind::shared_columns);
    return longest * slice_rows > 2 * entries ? ragged(rows) : gathered(longest);
  }

  void finish() {
    values_.finish();
    indices_.finish();
  }

 private:
  /// Seldom exceeded. The true bound would give a small matrix a huge page, which takes longer to
  /// clear than the matrix takes to pack.
  static std::size_t capacity(const CsrView& matrix, Rows rows) {
    return std::size_t{2} * (matrix.start[rows.end] - matrix.start[rows.begin]) + rows.end -
           rows.begin;
  }

  Value stored(Index entry) const {
    // A transfer's adjoint may be in another form, and must be rounded alike.
    const bool is_transfer = std::is_same_v<Value, float> && matrix_.rows != matrix_.columns;
    return static_cast<Value>((is_transfer ? rounded(matrix_.value[entry]) : matrix_.value[entry]) *
                              unscale_);
  }

  Slice commit(SliceKind kind, Index width, Index base, Index values, Index index_words) {
    return {as_place(values_.commit(values) / slice_rows), as_place(indices_.commit(index_words)),
            static_cast<std::int32_t>(base), static_cast<std::uint16_t>(width), kind};
  }

  bool rows_are_shifts(Index width) const {
    const Index* column = matrix_.column + start_[0];
    Index differences = 0;
    for (Index k = 0; k < width * (slice_rows - 1); ++k) {
      differences |= column[k + width] - column[k] - 1;
    }
    return differences == 0;
  }

  Slice full_bands(Index width) {
    Value* values = values_.draft(width * slice_rows);
    std::int32_t* indices = indices_.draft(width);
    const Index first = start_[0];
    for (Index k = 0; k < width; ++k) {
      indices[k] = static_cast<std::int32_t>(matrix_.column[first + k] - first_row_);
      for (Index r = 0; r < slice_rows; ++r)
        values[k * slice_rows + r] = stored(first + r * width + k);
    }
    return commit(SliceKind::banded, width, first_row_, width * slice_rows, width);
  }

  /// Collects the diagonals (slope 1) or the columns (slope 0) that the slice touches, each by its
  /// column in the first row.
  template <Index Slope>
  bool find_lines(Index most) {
    line_count_ = 0;
    for (Index r = 0; r < slice_rows; ++r) {
      Index place = 0;
      for (Index k = start_[r]; k < start_[r + 1]; ++k, ++place) {
        const Index line = matrix_.column[k] - Slope * r;
        while (place < line_count_ && lines_[place] < line) ++place;
        if (place < line_count_ && lines_[place] == line) continue;
        if (line_count_ == most || line < 0 || line + Slope * (slice_rows - 1) >= matrix_.columns)
          return false;
        for (Index b = line_count_++; b > place; --b) lines_[b] = lines_[b - 1];
        lines_[place] = line;
      }
    }
    return true;
  }

  template <Index Slope>
  Slice padded_lines(SliceKind kind) {
    Value* values = values_.draft(line_count_ * slice_rows);
    std::fill_n(values, line_count_ * slice_rows, Value{0});
    for (Index r = 0; r < slice_rows; ++r) {
      Index place = 0;
      for (Index k = start_[r]; k < start_[r + 1]; ++k) {
        while (lines_[place] != matrix_.column[k] - Slope * r) ++place;
        values[place * slice_rows + r] = stored(k);
      }
    }
    const Index base = Slope * first_row_;
    std::transform(lines_.begin(), lines_.begin() + line_count_, indices_.draft(line_count_),
                   [&](Index line) { return static_cast<std::int32_t>(line - base); });
    return commit(kind, line_count_, base, line_count_ * slice_rows, line_count_);
  }

  Slice gathered(Index width) {
    const auto [low, high] = column_span();
    if (high - low <= UINT16_MAX)
      return gathered<std::uint16_t>(SliceKind::short_gather, width, low);
    return gathered<std::int32_t>(SliceKind::long_gather, width, low);
  }

  std::pair<Index, Index> column_span() const {
    Index low = matrix_.columns;
    Index high = 0;
    for (Index k = start_[0]; k < start_[slice_rows]; ++k) {
      low = std::min(low, matrix_.column[k]);
      high = std::max(high, matrix_.column[k]);
    }
    return {low, high};
  }

  template <class Offset>
  Slice gathered(SliceKind kind, Index width, Index base) {
    const Index count = width * slice_rows;
    Value* values = values_.draft(count);
    char* offsets = reinterpret_cast<char*>(indices_.draft(count));
    std::fill_n(values, count, Value{0});
    std::fill_n(offsets, count * sizeof(Offset), 0);
    for (Index r = 0; r < slice_rows; ++r) {
      for (Index k = start_[r], place = r; k < start_[r + 1]; ++k, place += slice_rows) {
        const auto offset = static_cast<Offset>(matrix_.column[k] - base);
        std::memcpy(offsets + place * sizeof offset, &offset, sizeof offset);
        values[place] = stored(k);
      }
    }
    return commit(kind, width, base, count, count * Index{sizeof(Offset)} / 4);
  }

  Slice ragged(Index rows) {
    const Index entries = start_[rows] - start_[0];
    const Index padded = (entries + slice_rows - 1) / slice_rows * slice_rows;
    Value* values = values_.draft(padded);
    std::int32_t* indices = indices_.draft(slice_rows + entries);
    for (Index r = 0; r < slice_rows; ++r) {
      indices[r] = r < rows ? static_cast<std::int32_t>(start_[r + 1] - start_[r]) : 0;
    }
    for (Index k = 0; k < entries; ++k) {
      indices[slice_rows + k] = static_cast<std::int32_t>(matrix_.column[start_[0] + k]);
      values[k] = stored(start_[0] + k);
    }
    std::fill(values + entries, values + padded, Value{0});
    return commit(SliceKind::ragged, 0, 0, padded, slice_rows + entries);
  }

  CsrView matrix_;
  Real unscale_;
  SharedBlocks<Value> values_;
  SharedBlocks<std::int32_t> indices_;
  Index first_row_ = 0;
  const Index* start_ = nullptr;
  std::array<Index, widest_slice> lines_{};
  Index line_count_ = 0;
};

void mark_groups(Array<Slice>& slices) {
  for (std::size_t first = 0; first + group_slices <= slices.size(); first += group_slices) {
    const auto matches = [&lead = slices[first]](const Slice& slice) {
      return slice.kind == SliceKind::banded && slice.indices == lead.indices &&
             slice.width == lead.width;
    };
    if (std::all_of(&slices[first], &slices[first] + group_slices, matches))
      slices[first].kind = SliceKind::banded_group;
  }
}

template <class Value>
void fill_slices(const CsrView& matrix, SlicedMatrix& sliced, Array<Value>& values) {
  values.clear();
  sliced.indices.clear();
  sliced.symmetric = {};
  Slicer<Value> first(matrix, {0, matrix.rows}, sliced.scale, values, sliced.indices);
  const Rows done = first.pack_symmetric(sliced);
  const auto pack = [&](Slicer<Value>& slicer, Rows rows) {
    for (Index row = rows.begin; row < rows.end; row += slice_rows) {
      if (row < done.begin || row >= done.end) sliced.slices[row / slice_rows] = slicer.pack(row);
    }
    slicer.finish();
  };
  const Parts parts(matrix.rows, done.end > done.begin ? 0 : 4.0 * matrix.entries());
  auto stores = parts.collect([&](const Part& part) {
    std::pair<Array<Value>, Array<std::int32_t>> own;
    if (part.number == 0) {
      pack(first, part);
    } else {
      Slicer<Value> slicer(matrix, part, sliced.scale, own.first, own.second);
      pack(slicer, part);
    }
    return own;
  });
  for (int part = 1; part < parts.count(); ++part) {
    for (Index row = parts[part].begin, end = parts[part].end; row < end; row += slice_rows) {
      Slice& slice = sliced.slices[row / slice_rows];
      slice.values = as_place(slice.values + values.size() / slice_rows);
      slice.indices = as_place(slice.indices + sliced.indices.size());
    }
    append(values, std::move(stores[part].first));
    append(sliced.indices, std::move(stores[part].second));
  }
  trim(values);
  trim(sliced.indices);
  mark_groups(sliced.slices);
}

}  // namespace

bool suits_slices(const CsrView& matrix) {
  constexpr std::size_t samples = 96;
  const Index slices = matrix.rows / slice_rows;
  if (matrix.shape.area() > 1 || slices == 0) return false;
  const bool is_banded = is_mostly_banded(matrix);
  if (slices < Index{4 * samples}) return is_banded && has_sorted_rows(matrix);
  std::vector<std::uint64_t> patterns;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const Index* start = matrix.start + sampled(sample, slices) * slice_rows;
    std::uint64_t hash = 0;
    for (Index k = start[0]; k < start[slice_rows]; ++k)
      hash = hash * 0x9e3779b97f4a7c15U + (matrix.column[k] - matrix.column[start[0]]) + 1;
    if (start[slice_rows] > start[0]) patterns.push_back(hash);
  }
  std::sort(patterns.begin(), patterns.end());
  const auto repeats = patterns.end() - std::unique(patterns.begin(), patterns.end());
  return repeats > std::ptrdiff_t{samples} * (is_banded ? 2 : 3) / 4 && has_sorted_rows(matrix);
}

SlicedMatrix slice(const CsrView& matrix, Precision precision) {
  SlicedMatrix sliced;
  sliced.rows = matrix.rows;
  sliced.slices.resize((matrix.rows + slice_rows - 1) / slice_rows);
  slice_again(matrix, precision, sliced);
  return sliced;
}

// Which slices are equal depends on the values, so those are found again.
void slice_again(const CsrView& matrix, Precision precision, SlicedMatrix& sliced) {
  const bool rounds = precision.single_scale > 0;
  const bool had_bands = !sliced.symmetric.bands.empty();
  sliced.scale = rounds ? precision.single_scale : 1;
  if (!rounds || (precision.needs_exact && !sliced.has_bands_only_if_rounded)) {
    fill_slices(matrix, sliced, sliced.values);
    sliced.has_bands_only_if_rounded = rounds && had_bands && sliced.symmetric.bands.empty();
    if (!sliced.has_bands_only_if_rounded) {
      sliced.single_values.resize(rounds ? sliced.values.size() : 0);
      for_each_row(static_cast<Index>(sliced.single_values.size() / slice_rows), slice_rows,
                   [&](std::size_t k) {
                     std::copy_n(&sliced.values[k * slice_rows], slice_rows,
                                 &sliced.single_values[k * slice_rows]);
                   });
      return;
    }
  }
  sliced.values = Array<double>();
  fill_slices(matrix, sliced, sliced.single_values);
}

}  // namespace sstepcg

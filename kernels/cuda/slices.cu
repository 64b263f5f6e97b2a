// A matrix with any pattern.
//
// Rows are stored in slices of one warp, column by column, so that a thread per row reads
// coalesced. A long row would pad its slice, or keep one thread busy alone, so it gets a warp of
// the same launch. A run of columns in a dense block shares one index. Unless the rows are short,
// each window of them is sorted by length, which leaves little padding (Kreutzer et al., 2014).
#include <array>

#include "kernels/cuda/form.cuh"

namespace sstepcg::cuda {
namespace {

constexpr Index window_rows = 2048;
/// For shorter rows, the order and the scattered results would cost more than the padding.
constexpr Index fewest_values_to_sort = 8;

/// With few rows, only warps can keep the device busy.
Index most_values_for_a_thread(Index rows) { return rows < 16384 ? 64 : 256; }

/// The row that has this place in the slices.
__device__ inline std::int64_t row_at(const Index* order, std::int64_t place) {
  return order ? order[place] : place;
}

/// Places count runs. The long rows' runs follow those of all the slices.
struct SliceTable {
  int run;
  std::int32_t* column;
  /// Null if the rows are in their own order.
  const Index* order;
  const std::int64_t* slice_start;
  /// For each slice, a bit for each row that is long.
  const unsigned* long_seats;
  std::int64_t long_rows;
  const Index* long_row;
  const std::int64_t* long_start;
  /// The first so many thread blocks take the long rows.
  unsigned long_blocks;
};

/// A thread's runs of one row, for one lane of the vectors.
struct Walk {
  std::int64_t row;
  int lane;
  std::int64_t first;
  std::int64_t end;
  int stride;
  /// The row's place in its slice, or the thread's among those that share a long row.
  int seat;
  bool is_long;

  /// The place of value c of run k.
  __device__ std::int64_t value(std::int64_t k, int run, int c) const {
    return is_long ? k * run + c : (k - seat) * run + std::int64_t{c} * warp_size + seat;
  }
};

/// False if the thread has no row. For long rows, a whole warp gets the same answer.
/// `places` hold at least these rows.
__device__ inline bool find_walk(const SliceTable& table, Rows rows, Rows places, int lanes,
                                 Walk& walk) {
  if (blockIdx.x < table.long_blocks) {
    const std::int64_t place = global_thread() / warp_size;
    if (place >= table.long_rows) return false;
    const Entry share = entry_of(threadIdx.x % warp_size, 0, lanes);
    walk = {table.long_row[place],
            share.lane,
            table.long_start[place] + share.row,
            table.long_start[place + 1],
            warp_size / lanes,
            static_cast<int>(share.row),
            true};
    return walk.row >= rows.begin && walk.row < rows.end;
  }
  const Entry entry = entry_of(global_thread() - std::int64_t{table.long_blocks} * block_threads,
                               places.begin, lanes);
  if (entry.row >= places.end) return false;
  const std::int64_t slice = entry.row / warp_size;
  const auto seat = static_cast<int>(entry.row % warp_size);
  walk = {row_at(table.order, entry.row),
          entry.lane,
          table.slice_start[slice] + seat,
          table.slice_start[slice + 1],
          warp_size,
          seat,
          false};
  return (table.long_seats[slice] >> seat & 1U) == 0 && walk.row >= rows.begin &&
         walk.row < rows.end;
}

/// `Run` is the table's, or 0 for any.
template <class Value, int Run>
__global__ void sliced_product_kernel(const SliceTable table, const Value* value,
                                      const Product product, const Rows rows, const Rows places) {
  const int run = Run > 0 ? Run : table.run;
  const std::int64_t lanes = product.lanes;
  Walk walk{};
  if (!find_walk(table, rows, places, product.lanes, walk)) return;
  double sum = 0;
#pragma unroll 4
  for (std::int64_t k = walk.first; k < walk.end; k += walk.stride) {
    const double* in = product.in + table.column[k] * lanes + walk.lane;
    for (int c = 0; c < run; ++c) sum += value[walk.value(k, run, c)] * in[c * lanes];
  }
  if (walk.is_long) sum = warp_sum(sum, product.lanes);
  if (!walk.is_long || walk.seat == 0) finish_row(product, walk.row, walk.lane, sum);
}

__global__ void fill_slices_kernel(const SliceTable table, const CsrView source,
                                   const EntryWriter entries, const Rows rows) {
  Walk walk{};
  if (!find_walk(table, rows, rows, 1, walk)) return;
  const Strip strip = strip_of(source, walk.row);
  std::int64_t entry = walk.is_long ? walk.seat : 0;
  for (std::int64_t k = walk.first; k < walk.end; k += walk.stride) {
    table.column[k] =
        entry < strip.count
            ? static_cast<std::int32_t>(source.column[strip.first + entry] * table.run)
            : 0;
    for (int c = 0; c < table.run; ++c) {
      entries.put(walk.value(k, table.run, c),
                  entry < strip.count ? strip.value[entry * table.run + c] : 0);
    }
    entry += walk.is_long ? warp_size : 1;
  }
}

/// For each slice: its runs, its long rows, and their runs. Scans turn each into where they start.
struct SliceSizes {
  std::int64_t* runs;
  std::int64_t* long_rows;
  std::int64_t* long_runs;
};

__device__ inline std::int64_t runs_in(const CsrView& pattern, const Index* order,
                                       std::int64_t place) {
  return place < pattern.scalar_rows() ? strip_of(pattern, row_at(order, place)).count : 0;
}

/// By window, and then by length.
__global__ void key_rows_kernel(const CsrView pattern, Index longest, Index* keys, Index* rows) {
  const std::int64_t row = global_thread();
  if (row >= pattern.scalar_rows()) return;
  const std::int64_t runs = lesser<std::int64_t>(runs_in(pattern, nullptr, row), longest + 1);
  keys[row] = static_cast<Index>(row / window_rows * (longest + 2) + runs);
  rows[row] = static_cast<Index>(row);
}

__global__ void measure_slices_kernel(const CsrView pattern, const Index* order, Index longest,
                                      SliceSizes sizes, unsigned* long_seats) {
  const std::int64_t slice = global_thread();
  if (slice * warp_size >= pattern.scalar_rows()) return;
  std::int64_t width = 0;
  std::int64_t long_runs = 0;
  unsigned seats = 0;
  for (int seat = 0; seat < warp_size; ++seat) {
    const std::int64_t count = runs_in(pattern, order, slice * warp_size + seat);
    if (count <= longest) {
      width = greater(width, count);
    } else {
      seats |= 1U << seat;
      long_runs += count;
    }
  }
  sizes.runs[slice] = width * warp_size;
  sizes.long_rows[slice] = __popc(long_seats[slice] = seats);
  sizes.long_runs[slice] = long_runs;
}

/// Writes where each long row ends. The first starts where the slices end.
__global__ void list_long_rows_kernel(const CsrView pattern, const Index* order, SliceSizes starts,
                                      const unsigned* long_seats, std::int64_t runs_in_slices,
                                      Index* long_row, std::int64_t* long_start) {
  const std::int64_t slice = global_thread();
  if (slice * warp_size >= pattern.scalar_rows()) return;
  if (slice == 0) long_start[0] = runs_in_slices;
  std::int64_t place = starts.long_rows[slice];
  std::int64_t end = runs_in_slices + starts.long_runs[slice];
  visit_bits(long_seats[slice], slice * warp_size, [&](std::int64_t seat) {
    long_row[place] = static_cast<Index>(row_at(order, seat));
    long_start[++place] = end += runs_in(pattern, order, seat);
  });
}

class Slices final : public Form {
 public:
  Slices(CudaHost& host, const CsrView& pattern) : host_(&host), rows_(pattern.scalar_rows()) {
    const Executor executor(&host);
    const Index mean = pattern.entries() / std::max<Index>(pattern.rows, 1);
    const Index longest = std::min<Index>(std::max<Index>(4 * mean, warp_size / 2),
                                          most_values_for_a_thread(rows_) / pattern.shape.width);
    if (mean * pattern.shape.width >= fewest_values_to_sort && mean <= longest)
      sort_rows(pattern, longest);
    const Index* order = order_.empty() ? nullptr : order_.data();
    const Index slices = (rows_ + warp_size - 1) / warp_size;
    std::array<Array<std::int64_t>, 3> counts;
    for (auto& count : counts) count = executor.array<std::int64_t>(slices + 1);
    const SliceSizes sizes{counts[0].data(), counts[1].data(), counts[2].data()};
    long_seats_ = executor.array<unsigned>(slices);
    launch(host, measure_slices_kernel, blocks_for(slices), 0, pattern, order, longest, sizes,
           long_seats_.data());
    std::array<std::int64_t, 3> totals{};
    for (int k = 0; k < length(counts) && slices > 0; ++k) {
      executor.scan(counts[k]);
      host.begin_download(&totals[k], counts[k].data() + slices, sizeof(std::int64_t));
    }
    if (slices > 0) host.wait();

    const auto [runs, long_rows, long_runs] = totals;
    slice_start_ = std::move(counts[0]);
    column_ = executor.array<std::int32_t>(runs + long_runs);
    long_row_ = executor.array<Index>(long_rows);
    long_start_ = executor.array<std::int64_t>(long_rows + 1);
    launch(host, list_long_rows_kernel, blocks_for(long_rows > 0 ? slices : 0), 0, pattern, order,
           sizes, long_seats_.data(), runs, long_row_.data(), long_start_.data());
    table_ = {pattern.shape.width, column_.data(),     order,
              slice_start_.data(), long_seats_.data(), long_rows,
              long_row_.data(),    long_start_.data(), blocks_for(long_rows * warp_size)};
  }

  const char* name() const override {
    if (2 * table_.long_rows > rows_) return "rows of a warp each";
    return table_.run > 1 ? "slices of blocks" : "slices";
  }

  void fill(const CsrView& matrix, Precision precision) override {
    launch(*host_, fill_slices_kernel, grid_for({0, rows_}, 1), 0, table_, matrix,
           entries_.prepare(Executor(host_), column_.size() * table_.run, precision),
           Rows{0, rows_});
  }

  void multiply(const Product& product, Rows rows) const override {
    entries_.with_values(product, [&](const auto* values, const Product& scaled) {
      using Value = std::decay_t<decltype(*values)>;
      const auto kernel = table_.run == 1   ? sliced_product_kernel<Value, 1>
                          : table_.run == 3 ? sliced_product_kernel<Value, 3>
                                            : sliced_product_kernel<Value, 0>;
      const Rows places = places_of(rows);
      launch(*host_, kernel, grid_for(places, product.lanes), 0, table_, values, scaled, rows,
             places);
    });
  }

 private:
  void sort_rows(const CsrView& pattern, Index longest) {
    const Executor executor(host_);
    Array<Index> keys;
    Array<Index> rows;
    Array<Index> sorted_keys;
    for (Array<Index>* array : {&keys, &rows, &sorted_keys, &order_})
      *array = executor.array<Index>(rows_);
    launch(*host_, key_rows_kernel, blocks_for(rows_), 0, pattern, longest, keys.data(),
           rows.data());
    host_->sort_by_key(keys.data(), rows.data(), sorted_keys.data(), order_.data(), rows_,
                       (rows_ / window_rows + 1) * (longest + 2));
  }

  Rows places_of(Rows rows) const {
    if (order_.empty() || rows.begin == rows.end) return rows;
    return {rows.begin / window_rows * window_rows,
            rows.end + std::min(rows_ - rows.end, window_rows - 1 - (rows.end - 1) % window_rows)};
  }

  unsigned grid_for(Rows rows, int lanes) const {
    return table_.long_blocks + (table_.long_rows < rows_ ? blocks_for(rows, lanes) : 0);
  }

  CudaHost* host_;
  Index rows_;
  Array<Index> order_;
  Array<std::int32_t> column_;
  Array<std::int64_t> slice_start_;
  Array<unsigned> long_seats_;
  Array<Index> long_row_;
  Array<std::int64_t> long_start_;
  SliceTable table_{};
  Entries entries_;
};

}  // namespace

std::unique_ptr<Form> plan_slices(CudaHost& host, const CsrView& pattern) {
  if (std::int64_t{pattern.columns} * pattern.shape.width >= INT32_MAX)
    throw std::length_error("too many rows on one rank: use more ranks");
  return std::make_unique<Slices>(host, pattern);
}

}  // namespace sstepcg::cuda

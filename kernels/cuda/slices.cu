// A matrix with any pattern.
//
// Rows are stored in slices of one warp, column by column, so that a thread per row reads
// coalesced. A long row would pad its slice, or keep one thread busy alone, so it gets a warp of
// the same launch. A run of columns in a dense block shares one index.
#include "kernels/cuda/form.cuh"

namespace sstepcg::cuda {
namespace {

constexpr Index most_values_for_a_thread = 64;

/// Places count runs. The long rows' runs follow those of all the slices.
struct SliceTable {
  int run;
  const std::int32_t* column;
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
__device__ inline bool find_walk(const SliceTable& table, Rows rows, int lanes, Walk& walk) {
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
                               rows.begin, lanes);
  if (entry.row >= rows.end) return false;
  const std::int64_t slice = entry.row / warp_size;
  const auto seat = static_cast<int>(entry.row % warp_size);
  walk = {entry.row,
          entry.lane,
          table.slice_start[slice] + seat,
          table.slice_start[slice + 1],
          warp_size,
          seat,
          false};
  return (table.long_seats[slice] >> seat & 1U) == 0;
}

template <class Value>
__global__ void sliced_product_kernel(const SliceTable table, const Value* value,
                                      const Product product, const Rows rows) {
  const std::int64_t lanes = product.lanes;
  Walk walk{};
  if (!find_walk(table, rows, product.lanes, walk)) return;
  double sum = 0;
  for (std::int64_t k = walk.first; k < walk.end; k += walk.stride) {
    const double* in = product.in + table.column[k] * lanes + walk.lane;
    for (int c = 0; c < table.run; ++c) sum += value[walk.value(k, table.run, c)] * in[c * lanes];
  }
  if (walk.is_long) sum = warp_sum(sum, product.lanes);
  if (!walk.is_long || walk.seat == 0) finish_row(product, walk.row, walk.lane, sum);
}

__global__ void fill_slices_kernel(const SliceTable table, const ResidentRows source,
                                   const EntryWriter entries, const Rows rows) {
  Walk walk{};
  if (!find_walk(table, rows, 1, walk)) return;
  const Strip strip = strip_of(source, walk.row);
  std::int64_t entry = walk.is_long ? walk.seat : 0;
  for (std::int64_t k = walk.first; k < walk.end; k += walk.stride) {
    for (int c = 0; c < table.run; ++c) {
      entries.put(walk.value(k, table.run, c),
                  entry < strip.count ? strip.value[entry * table.run + c] : 0);
    }
    entry += walk.is_long ? warp_size : 1;
  }
}

/// A SliceTable's arrays, on the host.
struct Plan {
  HostArray<std::int32_t> column;
  HostArray<std::int64_t> slice_start = {0};
  HostArray<unsigned> long_seats;
  HostArray<Index> long_row;
  HostArray<std::int64_t> long_start;

  explicit Plan(const CsrView& pattern) {
    const int height = pattern.shape.height;
    const Index rows = pattern.scalar_rows();
    const Index mean = pattern.entries() / std::max<Index>(pattern.rows, 1);
    const Index longest = std::min<Index>(std::max<Index>(4 * mean, warp_size / 2),
                                          most_values_for_a_thread / pattern.shape.width);
    for (Index first = 0; first < rows; first += warp_size) {
      Index width = 0;
      unsigned& seats = long_seats.emplace_back(0);
      for (Index row = first; row < rows && row - first < warp_size; ++row) {
        const Index count = pattern.row_length(row / height);
        if (count > longest) seats |= 1U << (row - first);
        if (count <= longest) width = std::max(width, count);
      }
      slice_start.push_back(slice_start.back() + std::int64_t{width} * warp_size);
    }

    column.assign(slice_start.back(), 0);
    long_start.push_back(slice_start.back());
    for (Index row = 0; row < rows; ++row) {
      const Index count = pattern.row_length(row / height);
      const bool is_long = count > longest;
      std::int64_t place =
          is_long ? long_start.back() : slice_start[row / warp_size] + row % warp_size;
      if (is_long) {
        long_row.push_back(row);
        long_start.push_back(place + count);
        column.resize(place + count);
      }
      const Index* block = pattern.column + pattern.start[row / height];
      for (Index k = 0; k < count; ++k, place += is_long ? 1 : warp_size)
        column[place] = static_cast<std::int32_t>(block[k] * pattern.shape.width);
    }
  }
};

class Slices final : public Form {
 public:
  Slices(CudaHost& host, const CsrView& pattern, const Plan& plan)
      : host_(&host),
        rows_(pattern.scalar_rows()),
        runs_(plan.column.size()),
        start_(device_copy(host, pattern.start, pattern.rows > 0 ? pattern.rows + 1 : 0)),
        column_(device_copy(host, plan.column)),
        slice_start_(device_copy(host, plan.slice_start)),
        long_seats_(device_copy(host, plan.long_seats)),
        long_row_(device_copy(host, plan.long_row)),
        long_start_(device_copy(host, plan.long_start)),
        source_{pattern.rows, pattern.entries(), pattern.shape, start_.get()},
        table_{pattern.shape.width,   column_.get(),
               slice_start_.get(),    long_seats_.get(),
               length(plan.long_row), long_row_.get(),
               long_start_.get(),     blocks_for(std::int64_t{length(plan.long_row)} * warp_size)} {
  }

  const char* name() const override {
    if (2 * table_.long_rows > rows_) return "rows of a warp each";
    return table_.run > 1 ? "slices of blocks" : "slices";
  }

  void fill(const double* values, Precision precision) override {
    ResidentRows source = source_;
    source.value = values;
    launch(*host_, fill_slices_kernel, grid_for({0, rows_}, 1), 0, table_, source,
           entries_.prepare(runs_ * table_.run, precision), Rows{0, rows_});
  }

  void multiply(const Product& product, Rows rows) const override {
    entries_.with_values(product, [&](const auto* values, const Product& scaled) {
      launch(*host_, sliced_product_kernel<std::decay_t<decltype(*values)>>,
             grid_for(rows, product.lanes), 0, table_, values, scaled, rows);
    });
  }

 private:
  unsigned grid_for(Rows rows, int lanes) const {
    return table_.long_blocks + (table_.long_rows < rows_ ? blocks_for(rows, lanes) : 0);
  }

  CudaHost* host_;
  Index rows_;
  std::size_t runs_;
  DeviceArray<Index> start_;
  DeviceArray<std::int32_t> column_;
  DeviceArray<std::int64_t> slice_start_;
  DeviceArray<unsigned> long_seats_;
  DeviceArray<Index> long_row_;
  DeviceArray<std::int64_t> long_start_;
  ResidentRows source_;
  SliceTable table_;
  Entries entries_;
};

}  // namespace

std::unique_ptr<Form> plan_slices(CudaHost& host, const CsrView& pattern) {
  if (std::int64_t{pattern.columns} * pattern.shape.width >= INT32_MAX)
    throw std::length_error("too many rows on one rank: use more ranks");
  return std::make_unique<Slices>(host, pattern, Plan(pattern));
}

}  // namespace sstepcg::cuda

// A matrix on a few diagonals, whose product reads no index. If it is symmetric as it is stored,
// the lower bands are read from the upper ones, which other threads have just brought into cache.
#include "kernels/cuda/form.cuh"

namespace sstepcg::cuda {
namespace {

constexpr int most_bands = 32;

struct BandTable {
  int count;
  std::int64_t rows;
  /// Column less row, in ascending order.
  std::int64_t offset[most_bands];
  /// Row 0's place among the stored values.
  std::int64_t first[most_bands];
};

/// Mark k stands for the offset k − rows.
__global__ void mark_offsets_kernel(const CsrView matrix, Index* marks) {
  const std::int64_t row = global_thread();
  if (row >= matrix.rows) return;
  for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k)
    raise_to(marks + (matrix.column[k] - row + matrix.rows), Index{1});
}

/// Given the marks after a scan, writes their number and then the first offsets.
__global__ void list_offsets_kernel(const Index* band_of, std::int64_t rows, Index* list) {
  const std::int64_t mark = global_thread();
  if (mark == 0) list[0] = band_of[2 * rows];
  if (mark < 2 * rows && band_of[mark] < lesser<Index>(band_of[mark + 1], most_bands))
    list[1 + band_of[mark]] = static_cast<Index>(mark - rows);
}

/// Calls visit(band, entry) for each band of a row, with null where it has none. It walks the row
/// once, in whatever order its columns come.
template <class Visit>
__device__ void visit_bands(const BandTable& bands, const CsrView& matrix, std::int64_t row,
                            Visit visit) {
  std::uint64_t missing = (std::uint64_t{1} << bands.count) - 1;
  for (Index k = matrix.start[row], end = matrix.start[row + 1]; k < end; ++k) {
    const std::int64_t offset = matrix.column[k] - row;
    int band = 0;
    for (int step = most_bands / 2; step > 0; step /= 2)
      band += band + step < bands.count && bands.offset[band + step] <= offset ? step : 0;
    missing &= ~(std::uint64_t{1} << band);
    visit(band, matrix.value + k);
  }
  visit_bits(missing, 0, [&](std::ptrdiff_t band) { visit(static_cast<int>(band), nullptr); });
}

__global__ void fill_bands_kernel(const __grid_constant__ BandTable bands, int first_stored,
                                  const CsrView matrix, const EntryWriter entries) {
  const std::int64_t row = global_thread();
  if (row >= bands.rows) return;
  visit_bands(bands, matrix, row, [&](int band, const double* value) {
    if (band >= first_stored) entries.put(bands.first[band] + row, value ? *value : 0);
  });
}

/// Once the upper bands are filled, compares the lower entries with them.
__global__ void find_asymmetry_kernel(const __grid_constant__ BandTable bands, const CsrView matrix,
                                      const EntryWriter entries, Index* found) {
  const std::int64_t row = global_thread();
  if (row >= bands.rows) return;
  visit_bands(bands, matrix, row, [&](int band, const double* value) {
    if (band < bands.count / 2 && row + bands.offset[band] >= 0 &&
        !entries.holds(bands.first[band] + row, value ? *value : 0))
      raise_to(found, Index{1});
  });
}

template <class Value>
__global__ void banded_product_kernel(const __grid_constant__ BandTable bands, const Value* value,
                                      const Product product, const Rows rows) {
  const auto [row, lane, index] = entry_of(global_thread(), rows.begin, product.lanes);
  if (row >= rows.end) return;
  double sum = 0;
  for (int band = 0; band < bands.count; ++band) {
    const std::int64_t column = row + bands.offset[band];
    if (column >= 0 && column < bands.rows)
      sum +=
          value[bands.first[band] + row] * product.in[index + bands.offset[band] * product.lanes];
  }
  finish_row(product, row, lane, sum);
}

class Bands final : public Form {
 public:
  Bands(CudaHost& host, Index rows, const Array<Index>& offsets)
      : host_(&host),
        table_{length(offsets), rows, {}, {}},
        may_mirror_(std::equal(offsets.begin(), offsets.end(), offsets.rbegin(),
                               [](Index offset, Index mirrored) { return offset == -mirrored; })) {
    std::copy(offsets.begin(), offsets.end(), table_.offset);
  }

  const char* name() const override { return is_mirrored_ ? "symmetric bands" : "bands"; }

  void fill(const CsrView& matrix, Precision precision) override {
    is_mirrored_ = may_mirror_;
    const EntryWriter entries = store(matrix, precision);
    if (!is_mirrored_ || is_symmetric(matrix, entries)) return;
    is_mirrored_ = false;
    store(matrix, precision);
  }

  void multiply(const Product& product, Rows rows) const override {
    entries_.with_values(product, [&](const auto* values, const Product& scaled) {
      launch(*host_, banded_product_kernel<std::decay_t<decltype(*values)>>,
             blocks_for(rows, product.lanes), 0, table_, values, scaled, rows);
    });
  }

 private:
  EntryWriter store(const CsrView& matrix, Precision precision) {
    const int first_stored = is_mirrored_ ? table_.count / 2 : 0;
    const std::int64_t stride = (table_.rows + warp_size - 1) / warp_size * warp_size;
    for (int band = table_.count - 1; band >= 0; --band) {
      table_.first[band] = band >= first_stored
                               ? (band - first_stored) * stride
                               : table_.first[table_.count - 1 - band] + table_.offset[band];
    }
    const EntryWriter entries =
        entries_.prepare(Executor(host_), (table_.count - first_stored) * stride, precision);
    launch(*host_, fill_bands_kernel, blocks_for(table_.rows), 0, table_, first_stored, matrix,
           entries);
    return entries;
  }

  bool is_symmetric(const CsrView& matrix, EntryWriter entries) const {
    Array<Index> found = Executor(host_).filled<Index>(1, 0);
    launch(*host_, find_asymmetry_kernel, blocks_for(table_.rows), 0, table_, matrix, entries,
           found.data());
    return Executor(host_).last_of(found) == 0;
  }

  CudaHost* host_;
  BandTable table_;
  bool may_mirror_;
  bool is_mirrored_ = false;
  Entries entries_;
};

/// Empty if there are too many.
Array<Index> offsets_of(CudaHost& host, const CsrView& pattern) {
  const Executor executor(&host);
  const std::int64_t rows = pattern.rows;
  Array<Index> marks = executor.filled<Index>(2 * rows + 1, 0);
  launch(host, mark_offsets_kernel, blocks_for(rows), 0, pattern, marks.data());
  executor.scan(marks);
  Array<Index> list = executor.filled<Index>(1 + most_bands, 0);
  launch(host, list_offsets_kernel, blocks_for(2 * rows), 0, marks.data(), rows, list.data());
  list = Executor().take(std::move(list));
  return {list.begin() + 1, list.begin() + 1 + (list[0] <= most_bands ? list[0] : 0)};
}

}  // namespace

std::unique_ptr<Form> plan_bands(CudaHost& host, const CsrView& pattern) {
  if (pattern.shape.area() > 1 || pattern.rows != pattern.columns || pattern.entries() == 0 ||
      pattern.entries() / pattern.rows > most_bands)
    return nullptr;
  const Array<Index> offsets = offsets_of(host, pattern);
  // The zeros that fill the bands must weigh less than the indices that they save.
  const bool pays = 8 * offsets.size() * pattern.rows <= 12 * pattern.values();
  if (offsets.empty() || !pays) return nullptr;
  return std::make_unique<Bands>(host, pattern.rows, offsets);
}

}  // namespace sstepcg::cuda

// A matrix on a few diagonals, whose product reads no index. If it is symmetric to the last bit,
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

struct BandSource {
  const Index* start;
  /// A bit for each band in which the row has an entry.
  const unsigned* present;
  const double* value;

  __device__ double at(std::int64_t row, int band) const {
    const unsigned bit = 1U << band;
    return present[row] & bit ? value[start[row] + __popc(present[row] & (bit - 1))] : 0;
  }
};

__global__ void find_asymmetry_kernel(const __grid_constant__ BandTable bands,
                                      const BandSource source, int* found) {
  const std::int64_t row = global_thread();
  if (row >= bands.rows) return;
  for (int band = 0; band < bands.count / 2; ++band) {
    const std::int64_t column = row + bands.offset[band];
    if (column >= 0 && source.at(row, band) != source.at(column, bands.count - 1 - band))
      *found = 1;
  }
}

__global__ void fill_bands_kernel(const __grid_constant__ BandTable bands, int first_stored,
                                  const BandSource source, const EntryWriter entries) {
  const std::int64_t row = global_thread();
  if (row >= bands.rows) return;
  for (int band = first_stored; band < bands.count; ++band)
    entries.put(bands.first[band] + row, source.at(row, band));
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
  Bands(CudaHost& host, const CsrView& pattern, const std::vector<Index>& offsets)
      : host_(&host),
        table_{length(offsets), pattern.rows, {}, {}},
        may_mirror_(std::equal(offsets.begin(), offsets.end(), offsets.rbegin(),
                               [](Index offset, Index mirrored) { return offset == -mirrored; })),
        start_(device_copy(host, pattern.start, pattern.rows + 1)),
        asymmetry_(allocate_device<int>(1)) {
    std::copy(offsets.begin(), offsets.end(), table_.offset);
    HostArray<unsigned> present(pattern.rows, 0);
    for (Index row = 0; row < pattern.rows; ++row) {
      for (Index k = pattern.start[row], band = 0; k < pattern.start[row + 1]; ++k) {
        while (offsets[band] != pattern.column[k] - row) ++band;
        present[row] |= 1U << band;
      }
    }
    present_ = device_copy(host, present);
  }

  const char* name() const override { return is_mirrored_ ? "symmetric bands" : "bands"; }

  void fill(const double* values, Precision precision) override {
    const BandSource source{start_.get(), present_.get(), values};
    is_mirrored_ = may_mirror_ && is_symmetric(source);
    const int first_stored = is_mirrored_ ? table_.count / 2 : 0;
    const std::int64_t stride = (table_.rows + warp_size - 1) / warp_size * warp_size;
    for (int band = table_.count - 1; band >= 0; --band) {
      table_.first[band] = band >= first_stored
                               ? (band - first_stored) * stride
                               : table_.first[table_.count - 1 - band] + table_.offset[band];
    }
    launch(*host_, fill_bands_kernel, blocks_for(table_.rows), 0, table_, first_stored, source,
           entries_.prepare((table_.count - first_stored) * stride, precision));
  }

  void multiply(const Product& product, Rows rows) const override {
    entries_.with_values(product, [&](const auto* values, const Product& scaled) {
      launch(*host_, banded_product_kernel<std::decay_t<decltype(*values)>>,
             blocks_for(rows, product.lanes), 0, table_, values, scaled, rows);
    });
  }

 private:
  bool is_symmetric(const BandSource& source) {
    int found = 0;
    host_->clear(asymmetry_.get(), sizeof found);
    launch(*host_, find_asymmetry_kernel, blocks_for(table_.rows), 0, table_, source,
           asymmetry_.get());
    host_->download(&found, asymmetry_.get(), sizeof found);
    return found == 0;
  }

  CudaHost* host_;
  BandTable table_;
  bool may_mirror_;
  bool is_mirrored_ = false;
  DeviceArray<Index> start_;
  DeviceArray<unsigned> present_;
  DeviceArray<int> asymmetry_;
  Entries entries_;
};

/// Empty if there are too many, or if a row's columns do not ascend.
std::vector<Index> offsets_of(const CsrView& pattern) {
  std::vector<Index> offsets;
  for (Index row = 0; row < pattern.rows; ++row) {
    auto place = offsets.begin();
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
      if (k > pattern.start[row] && pattern.column[k] <= pattern.column[k - 1]) return {};
      const Index offset = pattern.column[k] - row;
      while (place != offsets.end() && *place < offset) ++place;
      if (place == offsets.end() || *place != offset) place = offsets.insert(place, offset);
      if (length(offsets) > most_bands) return {};
    }
  }
  return offsets;
}

}  // namespace

std::unique_ptr<Form> plan_bands(CudaHost& host, const CsrView& pattern) {
  if (pattern.shape.area() > 1 || pattern.rows != pattern.columns) return nullptr;
  const std::vector<Index> offsets = offsets_of(pattern);
  // The zeros that fill the bands must weigh less than the indices that they save.
  const bool pays = 8 * offsets.size() * pattern.rows <= 12 * pattern.values();
  if (offsets.empty() || !pays) return nullptr;
  return std::make_unique<Bands>(host, pattern, offsets);
}

}  // namespace sstepcg::cuda

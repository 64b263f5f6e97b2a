// A rank's next layer lies within its neighbours' rows and the layers that they already hold. So
// each rank pushes rows to its readers alone, and nobody has to find a distant owner.
#include "kernels/distributed/ghost_layers/ghost_layers.hpp"

#include <array>

namespace sstepcg {
namespace {

struct Parcel {
  /// For each row its global number, its length and its columns. Or just `too_much`.
  std::vector<Index> indices;
  std::vector<Scalar> values;
};

constexpr Index too_much = -1;

/// What one reader has been sent. Rows are numbered as the sender's columns are.
struct Front {
  Index readers_first;
  Index readers_end;
  std::vector<Index> next;
  std::vector<bool> is_known;
};

class LayerSearch {
 public:
  LayerSearch(const SplitMatrix& matrix, const Halo& halo, Real most_values)
      : matrix_(&matrix),
        halo_(&halo),
        most_values_(most_values),
        numbers_(matrix.column_numbers()),
        rows_(0, matrix.shape(), 0, 0),
        ends_{halo.ghosts()} {
    const Routes& readers = halo.readers();
    const PetscInt* range = matrix.column_layout()->range;
    for (int k = 0; k < length(readers.ranks); ++k) {
      Front& front = fronts_.emplace_back(Front{
          range[readers.ranks[k]],
          range[readers.ranks[k] + 1],
          {readers.items.begin() + readers.start[k], readers.items.begin() + readers.start[k + 1]},
          std::vector<bool>(numbers_.count())});
      for (const Index row : front.next) front.is_known[row] = true;
    }
  }

  int layers() const { return length(ends_); }
  Index ghosts() const { return ends_.back(); }

  void add_layer() {
    std::vector<Parcel> outgoing;
    for (Front& front : fronts_)
      outgoing.push_back(is_cut_ ? Parcel{{too_much}, {}} : advance(front));
    std::vector<Parcel> incoming(halo_->owners().ranks.size());
    Messages messages(halo_->comm());
    for (int k = 0; k < length(outgoing); ++k) {
      messages.send_whole(halo_->readers().ranks[k], outgoing[k].indices);
      messages.send_whole(halo_->readers().ranks[k], outgoing[k].values);
    }
    for (int k = 0; k < length(incoming); ++k) {
      messages.receive_whole(halo_->owners().ranks[k], incoming[k].indices);
      messages.receive_whole(halo_->owners().ranks[k], incoming[k].values);
    }
    messages.wait();
    for (const Parcel& parcel : incoming) is_cut_ |= parcel.indices == std::vector{too_much};
    if (!is_cut_) append(incoming);
    is_cut_ |= static_cast<Real>(rows_.value.size()) > most_values_;
    if (!is_cut_) ends_.push_back(length(numbers_.ghosts()));
  }

  GhostLayers first_layers(int count) const {
    GhostLayers layers;
    layers.ends.assign(ends_.begin(), ends_.begin() + count);
    layers.columns.assign(numbers_.ghosts().begin(), numbers_.ghosts().begin() + ends_[count - 1]);
    const CsrView rows = rows_.view();
    const Index own = numbers_.own();
    layers.among_ghosts = Csr(ends_[count - 1], rows.shape, rows.rows, rows.entries());
    layers.in_own = Csr(own, rows.shape, rows.rows, 0);
    for (Index row = 0; count > 1 && row < ends_[count - 2]; ++row) {
      const auto inward = static_cast<Index>(
          std::count_if(rows.column + rows.start[row], rows.column + rows.start[row + 1],
                        [=](Index column) { return column < own; }));
      Index next_own = layers.in_own.add_row(inward);
      Index next_ghost = layers.among_ghosts.add_row(rows.row_length(row) - inward);
      for (Index k = rows.start[row]; k < rows.start[row + 1]; ++k) {
        if (rows.column[k] < own) {
          layers.in_own.put(next_own++, rows.column[k], rows.block(row, k));
        } else {
          layers.among_ghosts.put(next_ghost++, rows.column[k] - own, rows.block(row, k));
        }
      }
    }
    return layers;
  }

 private:
  /// Packs the front's rows, and moves it to the rows that those read.
  Parcel advance(Front& front) const {
    Csr picked(0, rows_.shape, length(front.next), 0);
    for (const Index row : front.next) {
      if (row < numbers_.own()) {
        append_joined_row(picked, matrix_->own(), matrix_->ghost(), row);
      } else {
        append_joined_row(picked, rows_.view(), {}, row - numbers_.own());
      }
    }
    const std::vector<Index> rows = std::exchange(front.next, {});
    if (static_cast<Real>(picked.value.size()) > most_values_) return {{too_much}, {}};

    Parcel parcel{{}, {picked.value.begin(), picked.value.end()}};
    front.is_known.resize(numbers_.count());
    for (Index k = 0; k < picked.rows(); ++k) {
      parcel.indices.insert(parcel.indices.end(),
                            {numbers_.global(rows[k]), picked.view().row_length(k)});
      for (Index e = picked.start[k]; e < picked.start[k + 1]; ++e) {
        const Index column = picked.column[e];
        const Index global = parcel.indices.emplace_back(numbers_.global(column));
        const bool is_readers = global >= front.readers_first && global < front.readers_end;
        if (!is_readers && !front.is_known[column]) front.next.push_back(column);
        front.is_known[column] = true;
      }
    }
    return parcel;
  }

  /// Several neighbours may send one row, or a row of an earlier layer.
  void append(const std::vector<Parcel>& parcels) {
    const Index first = numbers_.own() + rows_.rows();
    std::vector<std::pair<const Index*, const Scalar*>> arrived(numbers_.count() - first);
    for (const Parcel& parcel : parcels) {
      const Scalar* values = parcel.values.data();
      for (std::size_t k = 0; k < parcel.indices.size(); k += 2 + parcel.indices[k + 1]) {
        const Index row = numbers_.local(parcel.indices[k]);
        if (row >= first) arrived.at(row - first) = {&parcel.indices[k + 1], values};
        values += parcel.indices[k + 1] * rows_.shape.area();
      }
    }
    for (const auto& [count, values] : arrived) {
      const Index entry = rows_.add_row(*count);
      for (Index k = 0; k < *count; ++k) rows_.column[entry + k] = numbers_.local(count[1 + k]);
      std::copy_n(values, *count * rows_.shape.area(),
                  rows_.value.data() + entry * rows_.shape.area());
    }
  }

  const SplitMatrix* matrix_;
  const Halo* halo_;
  Real most_values_;
  ColumnNumbers numbers_;
  /// Of the ghosts, in their order.
  Csr rows_;
  std::vector<Index> ends_;
  std::vector<Front> fronts_;
  /// Once set, it spreads to the readers, which would miss rows.
  bool is_cut_ = false;
};

}  // namespace

GhostLayers find_ghost_layers(const SplitMatrix& matrix, const Halo& halo, int depth,
                              Real most_values) {
  LayerSearch search(matrix, halo, most_values);
  for (int layer = 1; layer < depth; ++layer) search.add_layer();
  std::array<Real, 2> most = {-static_cast<Real>(search.layers()),
                              static_cast<Real>(search.ghosts())};
  reduce_all(halo.comm(), most.data(), length(most), MPI_MAX);
  GhostLayers layers = search.first_layers(static_cast<int>(-most[0]));
  layers.most_ghosts = most[1];
  return layers;
}

}  // namespace sstepcg

#include "pc_amgjacobi/transfer/galerkin.hpp"

#include "kernels/parallel/row_exchange.hpp"
#include "pc_amgjacobi/transfer/row_sums.hpp"

namespace sstepcg {

template <class B, class K>
class Galerkin::RowProduct {
 public:
  RowProduct(const Galerkin& galerkin, const SplitMatrix& matrix, B b, K k)
      : a_(matrix.own()),
        a_ghost_(matrix.ghost()),
        p_(galerkin.p_.own()),
        p_ghost_(galerkin.p_.ghost()),
        p_of_ghosts_(galerkin.p_of_ghosts_.view()),
        b_(b),
        k_(k),
        weights_(b * k),
        fine_(a_.columns + a_ghost_.columns, k, b),
        coarse_(galerkin.columns_.count(), k, k) {}

  RowSums<K, K>& sums() { return coarse_; }

  /// Adds (this row of r) · A · P.
  void add(const CsrView& r, Index row) {
    vectorised(k_, [&] { multiply(r, row); });
  }

  void append_to(Csr& result) {
    const Index count = coarse_.finish();
    const Index first = result.add_row(count);
    Scalar* value = result.value.data() + std::ptrdiff_t{first} * k_ * k_;
    for (Index slot = 0; slot < count; ++slot) result.column[first + slot] = coarse_.column(slot);
    for (int q = 0; q < k_; ++q) {
      for (Index slot = 0; slot < count; ++slot) {
        for (int c = 0; c < k_; ++c) *value++ = coarse_.block(slot)[c * k_ + q];
      }
    }
    coarse_.clear();
  }

 private:
  void multiply(const CsrView& r, Index row) {
    const bool has_ghosts = a_ghost_.entries() > 0;
    for (Index e = r.start[row], end = r.start[row + 1]; e < end; ++e) {
      const Block weight = block_in(r.value, {k_, b_}, r.start[row], end, e);
      for (int c = 0; c < b_; ++c) {
        for (int q = 0; q < k_; ++q) weights_[c * k_ + q] = weight(q, c);
      }
      fine_.add(weights_.data(), a_, r.column[e], 0, b_);
      if (has_ghosts) fine_.add(weights_.data(), a_ghost_, r.column[e], a_.columns, b_);
    }
    const bool reaches_out = p_ghost_.entries() > 0;
    for (Index slot = 0, count = fine_.finish(); slot < count; ++slot) {
      const Index node = fine_.column(slot);
      if (node >= p_.rows) {
        coarse_.add(fine_.block(slot), p_of_ghosts_, node - p_.rows, 0, b_);
        continue;
      }
      coarse_.add(fine_.block(slot), p_, node, 0, b_);
      if (reaches_out) coarse_.add(fine_.block(slot), p_ghost_, node, p_.columns, b_);
    }
    fine_.clear();
  }

  CsrView a_;
  CsrView a_ghost_;
  CsrView p_;
  CsrView p_ghost_;
  CsrView p_of_ghosts_;
  B b_;
  K k_;
  std::vector<Scalar> weights_;
  RowSums<K, B> fine_;
  RowSums<K, K> coarse_;
};

Galerkin::Galerkin(const Level& fine, Csr prolongator, ColumnNumbers coarse)
    : p_(fine.matrix.row_layout(), std::move(prolongator), coarse),
      halo_(p_),
      r_(adjoint(p_, halo_)),
      r_of_ghosts_(adjoint(p_.ghost())),
      columns_(p_.column_numbers()),
      p_of_ghosts_(fetch_rows(*fine.halo, p_, columns_)) {}

void Galerkin::release_restrictor() { r_ = {}; }

void Galerkin::restore_restrictor() {
  if (!r_.row_layout()) r_ = adjoint(p_, halo_);
}

Real Galerkin::expected_entries(const SplitMatrix& matrix) const {
  const Index rows = r_.own().rows;
  const Index samples = std::min<Index>(rows / 16 + std::min<Index>(rows, 1), 64);
  Real entries = 0;
  with_block_sizes(p_.shape().height, p_.shape().width, [&](auto b, auto k) {
    RowProduct<decltype(b), decltype(k)> row(*this, matrix, b, k);
    for (Index sample = 1; sample <= samples; ++sample) {
      row.add(r_.own(), sampled(sample, rows));
      entries += static_cast<Real>(row.sums().finish()) * static_cast<Real>(rows) /
                 static_cast<Real>(samples);
      row.sums().clear();
    }
  });
  return entries;
}

SplitMatrix Galerkin::product(const SplitMatrix& matrix) const {
  const int count = p_.shape().width;
  const Index rows = r_.own().rows;
  ColumnNumbers columns(columns_.layout(), columns_.ghosts());
  // Room that is never written costs nothing.
  const auto room = std::min(2 * static_cast<std::size_t>(matrix.entries()),
                             static_cast<std::size_t>(rows) * 128);
  Csr result(0, {count, count}, rows, room);
  with_block_sizes(p_.shape().height, count, [&](auto b, auto k) {
    RowProduct<decltype(b), decltype(k)> row(*this, matrix, b, k);
    Csr for_others(0, result.shape, r_of_ghosts_.rows(), 0);
    for (Index ghost = 0; ghost < r_of_ghosts_.rows(); ++ghost) {
      row.add(r_of_ghosts_.view(), ghost);
      row.append_to(for_others);
    }
    const Csr from_others = return_rows(halo_, for_others.view(), rows, columns);
    row.sums().allow_columns(columns.count());
    for (Index own = 0; own < rows; ++own) {
      row.add(r_.own(), own);
      row.sums().add(from_others.view(), own);
      row.append_to(result);
    }
  });
  return {columns.layout(), std::move(result), columns};
}

HostArray<Real> Galerkin::coarse_mass(const HostArray<Real>& mass) const {
  const auto [k, b] = r_.shape();
  HostArray<Scalar> sums;
  for (const CsrView& r : {r_.own(), r_of_ghosts_.view()}) {
    const Scalar* value = r.value;
    for (Index row = 0; row < r.scalar_rows(); ++row) {
      Real sum = 0;
      for (Index e = r.start[row / k], end = r.start[row / k + 1]; e < end; ++e) {
        for (int c = 0; c < b; ++c) sum += std::norm(*value++) * mass[r.column[e] * b + c];
      }
      sums.push_back(sum);
    }
  }
  halo_.add_to_owners(sums, k);
  HostArray<Real> result(r_.own().scalar_rows());
  for (std::size_t row = 0; row < result.size(); ++row) result[row] = std::real(sums[row]);
  return result;
}

}  // namespace sstepcg

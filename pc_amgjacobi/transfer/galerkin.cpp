#include "pc_amgjacobi/transfer/galerkin.hpp"

#include "kernels/distributed/row_exchange.hpp"
#include "pc_amgjacobi/transfer/prolongator_passes.hpp"

namespace sstepcg {

Galerkin::Galerkin(const Level& fine, Csr prolongator, const ColumnNumbers& coarse, int width,
                   bool keeps_diagonals)
    : width_(width),
      keeps_diagonals_(keeps_diagonals),
      p_(fine.matrix.row_layout(), std::move(prolongator), coarse),
      halo_(std::make_shared<const Halo>(p_)),
      r_(adjoint(p_, *halo_)),
      r_of_ghosts_(adjoint(p_.ghost())),
      columns_(p_.column_numbers()),
      p_of_ghosts_(fetch_rows(*fine.halo, p_.rows(), columns_)) {}

TripleProduct& Galerkin::begin_product(const Level& fine) {
  if (!begun_) begun_ = make_triple_product(factors(fine), &patterns_of_ap_);
  return *begun_;
}

Real Galerkin::expected_entries(const Level& fine) {
  // Where ranks were merged, most of a rank's aggregates are its ghosts.
  const CsrView r = r_.own().rows > 0 ? r_.own() : r_of_ghosts_.view();
  // No row may be drawn twice.
  std::vector<Index> sample(std::min<Index>(r.rows / 16 + std::min<Index>(r.rows, 1), 64));
  if (sample.empty()) return 0;
  for (int k = 0; k < length(sample); ++k) sample[k] = sampled(k + 1, r.rows);
  sort_unique(sample);
  const Csr rows = begin_product(fine).rows(pick_rows(r, sample).view(), columns_.count());
  return static_cast<Real>(rows.column.size()) * static_cast<Real>(r.rows) / length(sample);
}

SplitMatrix Galerkin::product(const Level& fine) {
  if (!r_.row_layout()) r_ = adjoint(p_, *halo_);
  const bool keeps_patterns = std::exchange(has_multiplied_, true) || !fine.executor().is_host();
  ColumnNumbers columns(columns_.layout(), columns_.ghosts());
  const auto multiply = [&](const CsrView& r, const CsrView& addend, ProductPatterns& patterns) {
    return begin_product(fine).rows(r, columns.count(), addend,
                                    keeps_patterns ? &patterns : nullptr);
  };
  const Csr from_others =
      return_rows(*halo_, multiply(r_of_ghosts_.view(), {}, patterns_of_ghosts_).view(),
                  r_.own().rows, columns, fine.executor());
  Csr rows = multiply(r_.own(), from_others.view(), own_patterns_);
  begun_.reset();
  return {columns.layout(), std::move(rows), columns};
}

Array<Real> Galerkin::coarse_mass(const Level& fine) const {
  const Executor executor = fine.executor();
  const Index own = r_.own().scalar_rows();
  const CsrView of_ghosts = r_of_ghosts_.view();
  Array<Real> sums = executor.array<Real>(own + of_ghosts.scalar_rows());
  executor.for_each<sum_mass>(own, r_.own(), fine.diagonal.mass, sums);
  executor.for_each<sum_mass>(of_ghosts.scalar_rows(), of_ghosts, fine.diagonal.mass,
                              sums.data() + own);
  halo_->add_to_owners(sums, r_.shape().height);
  sums.resize(own);
  return sums;
}

}  // namespace sstepcg

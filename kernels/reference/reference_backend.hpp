// The contract in plain loops: what the other back ends are tested against, and what complex
// builds run on.
#pragma once

#include "kernels/backend/backend.hpp"

namespace sstepcg {

/// The part of a product that follows the sparse sum, for one row.
inline void finish_row(const Product& product, Index row, Scalar sum, int lane = 0) {
  const std::ptrdiff_t at = std::ptrdiff_t{row} * product.lanes + lane;
  const auto value = [at](const Term& term) {
    return term.vector ? term.weight * term.vector[at] : Scalar{0};
  };
  Scalar result = product.alpha * sum + value(product.source);
  if (product.diagonal) result *= product.diagonal[row];
  product.out[at] = result + value(product.first) + value(product.second);
}

/// Completes a row with the other ranks' columns. `sum` includes alpha.
inline void add_to_row(const Product& product, Index row, Scalar sum, int lane) {
  product.out[std::ptrdiff_t{row} * product.lanes + lane] +=
      product.diagonal ? product.diagonal[row] * sum : sum;
}

class ReferenceBackend : public Backend {
 public:
  const char* name() const override { return "reference"; }
  bool on_host() const override { return true; }
  Index tile_rows() const override { return 3 * chunk_rows; }

  Buffer allocate(std::size_t count) override;
  void upload(Scalar* to, const Scalar* host, std::size_t count) override;
  void fill(Scalar* vector, Real value, std::size_t count) override;
  std::unique_ptr<Matrix> pack(const CsrView& own, const CsrView& ghost,
                               Precision precision) override;

  void combine(const Product& product, Rows rows) override;
  void scale(const BlockScaling& scaling, Rows rows) override;
  void update(const BlockUpdate& update, Rows rows) override;
  void update(const FlexibleUpdate& update, Rows rows) override;
  void update(const LaneUpdate& update, Rows rows) override;
  void interleave(const Interleaving& operation, Rows rows) override;

  void reserve_sums(int count) override;
  void dots(const Dots& dots, Rows rows) override;
  void dots(const LaneDots& dots, Rows rows) override;
  void collect_sums(Scalar* host, int count) override;

 protected:
  std::vector<Scalar> sums_;
};

}  // namespace sstepcg

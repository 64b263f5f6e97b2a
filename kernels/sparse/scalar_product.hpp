// R·A·P on the host for scalar entries and a P with short rows, which is most of a set-up's time.
#pragma once

#include "kernels/sparse/triple_product.hpp"

namespace sstepcg {

/// Null unless the factors are such.
std::unique_ptr<TripleProduct> make_scalar_product(const TripleProduct::Factors& factors);

}  // namespace sstepcg

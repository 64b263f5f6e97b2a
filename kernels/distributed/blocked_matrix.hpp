// Groups a scalar matrix's rows and columns into dense blocks.
#pragma once

#include "kernels/distributed/split_matrix.hpp"

namespace sstepcg {

/// `size` divides every rank's rows. The values are shared where the blocks are full; otherwise
/// they are copied, with zeros for the entries that are missing.
SplitMatrix in_blocks(SplitMatrix matrix, int size);

}  // namespace sstepcg

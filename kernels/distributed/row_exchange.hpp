// Sends whole rows of sparse matrices between ranks. Every call is collective.
#pragma once

#include "kernels/distributed/halo.hpp"

namespace sstepcg {

/// The rows of the halo's ghosts, in their order. Both sides number their columns as `columns`
/// does, which learns the ghosts that are new to it.
Csr fetch_rows(const Halo& halo, const SplitRows& owned, ColumnNumbers& columns);

/// The reverse: given a row for each ghost, returns for each of the rank's own `rows` all that was
/// sent to it. A column may then appear more than once.
Csr return_rows(const Halo& halo, const CsrView& of_ghosts, Index rows, ColumnNumbers& columns,
                Executor to);

/// `halo` is the matrix's.
SplitMatrix adjoint(const SplitMatrix& matrix, const Halo& halo);

}  // namespace sstepcg

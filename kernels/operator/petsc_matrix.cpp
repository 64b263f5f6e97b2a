#include "kernels/operator/petsc_matrix.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/core/hash.hpp"
#include "kernels/distributed/row_exchange.hpp"
#include "kernels/operator/uploaded_matrix.hpp"

namespace sstepcg {
namespace {

bool is_sbaij(Mat matrix) { return has_type(matrix, {MATSEQSBAIJ, MATMPISBAIJ}); }

SplitMatrix view_aij(Mat aij, MemorySpace* space) {
  const Blocks blocks = blocks_of(aij);
  const bool stays = !space || space->kernels().executor().is_host();
  const auto uploads = stays ? nullptr : UploadedMatrix::of(aij, *space);
  const SplitRows rows =
      uploads ? uploads->update(aij, *space)
              : SplitRows(view_of(blocks.own), blocks.ghost ? view_of(blocks.ghost) : CsrView{});
  return {aij->rmap,
          aij->cmap,
          rows.own,
          rows.ghost,
          {blocks.ghost_columns, blocks.ghost_columns + rows.ghost.columns},
          std::make_shared<std::pair<OwnedMat, decltype(uploads)>>(share(aij), uploads)};
}

SplitMatrix copy_rows(Mat matrix, bool upper_only) {
  MatInfo info;
  check(MatGetInfo(matrix, MAT_LOCAL, &info));
  Csr global(matrix->cmap->N, {}, matrix->rmap->n, static_cast<std::size_t>(info.nz_used));
  for (Index row = matrix->rmap->rstart; row < matrix->rmap->rend; ++row) {
    PetscInt count = 0;
    const PetscInt* column = nullptr;
    const PetscScalar* value = nullptr;
    check(MatGetRow(matrix, row, &count, &column, &value));
    const auto first = upper_only ? std::lower_bound(column, column + count, row) - column : 0;
    global.column.insert(global.column.end(), column + first, column + count);
    global.value.insert(global.value.end(), value + first, value + count);
    global.end_row();
    check(MatRestoreRow(matrix, row, &count, &column, &value));
  }
  return split_columns(matrix->rmap, matrix->cmap, std::move(global));
}

/// Each row of `lower`, less its last entry if that is on the diagonal, and then that of `upper`.
Csr side_by_side(const CsrView& lower, const CsrView& upper, Index rows, bool is_square) {
  Csr whole(0, {}, rows, lower.entries() + upper.entries());
  const Index offset = is_square ? 0 : lower.columns;
  for (Index row = 0; row < rows; ++row) {
    for (Index k = 0; lower.entries() > 0 && k < lower.row_length(row); ++k) {
      const Index entry = lower.start[row] + k;
      if (!is_square || lower.column[entry] != row)
        whole.append(lower.column[entry], lower.value[entry]);
    }
    for (Index k = 0; upper.entries() > 0 && k < upper.row_length(row); ++k)
      whole.append(offset + upper.column[upper.start[row] + k], upper.value[upper.start[row] + k]);
    whole.end_row();
  }
  return whole;
}

SplitMatrix mirror_sbaij(Mat matrix) {
  check(MatGetRowUpperTriangular(matrix));
  const SplitMatrix upper = copy_rows(matrix, true);
  check(MatRestoreRowUpperTriangular(matrix));
  const SplitMatrix lower = adjoint(upper, Halo(upper));
  std::vector<Index> ghosts = lower.ghost_columns();
  ghosts.insert(ghosts.end(), upper.ghost_columns().begin(), upper.ghost_columns().end());
  const Index rows = upper.own().rows;
  return {matrix->rmap, matrix->cmap, side_by_side(lower.own(), upper.own(), rows, true),
          side_by_side(lower.ghost(), upper.ghost(), rows, false), std::move(ghosts)};
}

}  // namespace

bool has_readable_entries(Mat matrix) {
  return is_aij(matrix) || has_type(matrix, {MATSEQBAIJ, MATMPIBAIJ}) ||
         (std::is_same_v<Scalar, Real> && is_sbaij(matrix));
}

SplitMatrix entries_of(Mat matrix, MemorySpace* space) {
  if (is_aij(matrix)) return view_aij(matrix, space);
  const SplitMatrix copy = is_sbaij(matrix) ? mirror_sbaij(matrix) : copy_rows(matrix, false);
  return copy.on(space ? space->kernels().executor() : Executor());
}

OwnedMat to_petsc(const SplitMatrix& matrix) {
  Csr global = scalar_form(matrix.global_rows().view());
  sort_rows(global);
  const auto [height, width] = matrix.shape();
  OwnedMat result;
  check(MatCreate(matrix.comm(), result.out()));
  check(MatSetSizes(result, global.rows(), matrix.column_layout()->n * width,
                    matrix.row_layout()->N * height, global.columns));
  check(MatSetBlockSizes(result, height, width));
  check(MatSetType(result, MATAIJ));
  const auto fill =
      size_of(matrix.comm()) > 1 ? MatMPIAIJSetPreallocationCSR : MatSeqAIJSetPreallocationCSR;
  check(fill(result, global.start.data(), global.column.data(), global.value.data()));
  return result;
}

bool multiplies_as_stored(Mat matrix) {
  const bool is_plain_aij = has_type(matrix, {MATSEQAIJ, MATMPIAIJ, MATSEQAIJCUSPARSE,
                                              MATMPIAIJCUSPARSE, MATSEQAIJKOKKOS, MATMPIAIJKOKKOS});
  if (!is_plain_aij && (is_aij(matrix) || !has_readable_entries(matrix))) return false;
  if (!matrix->assembled || matrix->factortype != MAT_FACTOR_NONE) return false;
  OwnedMat untouched;
  check(MatCreate(PETSC_COMM_SELF, untouched.out()));
  check(MatSetSizes(untouched, 0, 0, 0, 0));
  check(MatSetType(untouched, object(matrix)->type_name));
  // These two types pick their product by the block size.
  if (has_type(matrix, {MATSEQBAIJ, MATSEQSBAIJ})) {
    PetscInt size = 1;
    check(MatGetBlockSize(matrix, &size));
    check(MatSeqBAIJSetPreallocation(untouched, size, 0, nullptr));
    check(MatSeqSBAIJSetPreallocation(untouched, size, 0, nullptr));
  }
  return matrix->ops->mult == static_cast<Mat>(untouched)->ops->mult;
}

Probe probe_symmetry(Mat matrix, const std::function<void(Vec)>& prepare) {
  OwnedVec x[2];
  OwnedVec image[2];
  for (int k = 0; k < 2; ++k) {
    check(MatCreateVecs(matrix, x[k].out(), image[k].out()));
    with_entries(*make_host_space(), x[k], Access::write, [&](Scalar* entries) {
      for (Index row = 0; row < matrix->cmap->n; ++row)
        entries[row] = hashed(2 * std::uint64_t(matrix->cmap->rstart + row) + k) * 0x1p-31 - 1;
    });
    if (prepare) prepare(x[k]);
    check(MatMult(matrix, x[k], image[k]));
  }
  Scalar forward = 0;
  Scalar backward = 0;
  check(VecDot(image[0], x[1], &forward));
  check(VecDot(x[0], image[1], &backward));
  const Real size = norm_of(image[0]);
  return {size / norm_of(x[0]), std::abs(forward - backward) / size};
}

std::uint64_t fingerprint_of(Mat matrix) {
  constexpr std::size_t samples = 32;
  const Blocks blocks = blocks_of(matrix);
  std::uint64_t print = state_of(blocks.own) + (blocks.ghost ? state_of(blocks.ghost) : 0);
  // A device's values would have to come down.
  if (!has_type(blocks.own, {MATSEQAIJ}) || makes_device_vectors(matrix)) return print;
  const CsrView own = view_of(blocks.own);
  for (std::size_t k = 0; k < samples && own.entries() > 0; ++k)
    print = 3 * print + hash_of(own.value + sampled(k, own.entries()), sizeof(Scalar));
  return print;
}

}  // namespace sstepcg

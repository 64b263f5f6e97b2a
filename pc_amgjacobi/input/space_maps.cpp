#include "pc_amgjacobi/input/space_maps.hpp"

#include <petsc/private/matimpl.h>

#include <algorithm>

#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/input/input_passes.hpp"
#include "pc_amgjacobi/input/readable.hpp"

namespace sstepcg {
namespace {

/// Given all components side by side, one of them.
Map component_of(const Map& all, int axis, int axes) {
  Csr rows;
  for (Index edge = 0; edge < all.rows->rows(); ++edge) {
    all.rows->view().visit_row(edge, [&](Index column, Block entry) {
      if (column % axes == axis) rows.append(column / axes, *entry.first);
    });
    rows.end_row();
  }
  return {scaled_layout(all.nodes, 1, axes), std::make_shared<const Csr>(std::move(rows))};
}

/// Collective. The spaces may differ in size, so each rank makes room for its largest.
OwnedLayout common_nodes(const std::vector<Map>& maps, MPI_Comm comm) {
  Index most = 0;
  for (const Map& map : maps) most = std::max(most, static_cast<PetscLayout>(map.nodes)->n);
  return make_layout(comm, most);
}

}  // namespace

void require(MPI_Comm comm, bool holds, PetscErrorCode code, const std::string& message) {
  if (!on_every_rank(comm, holds)) fail(comm, code, "amgjacobi: " + message);
}

SplitMatrix entries_with_rows_of(Mat matrix, Mat given, const std::string& name) {
  require(comm_of(matrix), given->rmap->n == matrix->rmap->n, PETSC_ERR_ARG_SIZ,
          name + " must have the matrix's rows, on the same ranks. It has " +
              std::to_string(given->rmap->N) + " rows, and the matrix " +
              std::to_string(matrix->rmap->N));
  return entries_of(with_readable_entries(given));
}

Map map_of(const SplitMatrix& entries) {
  const ColumnNumbers nodes = entries.column_numbers();
  Csr rows(0, {}, entries.own().rows, entries.entries());
  for (Index edge = 0; edge < entries.own().rows; ++edge) {
    const Real rounding = rounding_in(entries.rows(), edge, absent);
    entries.rows().visit_row(edge, [&](Index node, Block entry) {
      if (!(std::abs(*entry.first) <= rounding)) rows.append(nodes.global(node), *entry.first);
    });
    rows.end_row();
  }
  return {share(entries.column_layout()), std::make_shared<const Csr>(std::move(rows))};
}

std::vector<Map> maps_by_axis(const std::vector<OwnedMat>& interpolations, int axes, Mat matrix) {
  std::vector<Map> maps;
  maps.reserve(axes);
  for (const OwnedMat& given : interpolations)
    maps.push_back(map_of(entries_with_rows_of(matrix, given, "an interpolation")));
  if (length(maps) == axes) return maps;
  const Map all = std::move(maps[0]);
  require(comm_of(matrix), static_cast<PetscLayout>(all.nodes)->N % axes == 0, PETSC_ERR_ARG_SIZ,
          "the interpolation must have a column for each component of each node");
  maps.clear();
  for (int axis = 0; axis < axes; ++axis) maps.push_back(component_of(all, axis, axes));
  return maps;
}

SplitMatrix side_by_side(const std::vector<Map>& maps, PetscLayout edges) {
  const OwnedLayout nodes = common_nodes(maps, edges->comm);
  const Index* common = static_cast<PetscLayout>(nodes)->range;
  const int ranks = size_of(edges->comm);
  const int spaces = length(maps);
  Csr rows(0, {1, spaces}, edges->n, maps[0].rows->column.size());
  for (Index edge = 0; edge < edges->n; ++edge) {
    const Index first = rows.start.back();
    for (int space = 0; space < spaces; ++space) {
      const Index* range = static_cast<PetscLayout>(maps[space].nodes)->range;
      const Scalar* field = maps[space].field;
      maps[space].rows->view().visit_row(edge, [&](Index column, Block entry) {
        const Index owner = count_below(range, ranks, column + 1) - 1;
        const Index node = column - range[owner] + common[owner];
        const auto place =
            std::find(rows.column.begin() + first, rows.column.end(), node) - rows.column.begin();
        if (place == length(rows.column)) {
          rows.column.push_back(node);
          rows.value.insert(rows.value.end(), spaces, 0);
        }
        rows.value[place * spaces + space] = field ? field[edge] / 2.0 : *entry.first;
      });
    }
    rows.end_row();
  }
  const auto is_finite = [](Scalar value) { return std::isfinite(std::abs(value)); };
  require(edges->comm, std::all_of(rows.value.begin(), rows.value.end(), is_finite), PETSC_ERR_FP,
          "the description of the elements has a NaN or an infinity");
  return split_columns(edges, nodes, std::move(rows));
}

}  // namespace sstepcg

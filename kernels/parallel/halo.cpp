#include "kernels/parallel/halo.hpp"

namespace sstepcg {

Halo::Halo(PetscLayout layout, const std::vector<Index>& ghost_columns) {
  connect(layout, ghost_columns);
}

Halo::Halo(const SplitMatrix& matrix, const Ordering* ordering)
    : Halo(matrix.column_layout(), matrix.ghost_columns()) {
  if (!ordering) return;
  HostArray<Index> new_numbers(matrix.own().columns);
  for (const Index row : shared_rows_) {
    new_numbers[row] = matrix.column_layout()->rstart + ordering->position_of(row);
  }
  connect(matrix.column_layout(), fetch(new_numbers.data()));
}

void Halo::connect(PetscLayout layout, const std::vector<Index>& ghost_columns) {
  ghosts_ = static_cast<Index>(ghost_columns.size());
  if (size_of(layout->comm) == 1) return;

  OwnedSF graph;
  check(PetscSFCreate(layout->comm, graph.out()));
  // Point to point, so that a rank with no neighbours waits for nobody.
  check(PetscSFSetType(graph, PETSCSFBASIC));
  check(PetscSFSetGraphLayout(graph, layout, ghosts_, nullptr, PETSC_COPY_VALUES,
                              ghost_columns.data()));
  check(PetscSFSetUp(graph));
  graph_ = std::move(graph);

  RankCount readers = 0;
  const PetscInt* start = nullptr;
  const PetscInt* rows = nullptr;
  check(PetscSFGetLeafRanks(graph_, &readers, nullptr, &start, &rows));
  shared_rows_.assign(rows, rows + (readers > 0 ? start[readers] : 0));
}

}  // namespace sstepcg

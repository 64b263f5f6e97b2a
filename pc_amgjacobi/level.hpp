// One level of the multigrid, in host memory. Its matrix has a block for each pair of nodes.
#pragma once

#include "pc_amgjacobi/coarsening/diagonal.hpp"

namespace sstepcg {

struct Level {
  SplitMatrix matrix;
  std::shared_ptr<const Halo> halo;
  Diagonal diagonal;
  bool is_finest = false;
  /// The values of all ranks.
  Real all_entries = 0;

  int node_size() const { return matrix.shape().height; }
  Index nodes() const { return matrix.own().rows; }
  /// Over all ranks.
  Index all_rows() const { return matrix.row_layout()->N * node_size(); }
};

}  // namespace sstepcg

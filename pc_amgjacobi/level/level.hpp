// One level of the multigrid, on the host or on a device. Its matrix has a block for each pair of
// nodes.
#pragma once

#include "pc_amgjacobi/level/diagonal.hpp"

namespace sstepcg {

struct Level {
  SplitMatrix matrix;
  std::shared_ptr<const Halo> halo;
  Diagonal diagonal;
  bool is_finest = false;

  Executor executor() const { return matrix.executor(); }
  int node_size() const { return matrix.shape().height; }
  Index nodes() const { return matrix.own().rows; }
  /// The scalar rows on all ranks.
  Index all_rows() const { return matrix.row_layout()->N * node_size(); }
};

}  // namespace sstepcg

#include "pc_amgjacobi/adaptation/stiff_nodes.hpp"

namespace sstepcg {

std::optional<std::vector<bool>> stiff_nodes(const FinestRows& finest) {
  const PetscLayout nodes = finest.nodes;
  const Real margin = std::log(5);
  const Array<Real> diagonal = Executor().copy_of(finest.diagonal);
  std::vector<Real> height(nodes->n, 0);
  for (std::size_t row = 0; row < diagonal.size(); ++row)
    height[row / finest.node_size] += std::abs(diagonal[row]);
  for (Real& trace : height) trace = std::log(trace);

  // The second mean leaves out the nodes that were far above the first.
  Real ceiling = HUGE_VAL;
  Tally all;
  for (int round = 0; round < 3; ++round) {
    if (round > 0) ceiling = all.sum[0] / all.sum[1] + margin;
    Tally mine;
    for (const Real node : height) {
      if (std::isfinite(node) && node <= ceiling) mine.sum[0] += node;
      if (std::isfinite(node)) mine.sum[node <= ceiling ? 1 : 2] += 1;
    }
    for (const Real node : height) mine.reach(0, node);
    all = reduce_all(nodes->comm, mine);
  }
  if (!(4 * all.sum[2] < all.sum[1] && all.most[0] > ceiling + margin)) return {};
  std::vector<bool> is_stiff(height.size());
  for (std::size_t k = 0; k < height.size(); ++k) is_stiff[k] = height[k] > ceiling;
  return is_stiff;
}

}  // namespace sstepcg

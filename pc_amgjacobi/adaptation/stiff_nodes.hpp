// Finds the nodes that a penalty ties together, for an exact patch.
#pragma once

#include "pc_amgjacobi/hierarchy/hierarchy.hpp"

namespace sstepcg {

/// Collective. The few nodes whose diagonal is far above the usual one, unless there are none or
/// many.
std::optional<std::vector<bool>> stiff_nodes(const FinestRows& finest);

}  // namespace sstepcg

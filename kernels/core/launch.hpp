// Defines every pass's launch(). The file that includes it defines launch_items() for its device.
#pragma once

#include "kernels/core/executor.hpp"

namespace sstepcg {

/// Calls Body::run_one(item, arguments...) for all items, in any order.
template <class Body, class... Arguments>
void launch_items(Device& device, Index items, const Arguments&... arguments);

template <auto Function, class... Parameters>
void Pass<Function, void (*)(Index, Parameters...)>::launch(Device& device, Index items,
                                                            std::decay_t<Parameters>... arguments) {
  launch_items<Pass>(device, items, arguments...);
}

template <auto Function, class... Parameters>
void Pass<Function, void (*)(Index, Tally&, Parameters...)>::launch(
    Device& device, Index shares, Index items, Tally* partial,
    std::decay_t<Parameters>... arguments) {
  launch_items<Pass>(device, shares, shares, items, partial, arguments...);
}

}  // namespace sstepcg

// The one description of the machine. Every choice that rests on the size of a cache, or on the
// cost of a byte, a message or a launch, derives from it.
#pragma once

#include "kernels/core/types.hpp"

namespace sstepcg {

struct Machine {
  /// In bytes: the cache that a core has to itself, and its share of all caches.
  Real core_cache = 1e6;
  Real whole_cache = 4e6;

  /// For a matrix entry of a product that runs from the cache.
  Real seconds_per_entry = 0.5e-9;
  /// In such entries: several times what it costs to hand a part of some work to another thread.
  Real least_work_for_a_thread = 3e4;
  /// A halo exchange on a quick network: its start, each neighbour, and each byte.
  Real seconds_per_exchange = 2e-6;
  Real seconds_per_neighbour = 1e-6;
  Real seconds_per_byte_sent = 0.4e-9;
  /// A kernel on a GPU takes at least this long, and then runs so many times as fast as a core.
  Real seconds_per_launch = 10e-6;
  Real device_speed_up = 50;

  /// The entries that a core gets through while a GPU runs a product with so many.
  Real on_a_device(Real entries) const {
    return entries / device_speed_up + seconds_per_launch / seconds_per_entry;
  }
};

/// With the cache sizes that the system reports. Ranks may differ in those, so a choice that all
/// must share needs a reduction. Tests replace it.
Machine& machine();

}  // namespace sstepcg

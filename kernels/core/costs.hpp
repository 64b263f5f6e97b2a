// Every threshold that rests on the cost of a message, a launch or a byte.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/core/types.hpp"

namespace sstepcg::costs {

// Packing a matrix, in the products that repay it.

constexpr Real products_to_repay_packing = 12;
/// A banded matrix packs sooner and gains more, unless it is small.
constexpr Real products_to_repay_bands = 5;
constexpr Index fewest_banded_rows_per_rank = 4096;
/// For a type whose entries must be read row by row.
constexpr Real products_to_repay_reading = 40;
/// A device's passes move the bytes of about eight products to plan and fill a form, and each
/// product then moves a quarter less, or better. New values take the filling alone.
constexpr Real products_to_repay_planning = 32;

/// A device gets through entries 50 times sooner than a core, but each takes it 10 µs at the least.
inline Real on_a_device(Real entries) { return entries / 50 + 2e4; }

// A device's levels.

/// One thread sorts a row's columns, in time that grows with the square of their number.
constexpr Real longest_row_for_a_device = 1000;

/// A level takes a device about 150 launches and 30 waits, in which time one core gets through 10⁵
/// entries. The share keeps what comes down from growing with the problem.
inline bool is_small_for_a_device(Real entries, Real finest_entries, int ranks) {
  return entries <= std::min(0.01 * finest_entries, 1e5 * ranks);
}

// Messages.

/// Of a product whose matrix is in cache.
constexpr Real seconds_per_entry = 0.5e-9;
/// No reduction on a quick network takes this long every time. No clock is trusted below it, so
/// results there repeat.
constexpr Real plainly_slow_reduction = 100e-6;

/// Prices an exchange with a rank's neighbours, in the entries that a product gets through
/// meanwhile.
class Network {
 public:
  /// The usual case, which is quick.
  Network() = default;
  /// A reduction is a message for each doubling of the ranks, and about one more.
  static Network with_reductions_of(Real seconds, int ranks, bool is_timed) {
    Network network;
    network.is_timed_ = is_timed;
    if (seconds > plainly_slow_reduction) network.latency_ = seconds / (1 + std::log2(ranks));
    return network;
  }

  /// Whether a clock was read for it. If not, none may be.
  bool is_timed() const { return is_timed_; }
  void limit_latency(Real seconds) { latency_ = std::min(latency_, seconds); }

  /// Of a message, or 0 on a quick network.
  Real latency() const { return latency_; }
  /// Each neighbour adds about a microsecond, and a part of a mesh has up to twenty.
  Real exchange(int ranks) const {
    return ranks == 1 ? 0 : (latency_ + 2e-6 + 1e-6 * std::min(ranks - 1, 20)) / seconds_per_entry;
  }

  /// Ghost layers take a hundred exchanges to repay, unless a message costs as much as they do.
  bool wants_overlap() const { return latency_ > 50e-6; }
  /// The depth at which a product costs least: an exchange over the depth, and the work on
  /// (depth − 1) / 2 layers. One that outlasts its exchange hides it.
  Real best_depth(Real own_entries, Real layer_entries, int ranks) const {
    return own_entries > exchange(ranks) ? 1 : std::sqrt(2 * exchange(ranks) / layer_entries);
  }

  /// A product on the busiest rank, while the others wait.
  Real product(Real entries, int ranks) const { return entries / ranks + exchange(ranks); }
  /// How many of these ranks should hold a level. Merging costs each transfer some messages, so it
  /// must gain clearly.
  int ranks_for(Real entries, int ranks) const {
    int best = 1;
    for (int fewer = 2; fewer < ranks; fewer *= 2) {
      if (product(entries, fewer) < product(entries, best)) best = fewer;
    }
    return product(entries, best) < 0.9 * product(entries, ranks) ? best : ranks;
  }

 private:
  Real latency_ = 0;
  bool is_timed_ = false;
};

}  // namespace sstepcg::costs

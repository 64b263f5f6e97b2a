// A pass is a function of one item, usually a row. Each of the host's threads calls it for a run of
// items, and a device for all at once, so it may write only what is its item's own. These are its
// tools.
#pragma once

#include <cmath>
#include <cstring>
#include <type_traits>

#include "kernels/core/types.hpp"

namespace sstepcg {

/// What a pass may add up, and take the largest of, over its items.
struct Tally {
  static constexpr int sums = 12;
  static constexpr int maxima = 8;
  static constexpr Real nothing = -HUGE_VAL;

  Real sum[sums] = {};
  Real most[maxima] = {nothing, nothing, nothing, nothing, nothing, nothing, nothing, nothing};

  ANYWHERE void count(int k, bool holds) { sum[k] += holds ? 1 : 0; }
  ANYWHERE void reach(int k, Real value) { most[k] = greater(most[k], value); }
  ANYWHERE void include(const Tally& other) {
    for (int k = 0; k < sums; ++k) sum[k] += other.sum[k];
    for (int k = 0; k < maxima; ++k) reach(k, other.most[k]);
  }
};

/// The host appends lists of unknown lengths in one run. A device counts them, and then fills them.
enum class Phase { append, count, fill };

/// Where each item's list goes, in one array for all.
struct Lists {
  Index* start;
  Phase phase;
  /// The item whose list is the first. Each thread appends to lists of its own.
  Index first_item = 0;

  ANYWHERE bool is_counting() const { return phase == Phase::count; }
  ANYWHERE Index first(Index item) const { return is_counting() ? 0 : start[item - first_item]; }
  ANYWHERE void close(Index item, Index size) const {
    Index* own = start + (item - first_item);
    if (phase == Phase::count) own[0] = size;
    if (phase == Phase::append) own[1] = own[0] + size;
  }
};

/// Room to work in. A part's items take turns in one place; a device's each have their own.
template <class T>
struct Scratch {
  T* first;
  bool is_shared;

  ANYWHERE T* at(std::ptrdiff_t offset) const { return is_shared ? first : first + offset; }
};

constexpr Index absent = -1;

/// Finds keys in an item's short list: by a marker for every key on the host, and else by search.
struct Places {
  Index* marker;

  ANYWHERE void set(Index key, Index place) const {
    if (marker) marker[key] = place;
  }
  template <class KeyAt>
  ANYWHERE Index find(Index key, Index size, KeyAt key_at) const {
    if (marker) return marker[key];
    while (--size != absent && key_at(size) != key) continue;
    return size;
  }
};

// The one way in which items may share a number: they only raise it, so their order cannot matter.

template <class T>
ANYWHERE T peek(const T* place) {
#ifdef __CUDA_ARCH__
  return *static_cast<const volatile T*>(place);
#else
  return __atomic_load_n(place, __ATOMIC_RELAXED);
#endif
}

/// Returns what it was.
template <class T>
ANYWHERE T raise_to(T* place, T value) {
  T before = peek(place);
#ifdef __CUDA_ARCH__
  using Native = std::conditional_t<sizeof(T) == sizeof(int), int, long long>;
  if (before < value) before = atomicMax(reinterpret_cast<Native*>(place), Native{value});
#else
  while (before < value && !__atomic_compare_exchange_n(place, &before, value, true,
                                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED))
    continue;
#endif
  return before;
}

ANYWHERE std::uint32_t hashed(std::uint64_t key) {
  key = (key + 1) * 0x9e3779b97f4a7c15U;
  return static_cast<std::uint32_t>((key ^ (key >> 29)) * 0xbf58476d1ce4e5b9U >> 32);
}

/// Spreads the samples 0, 1, … evenly over so many places.
ANYWHERE Index sampled(std::size_t sample, Index places) {
  const auto golden_fraction = static_cast<Real>(sample * 0x9e3779b97f4a7c15U >> 16) * 0x1p-48;
  return static_cast<Index>(golden_fraction * static_cast<Real>(places));
}

/// How many of so many ascending keys are under this one.
ANYWHERE Index count_below(const Index* keys, Index size, Index key) {
  Index low = 0;
  while (low < size) {
    const Index middle = low + (size - low) / 2;
    if (keys[middle] < key) {
      low = middle + 1;
    } else {
      size = middle;
    }
  }
  return low;
}

/// A bit for each k from `first` up to `end`, at most 64 of them, that passes the test.
template <class Test>
ANYWHERE std::uint64_t bits_passing(std::ptrdiff_t first, std::ptrdiff_t end, Test passes) {
  std::uint64_t bits = 0;
  for (std::ptrdiff_t k = end - 1; k >= first; --k)
    bits = 2 * bits + static_cast<std::uint64_t>(passes(k));
  return bits;
}

template <class Visit>
ANYWHERE void visit_bits(std::uint64_t bits, std::ptrdiff_t first, Visit visit) {
  for (; bits != 0; bits &= bits - 1) {
#ifdef __CUDA_ARCH__
    visit(first + __ffsll(static_cast<long long>(bits)) - 1);
#else
    visit(first + __builtin_ctzll(bits));
#endif
  }
}

/// Calls visit(k) for each k under `count` that passes the test, with no branch on the test, which
/// no predictor could learn.
template <class Test, class Visit>
ANYWHERE void visit_passing(std::ptrdiff_t count, Test passes, Visit visit) {
  for (std::ptrdiff_t first = 0; first < count; first += 64)
    visit_bits(bits_passing(first, lesser(first + 64, count), passes), first, visit);
}

}  // namespace sstepcg

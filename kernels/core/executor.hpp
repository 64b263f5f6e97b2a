// Runs passes, and keeps their arrays, on the host or on a device.
#pragma once

#include <algorithm>
#include <numeric>

#include "kernels/core/parts.hpp"
#include "kernels/core/pass.hpp"

namespace sstepcg {

/// Each device defines launch(), through launch.hpp, for the passes in plugin/all_passes.hpp. The
/// other members are templates so that the list does not compile them.
template <auto Function, class Signature = decltype(Function)>
struct Pass;

template <auto Function, class... Parameters>
struct Pass<Function, void (*)(Index, Parameters...)> {
  template <class = void>
  __attribute__((flatten)) static void run(Rows items, std::decay_t<Parameters>... arguments) {
    for (Index item = items.begin; item < items.end; ++item) Function(item, arguments...);
  }
  template <class = void>
  ANYWHERE static void run_one(Index item, const std::decay_t<Parameters>&... arguments) {
    Function(item, arguments...);
  }
  static void launch(Device& device, Index items, std::decay_t<Parameters>... arguments);
};

template <auto Function, class... Parameters>
struct Pass<Function, void (*)(Index, Tally&, Parameters...)> {
  template <class = void>
  __attribute__((flatten)) static Tally run(Rows items, std::decay_t<Parameters>... arguments) {
    Tally tally;
    for (Index item = items.begin; item < items.end; ++item) Function(item, tally, arguments...);
    return tally;
  }
  /// Each share takes the same items in every run, so the sums repeat to the last bit.
  template <class = void>
  ANYWHERE static void run_one(Index share, Index shares, Index items, Tally* partial,
                               const std::decay_t<Parameters>&... arguments) {
    Tally tally;
    for (std::int64_t item = share; item < items; item += shares)
      Function(static_cast<Index>(item), tally, arguments...);
    partial[share] = tally;
  }
  static void launch(Device& device, Index shares, Index items, Tally* partial,
                     std::decay_t<Parameters>... arguments);
};

ANYWHERE void include_tally(Index item, Tally& tally, const Tally* partial) {
  tally.include(partial[item]);
}

/// Four bytes of any type.
using Word __attribute__((may_alias)) = std::uint32_t;

/// Copies an item of so many words. A null list stands for 0, 1, 2, …
ANYWHERE void copy_item(Index item, const void* from, const Index* from_places, void* to,
                        const Index* to_places, std::size_t words) {
  const Word* source =
      static_cast<const Word*>(from) + (from_places ? from_places[item] : item) * words;
  Word* target = static_cast<Word*>(to) + (to_places ? to_places[item] : item) * words;
  for (std::size_t k = 0; k < words; ++k) target[k] = source[k];
}

inline void append(Tally& tally, const Tally& other) { tally.include(other); }

/// What an argument adds to the work of a pass. Matrices have their own.
template <class Argument>
Real work_per_row(const Argument& /*argument*/) {
  return 0;
}

class Executor {
 public:
  /// The host.
  Executor() = default;
  explicit Executor(Device* device) : device_(device) {}
  template <class T>
  static Executor of(const Array<T>& array) {
    return Executor(array.get_allocator().device);
  }

  Device* device() const { return device_; }
  bool is_host() const { return !device_; }
  bool operator==(Executor other) const { return device_ == other.device_; }

  /// For passes that need arrays of their own in each part. A device takes all items as one.
  Parts parts(Index items, Real work, Real overhead = 0) const {
    return is_host() ? Parts(items, work, overhead) : Parts(items);
  }

  /// Calls Function(item, arguments...) for each item, in any order. An Array stands for its
  /// address.
  template <auto Function, class... Arguments>
  void for_each(Index items, Arguments&&... arguments) const {
    parts(items, work_of(items, arguments...)).run([&](const Part& part) {
      for_each<Function>(part, arguments...);
    });
  }
  /// The host takes a part's items in order, so they may share Places and Scratch, and append.
  template <auto Function, class... Arguments>
  void for_each(const Part& part, Arguments&&... arguments) const {
    if (is_host()) return Pass<Function>::run(part, unwrapped(arguments)...);
    if (part.end > 0) Pass<Function>::launch(*device_, part.end, unwrapped(arguments)...);
  }

  /// Calls Function(item, tally, arguments...) for each item, and returns the totals. Waits for a
  /// device.
  template <auto Function, class... Arguments>
  Tally tally(Index items, Arguments&&... arguments) const {
    if (is_host()) {
      return joined(Parts(items, work_of(items, arguments...)).collect([&](const Part& part) {
        return Pass<Function>::run(part, unwrapped(arguments)...);
      }));
    }
    if (items == 0) return {};
    Array<Tally> partial = array<Tally>(std::min<Index>(items / 16 + 1, most_shares));
    Pass<Function>::launch(*device_, length(partial), items, partial.data(),
                           unwrapped(arguments)...);
    return total_of(std::move(partial));
  }

  /// Calls run(phase) until the lists with these starts are written. Each has one for every item,
  /// and one more. The host appends only if it has room for any outcome.
  template <class Run>
  void write_lists(std::initializer_list<Array<Index>*> starts, Run run,
                   bool has_room = true) const {
    if (is_host() && has_room) {
      for (Array<Index>* start : starts) start->front() = 0;
      return run(Phase::append);
    }
    run(Phase::count);
    for (Array<Index>* start : starts) scan(*start);
    run(Phase::fill);
  }

  /// See scan_on_host().
  template <class T>
  void scan(Array<T>& counts) const {
    device_ ? device_->scan(counts.data(), counts.size())
            : scan_on_host(counts.data(), counts.size());
  }

  template <class T>
  Array<T> array(std::size_t size) const {
    return Array<T>(size, Allocator<T>(device_));
  }
  /// With 0 in every entry, or −1 in every integer.
  template <class T>
  Array<T> filled(std::size_t size, int value) const {
    Array<T> result = array<T>(size);
    if (size == 0) return result;
    if (device_) device_->set_bytes(result.data(), value, size * sizeof(T));
    if (!device_) set_bytes(result.data(), value, size * sizeof(T));
    return result;
  }
  /// For a Scratch, where an item needs at most `largest`.
  template <class T>
  Array<T> room(std::size_t largest, std::size_t all) const {
    return array<T>(is_host() ? largest : all);
  }
  template <class T>
  Scratch<T> scratch_in(Array<T>& room) const {
    return {room.data(), is_host()};
  }
  /// For Places. A device gets none.
  Array<Index> markers(Index keys) const { return filled<Index>(is_host() ? keys : 0, absent); }

  /// Into this executor's memory. From a device to the host, the source's wait() completes it.
  void begin_copy(void* to, const void* from, Executor source, std::size_t bytes) const;
  void wait() const {
    if (device_) device_->wait();
  }

  template <class T>
  void copy(T* to, const T* from, Executor source, std::size_t size) const {
    begin_copy(to, from, source, size * sizeof(T));
    if (is_host() && size > 0) source.wait();
  }
  template <class T>
  Array<T> copy_of(const T* from, Executor source, std::size_t size) const {
    Array<T> result = array<T>(size);
    copy(result.data(), from, source, size);
    return result;
  }
  template <class T>
  Array<T> copy_of(const Array<T>& original) const {
    return copy_of(original.data(), of(original), original.size());
  }
  template <class T>
  Array<T> copy_of(const std::vector<T>& original) const {
    return copy_of(original.data(), {}, original.size());
  }
  /// Copies only an array that is somewhere else.
  template <class T>
  Array<T> take(Array<T> original) const {
    return of(original) == *this ? std::move(original) : copy_of(original);
  }
  template <class T>
  T last_of(const Array<T>& numbers) const {
    T last{};
    Executor().copy(&last, numbers.data() + numbers.size() - 1, *this, 1);
    return last;
  }
  /// Keeps the entries that it has.
  template <class T>
  void resize(Array<T>& grown, std::size_t size) const {
    if (size <= grown.capacity()) return grown.resize(size);
    const Array<T> before = std::exchange(grown, array<T>(size));
    copy(grown.data(), before.data(), *this, before.size());
  }

  /// Brings these items, each of so many entries, to the host.
  template <class T>
  Array<T> gather(const T* from, const std::vector<Index>& places, std::size_t width = 1) const {
    Array<T> items = array<T>(places.size() * width);
    for_each<copy_item>(length(places), from, copy_of(places), items.data(), nullptr,
                        width * sizeof(T) / 4);
    return Executor().take(std::move(items));
  }
  /// The reverse, to places that all differ.
  template <class T>
  void scatter(Array<T> items, T* to, const std::vector<Index>& places,
               std::size_t width = 1) const {
    items = take(std::move(items));
    for_each<copy_item>(length(places), items.data(), nullptr, to, copy_of(places),
                        width * sizeof(T) / 4);
  }

 private:
  /// Enough threads to fill a large GPU.
  static constexpr Index most_shares = 1 << 17;

  /// A few entries' worth for each item, and more for a pass that is given a matrix.
  template <class... Arguments>
  static Real work_of(Index items, const Arguments&... arguments) {
    return static_cast<Real>(items) * (3 + ... + work_per_row(arguments));
  }

  template <class T>
  static const T& unwrapped(const T& argument) {
    return argument;
  }
  template <class T>
  static T* unwrapped(Array<T>& argument) {
    return argument.empty() ? nullptr : argument.data();
  }
  template <class T>
  static const T* unwrapped(const Array<T>& argument) {
    return argument.empty() ? nullptr : argument.data();
  }

  Tally total_of(Array<Tally> partial) const;

  Device* device_ = nullptr;
};

}  // namespace sstepcg

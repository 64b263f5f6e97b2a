// Cuts the host's work into a run of rows for each thread, as the ranks have theirs. The cuts
// depend on the number of threads that was asked for, and never on which of them turn up.
#pragma once

#include <algorithm>

#include "kernels/core/array.hpp"
#include "kernels/core/machine.hpp"
#include "kernels/core/team.hpp"

namespace sstepcg {

struct Part : Rows {
  int number = 0;
  /// The rows for which arrays of its own should have room. The first part's have room for all,
  /// so that the others' can be joined to them.
  Rows room;

  /// For work that must take its items in order.
  static Part whole(Index items) { return {{0, items}, 0, {0, items}}; }
  Index size() const { return end - begin; }
  bool holds(Index row) const { return row >= begin && row < end; }
};

class Parts {
 public:
  /// One part.
  explicit Parts(Index items = 0) : items_(items) {}
  /// Work is counted in the entries of a product. `overhead` is what each part adds to it, as by
  /// clearing arrays of its own. The cuts are at multiples of the granule.
  Parts(Index items, Real work, Real overhead = 0, Index granule = chunk_rows)
      : items_(items), granule_(granule) {
    const Real worth = std::min(work / (machine().least_work_for_a_thread + overhead),
                                static_cast<Real>(granules()));
    if (worth >= 2) count_ = static_cast<int>(std::min<Real>(worth, thread_count()));
  }

  int count() const { return count_; }
  Part operator[](int number) const {
    const Rows rows{cut(number), cut(number + 1)};
    return {rows, number, number == 0 ? Rows{0, items_} : rows};
  }
  Parts halved() const {
    Parts fewer = *this;
    fewer.count_ = (count_ + 1) / 2;
    return fewer;
  }

  /// Calls body(part) for each, in any order or all at once.
  template <class Body>
  void run(Body body) const {
    const auto by_number = [&](int number) { body((*this)[number]); };
    run_parts(count_, std::cref(by_number));
  }

  /// The same, and lists what each returns.
  template <class Body>
  auto collect(Body body) const {
    std::vector<decltype(body(Part{}))> pieces(count_);
    run([&](const Part& part) { pieces[part.number] = body(part); });
    return pieces;
  }

 private:
  std::int64_t granules() const { return (std::int64_t{items_} + granule_ - 1) / granule_; }
  Index cut(int number) const {
    return static_cast<Index>(
        std::min<std::int64_t>(granules() * number / count_ * granule_, items_));
  }

  Index items_;
  Index granule_ = 1;
  int count_ = 1;
};

/// Calls body(row) for each row, where each costs about as much as `work` entries.
template <class Body>
void for_each_row(Index rows, Real work, Body body) {
  Parts(rows, work * static_cast<Real>(rows)).run([&](const Part& part) {
    for (Index row = part.begin, end = part.end; row < end; ++row) body(row);
  });
}

// Each thread also clears the fresh pages that it is the first to write.
void copy_bytes(void* to, const void* from, std::size_t bytes);
void set_bytes(void* memory, int byte, std::size_t bytes);

/// Moves the tail's entries to the end of the array.
template <class T>
void append(Array<T>& array, Array<T> tail) {
  const std::size_t size = array.size();
  array.resize(size + tail.size());
  copy_bytes(array.data() + size, tail.data(), tail.size() * sizeof(T));
}

/// The same for the starts of two runs of lists, both of which begin with 0.
void append_starts(Array<Index>& start, const Array<Index>& tail);

/// The first piece, once append(first, piece) has added each of the others.
template <class Piece>
Piece joined(std::vector<Piece> pieces) {
  for (std::size_t k = 1; k < pieces.size(); ++k) append(pieces.front(), std::move(pieces[k]));
  return std::move(pieces.front());
}

}  // namespace sstepcg

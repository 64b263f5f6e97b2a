// Sums values by key, for one sparse row at a time.
//
// No predictor could learn which keys are new, so nothing branches on that. Nor does the address of
// a store wait on it: where speculative store bypass is disabled, as on most virtual machines,
// every later load would wait too.
#pragma once

#include <algorithm>
#include <cstdint>

#include "kernels/core/array.hpp"
#include "kernels/core/types.hpp"

namespace sstepcg {

/// Keys run from 0. What is added under −1 is dropped.
template <class Value>
class RowAccumulator {
 public:
  struct Term {
    Index key;
    Value value;
  };

  explicit RowAccumulator(Index keys) : slots_(keys + 1, Slot{0, 1}), terms_(batch) {
    slots_[0].unseen = 0;
  }

  /// Where the caller lists a row's terms.
  Term* terms() { return terms_.data(); }
  /// Makes room for so many more after `end`, and returns where `end` then is.
  Term* with_room(Term* end, Index more) {
    const std::size_t used = end - terms();
    grow_to(terms_, used + more + batch);
    return terms() + used;
  }

  /// Replaces the terms up to `end` with their sums, in the order in which the keys first appear.
  Term* sum(Term* end) {
    Slot* slots = slots_.data() + 1;
    std::fill_n(end, batch, Term{-1, 0});
    if (firsts_.size() * 64 < terms_.size()) firsts_.resize(terms_.size() / 64 + 1);
    std::uint64_t* firsts = firsts_.data();
    for (const Term* run = terms(); run < end; run += 64) {
      std::uint64_t bits = 0;
      for (std::ptrdiff_t at = 0; at < std::min<std::ptrdiff_t>(64, end - run); at += batch) {
        Slot* slot[batch];
        for (int k = 0; k < batch; ++k) slot[k] = slots + run[at + k].key;
        std::uint64_t fresh = 0;
        for (int k = 0; k < batch; ++k) {
          slot[k]->sum += run[at + k].value;
          fresh |= std::exchange(slot[k]->unseen, 0) << k;
        }
        bits |= fresh << at;
      }
      *firsts++ = bits;
    }
    Term* distinct = terms();
    firsts = firsts_.data();
    for (const Term* run = terms(); run < end; run += 64) {
      for (std::uint64_t bits = *firsts++; bits != 0; bits &= bits - 1) {
        const Index key = run[__builtin_ctzll(bits)].key;
        *distinct++ = {key, std::exchange(slots[key], {0, 1}).sum};
      }
    }
    return distinct;
  }

  /// Sums the terms up to `end`, and calls visit(key, sum) for each key.
  template <class Visit>
  void sum(Term* end, Visit visit) {
    for (const Term *term = terms(), *last = sum(end); term != last; ++term)
      visit(term->key, term->value);
  }

 private:
  static constexpr int batch = 8;

  struct Slot {
    Value sum;
    std::uint64_t unseen;
  };

  Array<Slot> slots_;
  Array<Term> terms_;
  /// A bit for each term, set if it is the first with its key.
  Array<std::uint64_t> firsts_;
};

}  // namespace sstepcg

// Sums values by key, for one sparse row at a time.
#pragma once

#include "kernels/host_array.hpp"
#include "kernels/types.hpp"

namespace sstepcg {

/// Keys run from 0. What is added under −1 is dropped.
///
/// Terms are listed first, then summed with no branch on their keys: no predictor could learn it.
template <class Value>
class RowAccumulator {
 public:
  struct Term {
    Index key;
    Value value;
  };

  /// No row has more than `most_terms` terms.
  RowAccumulator(Index keys, Index most_terms)
      : slots_(keys + 1, Slot{0, 1}), terms_(most_terms + 1) {
    slots_[0].unseen = 0;
  }

  /// Where the caller lists a row's terms.
  Term* terms() { return terms_.data(); }

  /// Calls visit(key, sum) for the terms up to `end`, in the order in which the keys first appear.
  template <class Visit>
  void sum(const Term* end, Visit visit) {
    Slot* slots = slots_.data() + 1;
    Term* distinct_end = terms();
    for (const Term* term = terms(); term != end; ++term) {
      Slot& slot = slots[term->key];
      slot.sum += term->value;
      distinct_end->key = term->key;
      distinct_end += std::exchange(slot.unseen, 0);
    }
    for (const Term* term = terms(); term != distinct_end; ++term)
      visit(term->key, std::exchange(slots[term->key], {0, 1}).sum);
  }

 private:
  struct Slot {
    Value sum;
    std::ptrdiff_t unseen;
  };

  HostArray<Slot> slots_;
  HostArray<Term> terms_;
};

}  // namespace sstepcg

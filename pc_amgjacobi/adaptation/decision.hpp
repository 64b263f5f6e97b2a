// The decisions of the adaptation, as pure functions of counts and rates.
//
// Work is counted in matrix entries read by the busiest rank, so all ranks agree. The price of a
// message is the one figure that may have been timed, once for each set-up.
#pragma once

#include <array>
#include <cmath>
#include <optional>

#include "kernels/core/types.hpp"

namespace sstepcg {

/// See moves.cpp.
enum class Move {
  new_products,
  new_aggregates,
  smoothed_aggregates,
  patch,
  diagonal,
  levels,
  candidates,
  factor
};
constexpr std::array<Move, 8> all_moves = {
    Move::new_products, Move::new_aggregates, Move::smoothed_aggregates, Move::patch,
    Move::diagonal,     Move::levels,         Move::candidates,          Move::factor};

template <class Value>
class ByMove {
 public:
  Value& operator[](Move move) { return values_[static_cast<std::size_t>(move)]; }
  const Value& operator[](Move move) const { return values_[static_cast<std::size_t>(move)]; }

 private:
  std::array<Value, all_moves.size()> values_{};
};

/// How new values on the same pattern differ from earlier ones.
struct NewValues {
  /// Whether any row's proportions have changed since the aggregates were made, and whether all are
  /// within the bound under which those may stay.
  bool has_drifted = false;
  bool fits_aggregates = true;
  /// About the logarithm of the factor by which the coarse matrices would be wrong if they lagged.
  /// Infinite if they may not.
  Real spread = HUGE_VAL;
  /// Whether the diagonal alone, or a factor that was the first plan, looks quicker than levels.
  bool needs_no_levels = false;
};

/// How much is made again for new values.
enum class Renewal {
  /// The finest level's matrix and smoother. The coarse levels lag, and at most are rescaled.
  smoother,
  /// The coarse matrices too, with the prolongators as they are.
  products,
  /// A whole set-up.
  anew,
};

/// How quickly a plan converges.
struct Rate {
  Real steps_per_digit = 0;
  Real work_per_step = 0;

  Real work_per_digit() const { return steps_per_digit * work_per_step; }
};

/// What happens if the plan stays as it is.
struct Outlook {
  Rate rate;
  /// The digits that the solve still needs, and the steps that its limit still allows.
  Real digits_left = 0;
  Real steps_allowed = HUGE_VAL;
  /// The work on which the rate was observed.
  Real evidence = 0;
  /// The work that remedies which were undone have wasted on these values.
  Real waste = 0;
  /// The work that remains even if convergence slows down no further.
  Real least_work_left = 0;
};

/// What a move would cost and bring.
struct Offer {
  /// The work of making the move. Infinite if it cannot be made.
  Real entry = HUGE_VAL;
  Rate rate;
  /// The work that the move would have saved in earlier solves. As much again is taken to lie
  /// ahead.
  Real regret = 0;
  /// Whether there is reason to think that the move will not bring that rate.
  bool is_doubtful = false;
  /// Work that it may save in solves that have not been seen. That can justify the move, but never
  /// prefers it to one that saves more.
  Real prospect = 0;
};

/// The move that saves the most work, if any saves enough to be worth its risk.
std::optional<Move> choose_move(const Outlook& outlook, const ByMove<Offer>& offers);

/// Whether a move helped, given the outlook after it and the rate before it.
bool has_helped(const Outlook& after, Rate before);

/// Whether a patch or a factor repays being made again for new values, from which so many digits
/// will be needed.
bool repays_renewal(Real renewal, Real digits, Rate with, Rate without);

}  // namespace sstepcg

#include "pc_amgjacobi/adaptation/account.hpp"

#include <sstream>

namespace sstepcg {
namespace {

const char* name_of(Move move) {
  switch (move) {
    case Move::new_products: return "new coarse matrices";
    case Move::new_aggregates: return "new aggregates";
    case Move::smoothed_aggregates: return "smoothed aggregates";
    case Move::patch: return "an exact patch";
    case Move::diagonal: return "the diagonal alone";
    case Move::levels: return "the ordinary cycle";
    case Move::candidates: return "more near-null vectors";
    case Move::factor: break;
  }
  return "a whole factor";
}

}  // namespace

std::string rounded_text(Real value) {
  std::ostringstream text;
  text.precision(value < 100 ? 3 : 15);
  text << (value < 100 ? value : std::round(value));
  return text.str();
}

void Account::add(Move move, std::string reason, std::string outcome) {
  constexpr std::size_t most_entries = 50;
  ++moves;
  entries.push_back({move, solves + 1, std::move(reason), std::move(outcome)});
  if (entries.size() > most_entries) entries.pop_front();
}

std::vector<std::string> Account::lines(Real product) const {
  using std::to_string;
  std::vector<std::string> lines = {
      "solves: " + to_string(solves) + ", iterations: " + to_string(steps) + ", new values: " +
      to_string(new_values) + (lagged > 0 ? " (" + to_string(lagged) + " lagged)" : "") +
      ", set-ups: " + to_string(set_ups) + ", moves: " + to_string(moves) +
      ", counted work: " + rounded_text(product > 0 ? work / product : 0) + " products"};
  for (const Entry& entry : entries) {
    lines.push_back("solve " + to_string(entry.solve) + ": " + name_of(entry.move) + ", because " +
                    entry.reason + ": " + entry.outcome);
  }
  return lines;
}

}  // namespace sstepcg

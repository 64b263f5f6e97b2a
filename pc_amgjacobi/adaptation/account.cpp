#include "pc_amgjacobi/adaptation/account.hpp"

#include <algorithm>
#include <sstream>

#include "pc_amgjacobi/adaptation/moves.hpp"

namespace sstepcg {

std::string rounded_text(Real value) {
  std::ostringstream text;
  text.precision(value < 100 ? 3 : 15);
  text << (value < 100 ? value : std::round(value));
  return text.str();
}

void Account::add(Move move, std::string reason, Fate fate, std::string cause) {
  constexpr std::size_t most_entries = 50;
  ++moves;
  entries.push_back({move, solves + 1, std::move(reason), fate, std::move(cause)});
  if (entries.size() > most_entries) entries.pop_front();
}

void Account::settle(Fate fate, const std::string& cause) {
  for (Entry& entry : entries) {
    if (entry.fate == Fate::on_trial) std::tie(entry.fate, entry.cause) = std::tie(fate, cause);
  }
}

long Account::count(Fate fate) const {
  return std::count_if(entries.begin(), entries.end(),
                       [&](const Entry& entry) { return entry.fate == fate; });
}

std::vector<std::string> Account::lines(Real product) const {
  constexpr std::array fates = {
      "on trial", "kept", "no better, but kept", "undone", "dropped with the matrix", "not made"};
  using std::to_string;
  std::vector<std::string> lines = {
      "solves: " + to_string(solves) + ", iterations: " + to_string(steps) + ", new values: " +
      to_string(new_values) + (lagged > 0 ? " (" + to_string(lagged) + " lagged)" : "") +
      ", set-ups: " + to_string(set_ups) + ", moves: " + to_string(moves) +
      ", counted work: " + rounded_text(product > 0 ? work / product : 0) + " products"};
  for (const Entry& entry : entries) {
    lines.push_back("solve " + to_string(entry.solve) + ": " + rule_for(entry.move).name +
                    ", because " + entry.reason + ": " + fates[static_cast<int>(entry.fate)] +
                    (entry.cause.empty() ? "" : ", " + entry.cause));
  }
  return lines;
}

}  // namespace sstepcg

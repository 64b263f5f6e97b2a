#include "pc_amgjacobi/plan/plan.hpp"

#include <array>

namespace sstepcg {
namespace {

std::string name_of(const Aggregation& aggregation) {
  return aggregation.prolongators == Prolongators::smoothed ? "smoothed aggregation"
                                                            : "plain aggregation";
}

std::string name_of(const AuxiliarySpaces& spaces) {
  std::string list;
  for (const Plan& plan : spaces.inside) list += (list.empty() ? "" : "; ") + plan.description();
  return "auxiliary spaces (" + list + ")";
}

std::string name_of(const ExactSolve& /*patch*/) { return "an exact patch"; }

}  // namespace

std::string Plan::description() const {
  if (smoother.is_diagonal_alone) return "the diagonal alone";
  if (is_whole_factor()) return "a whole factor";
  constexpr std::array polynomials = {"Chebyshev", "Jacobi", "damped Jacobi"};
  std::string text = polynomials[static_cast<std::size_t>(smoother.polynomial)];
  text += " sweeps";
  for (const CorrectionPlan& correction : corrections)
    text += ", " + std::visit([](const auto& kind) { return name_of(kind); }, correction);
  return text;
}

Plan diagonal_alone(Plan plan) {
  plan.smoother.is_diagonal_alone = true;
  plan.corrections.clear();
  return plan;
}

Plan with_patch(Plan plan) {
  plan.corrections.insert(plan.corrections.begin(), ExactSolve{false});
  return plan;
}

Plan whole_factor(Plan plan) {
  plan.smoother.is_diagonal_alone = false;
  plan.smoother.sweeps = 0;
  plan.corrections = {ExactSolve{true}};
  return plan;
}

}  // namespace sstepcg

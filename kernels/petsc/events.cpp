#include "kernels/petsc/events.hpp"

#include <array>

namespace sstepcg {
namespace {

constexpr auto event_count = static_cast<std::size_t>(Event::count);
std::array<PetscLogEvent, event_count> ids;

PetscErrorCode end_event([[maybe_unused]] PetscLogEvent id) {
  return PetscLogEventEnd(id, nullptr, nullptr, nullptr, nullptr);
}

}  // namespace

void register_events() {
  constexpr std::array<const char*, event_count> names = {
      "SStepPack",      "SStepSweep",     "SStepProduct",  "SStepDots",
      "SStepUpdate",    "SStepReduce",    "SStepScalar",   "SStepGuess",
      "AMGJacobiSetUp", "AMGJacobiMatch", "AMGJacobiPtAP", "AMGJacobiApply"};
  for (std::size_t k = 0; k < event_count; ++k) {
    const bool of_amg = k >= static_cast<std::size_t>(Event::amg_setup);
    check(PetscLogEventRegister(names[k], of_amg ? PC_CLASSID : KSP_CLASSID, &ids[k]));
  }
}

Logged::Logged(Event event) : id_(ids[static_cast<std::size_t>(event)]) {
  check(PetscLogEventBegin(id_, nullptr, nullptr, nullptr, nullptr));
}

Logged::~Logged() { static_cast<void>(end_event(id_)); }

}  // namespace sstepcg

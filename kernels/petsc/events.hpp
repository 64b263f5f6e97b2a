// The plugin's lines in -log_view.
#pragma once

#include "kernels/petsc/error.hpp"

namespace sstepcg {

enum class Event {
  pack,
  sweep,
  product,
  dots,
  update,
  reduce,
  scalar_work,
  guess,
  amg_setup,
  amg_match,
  amg_galerkin,
  amg_apply,
  count
};

void register_events();

/// Logs an event for as long as it lives.
class Logged {
 public:
  explicit Logged(Event event);
  Logged(const Logged&) = delete;
  Logged& operator=(const Logged&) = delete;
  ~Logged();

 private:
  PetscLogEvent id_;
};

}  // namespace sstepcg

// The parts that every method's loop works with.
#pragma once

#include "ksp_sstepcg/lanczos.hpp"
#include "ksp_sstepcg/stopping.hpp"

namespace sstepcg {

struct Solve {
  System& system;
  Iterate& iterate;
  Stopping& stop;
  Lanczos& lanczos;
};

}  // namespace sstepcg

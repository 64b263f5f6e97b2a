// Answers the calls by which a program describes its edge elements to hypre's AMS. PETSc's
// PCHYPRESet functions only look for a method of the PC, so such a program needs no change.
#pragma once

#include "pc_amgjacobi/input/edge_elements.hpp"

namespace sstepcg {

/// Attaches the methods to a PC of our type, or removes them.
void answer_hypre_methods(PC pc, bool answer);

/// For a PC of our type, whose next set-up will then start afresh.
EdgeElements& edge_elements_to_change(PC pc);

}  // namespace sstepcg

// Answers the calls by which a program describes its elements to hypre's AMS or ADS. PETSc's
// PCHYPRESet functions only look for a method of the PC, so such a program needs no change.
#pragma once

#include "pc_amgjacobi/input/edge_elements.hpp"

namespace sstepcg {

/// Attaches the methods to a PC of our type, or removes them.
void answer_hypre_methods(PC pc, bool answer);

/// Takes -pc_hypre_type, for a PC of ours that stands in for hypre.
void read_hypre_type(PC pc);

/// Collective. As hypre does, we copy a matrix that is attached, so that the program may use its
/// arrays again. One that is not assembled yet can only be shared.
OwnedMat copy_of_attached(Mat matrix);

/// For a PC of our type: what PCHYPREGetType() answers. It changes nothing else.
std::string& hypre_type_of(PC pc);
/// For a PC of our type, whose next set-up will then start afresh.
EdgeElements& edge_elements_to_change(PC pc);

}  // namespace sstepcg

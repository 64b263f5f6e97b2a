// A rank's rows of a matrix, in whichever of the CPU's forms suits them.
#pragma once

#include "kernels/backend/backend.hpp"

namespace sstepcg {

std::unique_ptr<Matrix> make_cpu_matrix(const CsrView& own, const CsrView& ghost,
                                        Precision precision);

}  // namespace sstepcg

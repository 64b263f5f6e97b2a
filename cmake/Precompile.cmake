# sstepcg_precompile(TARGET [HEADER...]). Reading these headers is most of a file's compile time.
function(sstepcg_precompile target)
  target_precompile_headers(${target} PRIVATE
    <algorithm> <array> <cmath> <complex> <functional> <map> <memory> <numeric> <optional> <string>
    <variant> <vector> <petsc/private/kspimpl.h> <petsc/private/pcimpl.h> ${ARGN})
endfunction()

# Gives the architectures as numbers, because the kernels need sm_70 or later, and CMake's `all` and
# `all-major` include older ones.
#   given     CMAKE_CUDA_ARCHITECTURES, or nothing to follow PETSc's flags for nvcc
#   known     what `nvcc --list-gpu-code` prints
#   present   the compute capabilities that nvidia-smi prints
function(sstepcg_cuda_architectures result given petsc_flags known present)
  if(NOT given AND petsc_flags MATCHES "-(arch|gpu-architecture)[= ](native|all-major|all)")
    set(given ${CMAKE_MATCH_2})
  elseif(NOT given)
    string(REGEX MATCHALL "(sm|compute)_[0-9]+" given "${petsc_flags}")
    list(TRANSFORM given REPLACE "[a-z]+_" "")
  endif()
  if(NOT given OR given STREQUAL "native")
    string(REGEX MATCHALL "[0-9]+\\.[0-9]" given "${present}")
    list(TRANSFORM given REPLACE "\\." "")
  endif()
  # A login node has no GPU to ask.
  if(NOT given OR given MATCHES "^all")
    string(REGEX MATCHALL "[0-9]+" every "${known}")
    if(NOT given STREQUAL "all")
      list(FILTER every INCLUDE REGEX "^75$|0$")
    endif()
    set(given ${every})
  endif()
  list(REMOVE_DUPLICATES given)
  set(usable ${given})
  list(FILTER usable EXCLUDE REGEX "^[1-6][0-9]($|[^0-9])")
  if(NOT usable)
    message(FATAL_ERROR "sstepcg's CUDA kernels need sm_70 or later, and the architectures are '${given}'")
  endif()
  set(${result} ${usable} PARENT_SCOPE)
endfunction()

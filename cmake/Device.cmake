# The target sstepcg_device: the CUDA back end when PETSc has CUDA, and otherwise a stand-in that
# sends every vector to the host. Sets SSTEPCG_CUDA.
set(SSTEPCG_CUDA_KERNELS
  bands.cu block_update.cu cuda_matrix.cu elementwise.cu lanes.cu multi_dot.cu scan_and_sort.cu slices.cu)
list(TRANSFORM SSTEPCG_CUDA_KERNELS PREPEND ${PROJECT_SOURCE_DIR}/kernels/cuda/)
set(SSTEPCG_CUDA_PASSES ${PROJECT_SOURCE_DIR}/plugin/cuda_passes.cu)
set(SSTEPCG_CUDA_HOST_CODE
  cuda/cublas_backend.cpp cuda/cuda_backend.cpp cuda/cuda_host.cpp petsc/cuda_space.cpp)
list(TRANSFORM SSTEPCG_CUDA_HOST_CODE PREPEND ${PROJECT_SOURCE_DIR}/kernels/)

set(SSTEPCG_CUDA ${PETSC_HAS_CUDA})
if(PETSC_HAS_CUDA AND PETSC_IS_COMPLEX)
  message(FATAL_ERROR "sstepcg's CUDA kernels are for real scalars: use a real PETSc, or a complex one without CUDA")
elseif(PETSC_HAS_CUDA AND SSTEPCG_PETSC_VERSION VERSION_LESS 3.20)
  message(WARNING "sstepcg's CUDA kernels need PETSc 3.20 or later: CUDA vectors will be solved on the host")
  set(SSTEPCG_CUDA FALSE)
endif()

if(NOT SSTEPCG_CUDA)
  add_library(sstepcg_device OBJECT plugin/no_device.cpp)
  sstepcg_include_roots(no_device ON plugin)
  target_include_directories(sstepcg_device PRIVATE ${roots})
  target_link_libraries(sstepcg_device PUBLIC sstepcg_dependencies)
  if(PETSC_HAS_CUDA)
    find_package(CUDAToolkit REQUIRED)
    target_include_directories(sstepcg_dependencies SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
  endif()
  return()
endif()

# PETSc's own compiler and architectures.
petsc_variable(petsc_nvcc CUDAC)
petsc_variable(petsc_nvcc_flags CUDAC_FLAGS)
if(NOT CMAKE_CUDA_COMPILER)
  find_program(CMAKE_CUDA_COMPILER NAMES "${petsc_nvcc}" nvcc REQUIRED)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/CudaArchitectures.cmake)
execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known_gpus)
execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
  OUTPUT_VARIABLE present_gpus ERROR_QUIET)
if(NOT CMAKE_CUDA_ARCHITECTURES)
  set(CMAKE_CUDA_ARCHITECTURES "$ENV{CUDAARCHS}")
endif()
sstepcg_cuda_architectures(CMAKE_CUDA_ARCHITECTURES
  "${CMAKE_CUDA_ARCHITECTURES}" "${petsc_nvcc_flags}" "${known_gpus}" "${present_gpus}")
set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
set(CMAKE_CUDA_STANDARD 17)
enable_language(CUDA)
find_package(CUDAToolkit 11.8 REQUIRED)

add_library(sstepcg_device OBJECT ${SSTEPCG_CUDA_KERNELS} ${SSTEPCG_CUDA_PASSES} ${SSTEPCG_CUDA_HOST_CODE})
# The back end is a layer like the CPU's. Only its link to PETSc and the list of passes see more.
sstepcg_include_roots(cuda FOLDERS kernels/cuda ON reference)
target_include_directories(sstepcg_device PRIVATE ${roots})
sstepcg_include_roots(cuda_space ON petsc)
set_source_files_properties(kernels/petsc/cuda_space.cpp PROPERTIES INCLUDE_DIRECTORIES "${roots}")
sstepcg_include_roots(cuda_passes ON plugin)
set_source_files_properties(${SSTEPCG_CUDA_PASSES} PROPERTIES INCLUDE_DIRECTORIES "${roots}")
target_link_libraries(sstepcg_device PUBLIC sstepcg_dependencies CUDA::cudart CUDA::cublas)
target_compile_options(sstepcg_device PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:--expt-relaxed-constexpr>)
if(SSTEPCG_WERROR)
  target_compile_options(sstepcg_device PRIVATE
    "$<$<COMPILE_LANGUAGE:CUDA>:--Werror=all-warnings;-Xcompiler=-Wall,-Wextra,-Werror>")
endif()

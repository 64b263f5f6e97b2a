cmake_minimum_required(VERSION 3.22)
project(sstepcg VERSION 0.1.0 LANGUAGES C CXX
  DESCRIPTION "Communication-reduced conjugate gradients and AMG for PETSc")

option(SSTEPCG_BUILD_TESTS "Build the tests" OFF)
option(SSTEPCG_BUILD_PROGRAMS "Build the tutorials and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(SSTEPCG_WERROR "Treat warnings as errors" OFF)
option(SSTEPCG_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
include(GNUInstallDirs)
if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  include(cmake/Wheel.cmake)
endif()
include(cmake/FindPETScForPlugin.cmake)
include(cmake/Precompile.cmake)

add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wshadow;$<$<BOOL:${SSTEPCG_WERROR}>:-Werror>>")
if(NOT CMAKE_BUILD_TYPE)
  # A parent project that sets no build type should still get fast kernels.
  add_compile_options(-O3)
endif()
if(SSTEPCG_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:${sanitizers};-O1;-g1>")
  add_link_options(${sanitizers})
endif()

# Everything but the device side, which the library and the tests each supply.
add_library(sstepcg_core OBJECT
  kernels/core/array.cpp
  kernels/sparse/ordering.cpp
  kernels/sparse/csr.cpp
  kernels/distributed/blocked_matrix.cpp
  kernels/distributed/exchange.cpp
  kernels/distributed/ghost_layers/ghost_layers.cpp
  kernels/distributed/halo.cpp
  kernels/operator/dirichlet_rows.cpp
  kernels/petsc/host_space.cpp
  kernels/operator/numbering.cpp
  kernels/distributed/ghost_layers/overlap.cpp
  kernels/operator/petsc_matrix.cpp
  kernels/distributed/pipeline.cpp
  kernels/distributed/pipeline_pieces.cpp
  kernels/distributed/row_exchange.cpp
  kernels/distributed/split_matrix.cpp
  kernels/core/executor.cpp
  kernels/sparse/rearrange.cpp
  kernels/petsc/events.cpp
  kernels/petsc/lapack.cpp
  kernels/petsc/options.cpp
  kernels/sparse/triple_product.cpp
  kernels/reference/reference_backend.cpp
  ksp_sstepcg/krylov_solver.cpp
  ksp_sstepcg/attempts.cpp
  ksp_sstepcg/stopping/forecast.cpp
  ksp_sstepcg/ksp_pfcg.cpp
  ksp_sstepcg/ksp_sstepcg.cpp
  ksp_sstepcg/many_columns.cpp
  ksp_sstepcg/methods/automatic_cg.cpp
  ksp_sstepcg/methods/block_size.cpp
  ksp_sstepcg/methods/block_step.cpp
  ksp_sstepcg/methods/chebyshev_method.cpp
  ksp_sstepcg/methods/flexible_cg.cpp
  ksp_sstepcg/methods/inner_steps.cpp
  ksp_sstepcg/system/lanczos.cpp
  ksp_sstepcg/methods/lane_cg.cpp
  ksp_sstepcg/methods/moments_method.cpp
  ksp_sstepcg/methods/sstep_cg.cpp
  ksp_sstepcg/methods/trust_region.cpp
  ksp_sstepcg/system/fast_operator.cpp
  ksp_sstepcg/system/iterate.cpp
  ksp_sstepcg/system/null_space.cpp
  ksp_sstepcg/system/operators.cpp
  ksp_sstepcg/system/preconditioner.cpp
  kernels/distributed/reduction_clock.cpp
  ksp_sstepcg/system/reductions.cpp
  ksp_sstepcg/stopping/rounding_floor.cpp
  ksp_sstepcg/stopping/stopping.cpp
  ksp_sstepcg/system/system.cpp
  ksp_sstepcg/stopping/true_residual.cpp
  ksp_sstepcg/system/work_vectors.cpp
  pc_amgjacobi/coarsening/aggregate_graph.cpp
  pc_amgjacobi/coarsening/matching.cpp
  pc_amgjacobi/coarsening/membership.cpp
  pc_amgjacobi/coarsening/near_null.cpp
  pc_amgjacobi/coarsening/neighbourhoods.cpp
  pc_amgjacobi/coarsening/strength.cpp
  pc_amgjacobi/cycle/coarsest.cpp
  pc_amgjacobi/cycle/cycle.cpp
  pc_amgjacobi/adaptation/exact_rows.cpp
  pc_amgjacobi/cycle/smoother.cpp
  pc_amgjacobi/cycle/user_order.cpp
  pc_amgjacobi/hierarchy/hierarchy.cpp
  pc_amgjacobi/hierarchy/merging.cpp
  pc_amgjacobi/input/arrangement.cpp
  pc_amgjacobi/input/candidates.cpp
  pc_amgjacobi/input/embedding.cpp
  pc_amgjacobi/input/nodes.cpp
  pc_amgjacobi/input/readable.cpp
  pc_amgjacobi/level/diagonal.cpp
  pc_amgjacobi/multigrid.cpp
  pc_amgjacobi/pc_amgjacobi.cpp
  pc_amgjacobi/petsc_levels.cpp
  pc_amgjacobi/preconditioner.cpp
  pc_amgjacobi/other_solvers.cpp
  pc_amgjacobi/adaptation/account.cpp
  pc_amgjacobi/adaptation/controller.cpp
  pc_amgjacobi/adaptation/decision.cpp
  pc_amgjacobi/adaptation/elimination.cpp
  pc_amgjacobi/adaptation/optional_work.cpp
  pc_amgjacobi/adaptation/plans.cpp
  pc_amgjacobi/adaptation/prices.cpp
  pc_amgjacobi/adaptation/sparse_factor.cpp
  pc_amgjacobi/adaptation/stiff_nodes.cpp
  pc_amgjacobi/adaptation/slow_modes.cpp
  pc_amgjacobi/transfer/galerkin.cpp
  pc_amgjacobi/transfer/plain_transfer.cpp
  pc_amgjacobi/transfer/prolongator.cpp
  pc_amgjacobi/transfer/smoothed_transfer.cpp
  pc_amgjacobi/view.cpp
  plugin/host_check.cpp
  plugin/register.cpp)
set_target_properties(sstepcg_core PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(sstepcg_core PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(sstepcg_core PUBLIC OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
target_link_libraries(sstepcg_core PUBLIC PkgConfig::SSTEPCG_PETSC MPI::MPI_C ${PETSC_LAPACK})
sstepcg_precompile(sstepcg_core)

if(PETSC_IS_COMPLEX)
  # Otherwise every complex product is a library call that looks for infinities.
  target_compile_options(sstepcg_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
else()
  pkg_check_modules(SSTEPCG_HIGHWAY QUIET IMPORTED_TARGET libhwy>=1.0)
  if(NOT SSTEPCG_HIGHWAY_FOUND)
    message(FATAL_ERROR "sstepcg needs Highway 1.0 or later: install libhwy from conda-forge, or libhwy-dev on Debian and Ubuntu")
  endif()
  target_sources(sstepcg_core PRIVATE
    kernels/cpu/chunk_graph.cpp
    kernels/cpu/cold_lines.cpp
    kernels/cpu/cpu_backend.cpp
    kernels/cpu/cpu_matrix.cpp
    kernels/cpu/panels.cpp
    kernels/cpu/simd_block.cpp
    kernels/cpu/simd_lane_product.cpp
    kernels/cpu/simd_lane_rows.cpp
    kernels/cpu/simd_product.cpp
    kernels/cpu/simd_windows.cpp
    kernels/cpu/sliced_matrix.cpp
    kernels/cpu/sorted_rows.cpp
    kernels/cpu/symmetric_bands.cpp
    kernels/cpu/wavefront.cpp)
  target_link_libraries(sstepcg_core PUBLIC PkgConfig::SSTEPCG_HIGHWAY)
  if(SSTEPCG_SANITIZE)
    # Optimising its checks would take a quarter of the whole build.
    set_source_files_properties(kernels/cpu/simd_lane_product.cpp PROPERTIES
      COMPILE_OPTIONS -O0 SKIP_PRECOMPILE_HEADERS ON)
  endif()
  # Arrays of vectors need a vector size that is known when compiling, which rules out SVE and RVV.
  target_compile_definitions(sstepcg_core PUBLIC
    "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
endif()

include(cmake/Device.cmake)

add_library(sstepcg SHARED)
add_library(sstepcg::sstepcg ALIAS sstepcg)
target_link_libraries(sstepcg PRIVATE sstepcg_core sstepcg_device PUBLIC PkgConfig::SSTEPCG_PETSC MPI::MPI_C)
target_include_directories(sstepcg PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Symbols are bound when the library is loaded, and not during the first solve.
target_link_options(sstepcg PRIVATE LINKER:-z,now "LINKER:--version-script=${PROJECT_SOURCE_DIR}/plugin/exports.map")
set_target_properties(sstepcg PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  install(TARGETS sstepcg LIBRARY DESTINATION sstepcg)
  return()
endif()
set_target_properties(sstepcg PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0 PUBLIC_HEADER include/sstepcg.h)

# The same plugin, with the host's threads in place of a device: see docs/gpu.md.
find_package(Threads)
add_library(device_choices MODULE EXCLUDE_FROM_ALL tests/device/on_threads.cpp)
target_link_libraries(device_choices PRIVATE sstepcg_core ${CMAKE_THREAD_LIBS_INIT})
set_target_properties(device_choices PROPERTIES OUTPUT_NAME sstepcg LIBRARY_OUTPUT_DIRECTORY device_choices)

include(cmake/Install.cmake)
if(SSTEPCG_BUILD_TESTS)
  enable_testing()
endif()
if(SSTEPCG_BUILD_PROGRAMS OR SSTEPCG_BUILD_TESTS)
  add_subdirectory(tutorials)
  add_subdirectory(benchmarks)
endif()
if(SSTEPCG_BUILD_TESTS)
  add_subdirectory(tests)
endif()

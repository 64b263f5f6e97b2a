cmake_minimum_required(VERSION 3.22)
project(sstepcg VERSION 0.2.0 LANGUAGES C CXX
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

find_package(Threads REQUIRED)
add_library(sstepcg_dependencies INTERFACE)
target_compile_definitions(sstepcg_dependencies INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
target_link_libraries(sstepcg_dependencies INTERFACE PkgConfig::SSTEPCG_PETSC MPI::MPI_C ${PETSC_LAPACK} Threads::Threads)
# All layers but the device side, which the library and the tests each supply.
add_library(sstepcg_objects INTERFACE)
target_link_libraries(sstepcg_objects INTERFACE sstepcg_dependencies)
include(cmake/Layers.cmake)

sstepcg_layer(core PLAIN FOLDERS kernels/core SOURCES
  array.cpp control_groups.cpp executor.cpp machine.cpp parts.cpp team.cpp)
sstepcg_layer(sparse PLAIN FOLDERS kernels/sparse ON core SOURCES
  csr.cpp ordering.cpp rearrange.cpp scalar_product.cpp triple_product.cpp)
sstepcg_layer(reference PLAIN FOLDERS kernels/reference kernels/backend ON sparse SOURCES
  reference_backend.cpp ../backend/threaded_backend.cpp)
set(back_ends reference)
if(NOT PETSC_IS_COMPLEX)
  pkg_check_modules(SSTEPCG_HIGHWAY QUIET IMPORTED_TARGET libhwy>=1.0)
  if(NOT SSTEPCG_HIGHWAY_FOUND)
    message(FATAL_ERROR "sstepcg needs Highway 1.0 or later: install libhwy from conda-forge, or libhwy-dev on Debian and Ubuntu")
  endif()
  sstepcg_layer(cpu PLAIN FOLDERS kernels/cpu ON reference SOURCES
    chunk_graph.cpp cold_lines.cpp cpu_backend.cpp cpu_matrix.cpp panels.cpp simd_block.cpp
    simd_lane_product.cpp simd_lane_rows.cpp simd_product.cpp simd_windows.cpp sliced_matrix.cpp
    sorted_rows.cpp symmetric_bands.cpp wavefront.cpp windowed_matrix.cpp)
  set(back_ends cpu)
  add_library(sstepcg_highway INTERFACE)
  target_link_libraries(sstepcg_highway INTERFACE PkgConfig::SSTEPCG_HIGHWAY)
  # Arrays of vectors need a vector size that is known when compiling, which rules out SVE and RVV.
  target_compile_definitions(sstepcg_highway INTERFACE
    "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
  target_link_libraries(sstepcg_cpu PRIVATE sstepcg_highway)
  target_link_libraries(sstepcg_dependencies INTERFACE sstepcg_highway)
  if(SSTEPCG_SANITIZE)
    # Optimising its checks would take a quarter of the whole build.
    set_source_files_properties(kernels/cpu/simd_lane_product.cpp PROPERTIES COMPILE_OPTIONS -O0)
  endif()
endif()
sstepcg_layer(petsc FOLDERS kernels/petsc ON ${back_ends} SOURCES
  events.cpp host_space.cpp lapack.cpp options.cpp threads.cpp vector_copies.cpp)
sstepcg_layer(distributed FOLDERS kernels/distributed ON petsc SOURCES
  blocked_matrix.cpp exchange.cpp ghost_layers/ghost_layers.cpp ghost_layers/overlap.cpp halo.cpp
  network.cpp pipeline.cpp pipeline_pieces.cpp row_exchange.cpp split_matrix.cpp)
sstepcg_layer(operator FOLDERS kernels/operator include ON distributed SOURCES
  aij_blocks.cpp dirichlet_rows.cpp numbering.cpp operator.cpp petsc_matrix.cpp placement.cpp
  uploaded_matrix.cpp)
sstepcg_layer(ksp FOLDERS ksp_sstepcg ON operator SOURCES
  guess/history.cpp guess/ksp_guess.cpp guess/projection.cpp guess/window.cpp
  attempts.cpp krylov_solver.cpp ksp_pfcg.cpp ksp_sstepcg.cpp many_columns.cpp methods/automatic_cg.cpp
  methods/block_size.cpp methods/block_step.cpp methods/chebyshev_method.cpp methods/flexible_cg.cpp
  methods/inner_steps.cpp methods/lane_cg.cpp methods/moments_method.cpp methods/sstep_cg.cpp
  methods/trust_region.cpp methods/vec_cg.cpp stopping/confirmation.cpp stopping/diagnosis.cpp stopping/forecast.cpp
  stopping/rounding_floor.cpp stopping/stopping.cpp stopping/true_residual.cpp stopping/user_test.cpp
  system/iterate.cpp system/lanczos.cpp system/null_space.cpp system/operators.cpp system/packing.cpp
  system/preconditioner.cpp system/reductions.cpp system/system.cpp system/work_vectors.cpp)
sstepcg_layer(pc FOLDERS pc_amgjacobi ON operator SOURCES
  adaptation/account.cpp adaptation/available_memory.cpp adaptation/controller.cpp adaptation/decision.cpp
  adaptation/drift.cpp adaptation/elimination.cpp adaptation/exact_rows.cpp adaptation/factor_cost.cpp adaptation/lag.cpp adaptation/moves.cpp adaptation/offers.cpp
  adaptation/optional_work.cpp adaptation/plans.cpp adaptation/prices.cpp adaptation/slow_error.cpp
  adaptation/slow_modes.cpp adaptation/sparse_factor.cpp
  coarsening/aggregate_graph.cpp coarsening/matching.cpp coarsening/membership.cpp coarsening/near_null.cpp
  coarsening/neighbourhoods.cpp coarsening/spanning_forest.cpp coarsening/strength.cpp cycle/coarsest.cpp cycle/cycle.cpp
  cycle/rescaling.cpp cycle/smoother.cpp cycle/stage.cpp cycle/user_order.cpp hierarchy/hierarchy.cpp hierarchy/merging.cpp
  input/arrangement.cpp input/candidates.cpp input/edge_elements.cpp input/embedding.cpp input/face_elements.cpp
  input/nodes.cpp input/readable.cpp input/space_maps.cpp hypre_methods.cpp
  level/diagonal.cpp multigrid.cpp other_solvers.cpp pc_amgjacobi.cpp petsc_levels.cpp preconditioner.cpp
  plan/plan.cpp plan/preset.cpp problem/measures.cpp problem/problem.cpp problem/signs.cpp
  transfer/galerkin.cpp transfer/plain_transfer.cpp transfer/prolongator.cpp transfer/smoothed_transfer.cpp
  transfer/auxiliary_transfer.cpp view.cpp)
sstepcg_layer(plugin FOLDERS plugin ON ksp pc SOURCES
  host_check.cpp register.cpp)

include(cmake/Device.cmake)

add_library(sstepcg SHARED)
add_library(sstepcg::sstepcg ALIAS sstepcg)
target_link_libraries(sstepcg PRIVATE sstepcg_objects sstepcg_device PUBLIC PkgConfig::SSTEPCG_PETSC MPI::MPI_C)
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
add_library(device_choices MODULE EXCLUDE_FROM_ALL tests/device/on_threads.cpp)
target_link_libraries(device_choices PRIVATE sstepcg_objects)
target_include_directories(device_choices PRIVATE ${PROJECT_SOURCE_DIR})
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

find_package(Catch2 REQUIRED)

set(test_options "-malloc_dump -no_signal_handler")
set(test_environment
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_hwloc_base_binding_policy=none
  OMPI_MCA_mpi_yield_when_idle=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
  ASAN_OPTIONS=detect_stack_use_after_return=0:leak_check_at_exit=0
  "PETSC_OPTIONS=${test_options}")

# Only Open MPI can be told to yield. With another, ranks that share a core take minutes over each wait.
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
execute_process(COMMAND ${MPIEXEC_EXECUTABLE} --version OUTPUT_VARIABLE launcher ERROR_QUIET)
function(need_cores test ranks)
  if(ranks GREATER cores AND NOT launcher MATCHES "Open ?(MPI|RTE)")
    set_tests_properties(${test} PROPERTIES DISABLED ON)
  endif()
endfunction()

# The test NAME_RANKS. It fails if PETSc reports memory that was never freed.
function(add_mpi_test name ranks)
  add_test(NAME ${name}_${ranks} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${ARGN})
  set_tests_properties(${name}_${ranks} PROPERTIES PROCESSORS ${ranks} TIMEOUT 1200 SKIP_RETURN_CODE 77
    ENVIRONMENT "${test_environment}" FAIL_REGULAR_EXPRESSION "Total space allocated|\\] *[0-9]+ bytes ")
  need_cores(${name}_${ranks} ${ranks})
endfunction()

# The plugin keeps the build's optimisation. Tests spend their time in it, and compile faster so.
add_compile_options(-O0)

add_library(test_runner OBJECT support/runner.cpp)
target_include_directories(test_runner PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(test_runner PUBLIC Catch2::Catch2)
add_library(test_support OBJECT support/hard_systems.cpp support/main.cpp support/matrices.cpp
  support/multigrid.cpp support/solver.cpp)
target_link_libraries(test_support PUBLIC model_problems sstepcg_dependencies Catch2::Catch2)

add_library(multigrid_properties OBJECT
  amg/choice_test.cpp amg/edge_test.cpp amg/face_test.cpp amg/flow_test.cpp amg/property_test.cpp amg/remedy_test.cpp amg/sign_test.cpp)
target_link_libraries(multigrid_properties PRIVATE test_support)

add_executable(unit_tests support/host_program.cpp
  amg/accuracy_test.cpp amg/attempts_test.cpp amg/decision_test.cpp amg/lag_test.cpp amg/memory_test.cpp
  amg/mesh_test.cpp amg/model_world_test.cpp amg/new_values_test.cpp
  amg/no_harm_test.cpp amg/other_solvers_test.cpp amg/plan_test.cpp amg/quality_test.cpp amg/solid_test.cpp
  reader/reader_test.cpp
  solvers/application_test.cpp solvers/columns_test.cpp solvers/convergence_test.cpp
  solvers/diagnosis_test.cpp solvers/hard_input_test.cpp solvers/history_test.cpp solvers/random_history_test.cpp
  solvers/guess_test.cpp solvers/guest_test.cpp solvers/nesting_test.cpp solvers/network_test.cpp
  solvers/operator_test.cpp solvers/options_test.cpp solvers/reporting_test.cpp
  solvers/rounding_test.cpp solvers/trust_region_test.cpp
  threads/solve_test.cpp threads/team_test.cpp)
target_link_libraries(unit_tests PRIVATE
  multigrid_properties test_support test_runner model_problems network matrix_reader sstepcg_objects sstepcg_device)
sstepcg_precompile(unit_tests support/catch.hpp)

add_library(development_petsc OBJECT development_petsc.cpp)
target_include_directories(development_petsc PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(development_petsc PRIVATE sstepcg_dependencies)

if(NOT PETSC_IS_COMPLEX)
  add_library(kernel_tests OBJECT kernels/dense_test.cpp kernels/product_test.cpp)
  target_link_libraries(kernel_tests PRIVATE test_support)
  target_sources(unit_tests PRIVATE kernels/cold_lines_test.cpp kernels/cpu_subjects.cpp)
  target_link_libraries(unit_tests PRIVATE kernel_tests)
  add_mpi_test(kernels 1 $<TARGET_FILE:unit_tests> [kernels])
endif()
add_mpi_test(reader 1 $<TARGET_FILE:unit_tests> [serial])
foreach(ranks 1 2 3)
  add_mpi_test(solvers ${ranks} $<TARGET_FILE:unit_tests> "~[kernels]~[serial]~[errors]~[long]")
  add_mpi_test(long_solves ${ranks} $<TARGET_FILE:unit_tests> [long])
endforeach()
set_property(TEST solvers_2 long_solves_1 PROPERTY LABELS once)
set_property(TEST long_solves_2 long_solves_3 PROPERTY LABELS slow)
foreach(narrower 1 2)
  add_mpi_test(solvers_narrower${narrower} 2 $<TARGET_FILE:unit_tests> "~[kernels]~[serial]~[errors]~[long]")
  set_property(TEST solvers_narrower${narrower}_2 APPEND PROPERTY ENVIRONMENT SSTEPCG_NARROWER=${narrower})
  set_property(TEST solvers_narrower${narrower}_2 PROPERTY LABELS slow)
endforeach()
add_mpi_test(solvers_on_threads 1 $<TARGET_FILE:unit_tests> "~[kernels]~[serial]~[errors]~[long]~[threads]")
set_property(TEST solvers_on_threads_1 APPEND PROPERTY ENVIRONMENT OMP_NUM_THREADS=3)
set_property(TEST solvers_on_threads_1 PROPERTY LABELS slow)
add_mpi_test(gathering 5 $<TARGET_FILE:unit_tests> [many-ranks])
add_mpi_test(network 16 $<TARGET_FILE:unit_tests> [network])
set_property(TEST network_16 PROPERTY LABELS once)
add_mpi_test(bad_options 2 $<TARGET_FILE:unit_tests> [errors])
set_property(TEST bad_options_2 APPEND PROPERTY ENVIRONMENT PETSC_OPTIONS= ASAN_OPTIONS=detect_leaks=0)

# Under ThreadSanitizer. Older ones cannot start in a randomised address space.
function(add_race_test name ranks program filter label)
  add_mpi_test(${name} ${ranks} setarch -R $<TARGET_FILE:${program}> ${filter})
  set_property(TEST ${name}_${ranks} PROPERTY LABELS ${label})
  set_property(TEST ${name}_${ranks} APPEND PROPERTY ENVIRONMENT
    TSAN_OPTIONS=detect_deadlocks=0:suppressions=${CMAKE_CURRENT_SOURCE_DIR}/support/not_our_races.txt)
endfunction()

if(CMAKE_CXX_FLAGS MATCHES "sanitize=thread")
  add_executable(race_tests support/host_program.cpp threads/solve_test.cpp threads/team_test.cpp)
  target_link_libraries(race_tests PRIVATE test_support test_runner model_problems sstepcg_objects sstepcg_device)
  foreach(ranks 1 2)
    add_race_test(races ${ranks} race_tests [threads] races)
  endforeach()
elseif(NOT PETSC_DIR AND NOT SSTEPCG_SANITIZE)
  # A device's passes on real threads: the emulator runs one block at a time.
  add_executable(pass_tests support/host_program.cpp device/choices_test.cpp device/on_threads.cpp)
  set_source_files_properties(device/on_threads.cpp PROPERTIES COMPILE_OPTIONS "-O1;-g1;-fsanitize=thread")
  target_link_libraries(pass_tests PRIVATE
    multigrid_properties test_support test_runner model_problems sstepcg_objects -fsanitize=thread)
  foreach(ranks 1 2)
    add_race_test(passes ${ranks} pass_tests [passes] slow)
  endforeach()
endif()

if(SSTEPCG_CUDA)
  add_subdirectory(device)
endif()
include(Programs.cmake)

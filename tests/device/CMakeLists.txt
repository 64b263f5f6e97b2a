# The device side's own source, compiled for the host against the emulator's headers. The linker
# sends its calls to PETSc's CUDA interface to the emulator's stand-ins.
find_package(Boost REQUIRED CONFIG COMPONENTS context)
set_source_files_properties(${SSTEPCG_CUDA_KERNELS} ${SSTEPCG_CUDA_PASSES} PROPERTIES LANGUAGE CXX)
set_source_files_properties(${SSTEPCG_CUDA_KERNELS} ${SSTEPCG_CUDA_PASSES} emulator/threads.cpp PROPERTIES
  COMPILE_OPTIONS "-O1;-Wno-unknown-pragmas" SKIP_PRECOMPILE_HEADERS ON)
# emulator/accesses.cpp sees each load and store of a kernel.
set_property(SOURCE ${SSTEPCG_CUDA_KERNELS} ${SSTEPCG_CUDA_PASSES} APPEND PROPERTY COMPILE_OPTIONS
  -fno-sanitize-address-use-after-scope
  $<IF:$<CXX_COMPILER_ID:GNU>,--param=asan-instrumentation-with-call-threshold=0,-fsanitize-address-outline-instrumentation>)
set_source_files_properties(emulator/accesses.cpp PROPERTIES
  COMPILE_OPTIONS "-O2;-fno-sanitize=address" SKIP_PRECOMPILE_HEADERS ON)
add_executable(emulated_tests
  ${SSTEPCG_CUDA_KERNELS} ${SSTEPCG_CUDA_PASSES} ${SSTEPCG_CUDA_HOST_CODE} ../support/host_program.cpp
  emulator/accesses.cpp emulator/blas.cpp emulator/kokkos_matrices.cpp emulator/memory.cpp
  emulator/petsc_device.cpp emulator/petsc_vectors.cpp emulator/stream.cpp emulator/threads.cpp
  count_test.cpp device_subjects.cpp emulator_test.cpp fault_test.cpp kokkos_test.cpp offload_count_test.cpp
  sector_test.cpp set_up_count_test.cpp)
target_include_directories(emulated_tests BEFORE PRIVATE emulator)
sstepcg_precompile(emulated_tests ../support/catch.hpp)
target_compile_options(emulated_tests PRIVATE -fsanitize=address -g1)
set(stand_ins
  MatMult PetscGetVersionNumber
  MatSeqAIJGetArrayRead MatSeqAIJGetCSRAndMemType PetscCUBLASGetHandle PetscDeviceInitialize
  PetscDeviceInitialized   PetscGetCurrentCUDAStream PetscInitializeNoArguments PetscSFBcastEnd PetscSFBcastWithMemTypeBegin
  VecCUDAPlaceArray VecCUDAResetArray VecGetArrayAndMemType VecGetArrayReadAndMemType
  VecGetArrayWriteAndMemType VecRestoreArrayAndMemType VecRestoreArrayWriteAndMemType)
foreach(bytes 1 2 4 8 16 N)
  list(APPEND stand_ins __asan_load${bytes} __asan_store${bytes})
endforeach()
list(TRANSFORM stand_ins PREPEND LINKER:--wrap=)
target_link_options(emulated_tests PRIVATE -fsanitize=address ${stand_ins})

add_library(device_solve_tests OBJECT offload_test.cpp placement_test.cpp solve_test.cpp)
target_link_libraries(device_solve_tests PRIVATE test_support)
set(shared_by_both test_support test_runner model_problems kernel_tests multigrid_properties device_solve_tests sstepcg_objects)
target_link_libraries(emulated_tests PRIVATE ${shared_by_both} Boost::context)

function(add_petsc_options options)
  set_property(TEST ${ARGN} APPEND PROPERTY ENVIRONMENT "PETSC_OPTIONS=${test_options} ${options}")
endfunction()

add_mpi_test(emulated_kernels 1 $<TARGET_FILE:emulated_tests> [kernels])
add_mpi_test(emulated_counts 1 $<TARGET_FILE:emulated_tests> [one-rank])
foreach(ranks 1 2)
  add_mpi_test(emulated_solves ${ranks} $<TARGET_FILE:emulated_tests> [device])
  add_mpi_test(emulated_set_up ${ranks} $<TARGET_FILE:emulated_tests> [set-up])
endforeach()
add_petsc_options("-mat_vec_type cuda" emulated_counts_1 emulated_solves_1 emulated_solves_2
  emulated_set_up_1 emulated_set_up_2)
add_mpi_test(emulator_catches_host_read 1 $<TARGET_FILE:emulated_tests> [host-read])
add_mpi_test(emulator_catches_overrun 1 $<TARGET_FILE:emulated_tests> [overrun])
set_tests_properties(emulator_catches_host_read_1 PROPERTIES PASS_REGULAR_EXPRESSION "SEGV")
set_tests_properties(emulator_catches_overrun_1 PROPERTIES PASS_REGULAR_EXPRESSION "use-after-poison")

# CUB is not ours.
list(FILTER SSTEPCG_CUDA_KERNELS EXCLUDE REGEX scan_and_sort)
add_test(NAME cuda_registers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_registers.sh
  ${CMAKE_CUDA_COMPILER} ${SSTEPCG_CUDA_PASSES} --expt-relaxed-constexpr -I${PROJECT_SOURCE_DIR} -I${PETSC_PREFIX}/include ${SSTEPCG_PETSC_CFLAGS} ${SSTEPCG_CUDA_KERNELS})

add_executable(gpu_tests device_subjects.cpp gpu_program.cpp large_test.cpp)
target_link_libraries(gpu_tests PRIVATE ${shared_by_both} sstepcg_device)
add_mpi_test(gpu_kernels 1 $<TARGET_FILE:gpu_tests> [kernels])
foreach(ranks 1 2)
  add_mpi_test(gpu_solves ${ranks} $<TARGET_FILE:gpu_tests> [device])
  add_mpi_test(gpu_large ${ranks} $<TARGET_FILE:gpu_tests> [large])
endforeach()
# They fill the GPU.
set_tests_properties(gpu_large_1 gpu_large_2 PROPERTIES RUN_SERIAL ON)
add_mpi_test(gpu_benchmark 1 $<TARGET_FILE:kernel_benchmark> -gpu -n 40)
add_petsc_options("-mat_type aijcusparse -vec_type cuda -use_gpu_aware_mpi 0"
  gpu_kernels_1 gpu_solves_1 gpu_solves_2 gpu_large_1 gpu_large_2 gpu_benchmark_1)
# PETSc says so if MPI is not GPU-aware, and the test is then skipped.
add_mpi_test(gpu_aware_solves 2 $<TARGET_FILE:gpu_tests> [device])
add_petsc_options("-mat_type aijcusparse -vec_type cuda -use_gpu_aware_mpi 1" gpu_aware_solves_2)
set_property(TEST gpu_aware_solves_2 PROPERTY SKIP_REGULAR_EXPRESSION "MPI is not GPU-aware")

# The archive's runner: with stand-ins for a GPU's programs, and with the real ones on the host.
add_test(NAME gpu_runner COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/runner_test.py)
set(runner python3 -B ${PROJECT_SOURCE_DIR}/benchmarks/gpu_run.py)
set(on_host --host --build ${PROJECT_BINARY_DIR} --mpiexec ${MPIEXEC_EXECUTABLE})
add_test(NAME gpu_runner_tests COMMAND ${runner} tests ${on_host})
add_test(NAME gpu_runner_report COMMAND ${runner} report ${CMAKE_CURRENT_BINARY_DIR}/report ${on_host})
set_tests_properties(gpu_runner_tests gpu_runner_report PROPERTIES PROCESSORS 2
  ENVIRONMENT "${test_environment};PETSC_OPTIONS=" FAIL_REGULAR_EXPRESSION "failed|stopped|not run")

set(architectures_test ${CMAKE_CURRENT_SOURCE_DIR}/architectures_test.cmake)
add_test(NAME cuda_architectures COMMAND ${CMAKE_COMMAND} -P ${architectures_test})
add_test(NAME cuda_architecture_too_old COMMAND ${CMAKE_COMMAND} -DTOO_OLD=ON -P ${architectures_test})
set_tests_properties(cuda_architecture_too_old PROPERTIES PASS_REGULAR_EXPRESSION "need sm_70 or later")

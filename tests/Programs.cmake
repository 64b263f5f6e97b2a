# Whole programs, run as a user runs them.
set(plugin -dll_append $<TARGET_FILE:sstepcg> -ksp_sstepcg_latency 0)
set(both ${plugin} -ksp_type sstepcg -pc_type amgjacobi)
set(expect ${CMAKE_CURRENT_SOURCE_DIR}/expect_solve.sh)

# Passes if each solve that the program reports took at most so many steps to reach 1e-6.
function(add_program_test name ranks most_steps)
  add_test(NAME ${name} COMMAND ${expect} ${most_steps} ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${ARGN})
  set_tests_properties(${name} PROPERTIES PROCESSORS ${ranks} TIMEOUT 600 ENVIRONMENT "${test_environment}"
    FAIL_REGULAR_EXPRESSION "Total space allocated|\\] *[0-9]+ bytes ")
  need_cores(${name} ${ranks})
endfunction()

function(add_output_test name pattern)
  add_mpi_test(${name} 2 ${ARGN})
  set_tests_properties(${name}_2 PROPERTIES PASS_REGULAR_EXPRESSION "${pattern}")
endfunction()

set(sample ${CMAKE_CURRENT_SOURCE_DIR}/reader/samples)
add_program_test(tutorial_poisson 3 15 $<TARGET_FILE:poisson> -n 20 ${both})
add_program_test(tutorial_elasticity 2 30 $<TARGET_FILE:elasticity> -n 6 ${both})
# A hundred solves, which take 1200 steps with no guess.
add_program_test(tutorial_torch 2 600 $<TARGET_FILE:torch> -n 14 ${both} -ksp_guess_type projection)
add_program_test(tutorial_stokes 2 90 $<TARGET_FILE:stokes> -n 12 ${plugin} -fieldsplit_u_pc_type amgjacobi -fieldsplit_p_pc_type jacobi)
add_program_test(tutorial_linked 2 40 $<TARGET_FILE:linked>)
add_program_test(tutorial_from_file 3 5 $<TARGET_FILE:from_file> -f ${sample}/chain.mtx -rhs ${sample}/load.mtx ${plugin} -ksp_type pfcg -pc_type none)
add_output_test(tutorial_refuses_file "load.mtx, line 2: the matrix is not square" $<TARGET_FILE:from_file> -f ${sample}/load.mtx)
add_output_test(help "-pc_amgjacobi_sweeps.*-ksp_sstepcg_s[: ]|-ksp_sstepcg_s[: ].*-pc_amgjacobi_sweeps" $<TARGET_FILE:poisson> -n 4 ${both} -help)
add_output_test(log_view "SStepSweep +[1-9][0-9]* [^ ]+ +[^ ]+ +[^ ]+ +[1-9].*AMGJacobiSetUp +1 .*AMGJacobiApply +[1-9]" $<TARGET_FILE:poisson> -n 12 ${both} -log_view)
add_output_test(view_before_error "KSP Object.*has not converged" $<TARGET_FILE:poisson> -n 12 ${plugin} -ksp_type sstepcg -ksp_view
  -pc_type none -ksp_divtol 1e-3 -ksp_error_if_not_converged -malloc_dump 0)
add_output_test(replace_hypre "type: hypre.*amgjacobi, in place of hypre" $<TARGET_FILE:poisson> -n 8 ${plugin} -sstepcg_replace hypre -pc_type hypre -ksp_view)
add_output_test(true_residual_monitor " 9 KSP unpreconditioned resid norm [^ ]+ true resid norm" $<TARGET_FILE:poisson> -n 12 ${plugin} -ksp_type sstepcg -pc_type jacobi -ksp_monitor_true_residual)

add_executable(restart_program solvers/restart_program.c)
target_include_directories(restart_program PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(restart_program PRIVATE PkgConfig::SSTEPCG_PETSC MPI::MPI_C)
add_program_test(initialise_again 2 1 $<TARGET_FILE:restart_program> ${both})

add_executable(released_program consumer/released_program.c)
target_link_libraries(released_program PRIVATE sstepcg::sstepcg m)
add_mpi_test(released_program 2 $<TARGET_FILE:released_program>)

# Only the distribution's SLEPc is sure to go with its PETSc.
if(NOT PETSC_DIR)
  pkg_check_modules(SSTEPCG_SLEPC QUIET IMPORTED_TARGET slepc)
endif()
if(SSTEPCG_SLEPC_FOUND)
  add_executable(eigen_program solvers/eigen_program.c)
  target_link_libraries(eigen_program PRIVATE PkgConfig::SSTEPCG_SLEPC PkgConfig::SSTEPCG_PETSC MPI::MPI_C m)
  add_output_test(shift_and_invert "type: sstepcg.*type: amgjacobi" $<TARGET_FILE:eigen_program> ${plugin} -eps_view
    -eps_target 0 -st_type sinvert -st_ksp_type sstepcg -st_pc_type amgjacobi -st_ksp_rtol 1e-14)
  # Its vectors have no array.
  add_output_test(jacobi_davidson "type: jd.*type: sstepcg" $<TARGET_FILE:eigen_program> ${plugin} -eps_view
    -eps_type jd -eps_smallest_real -eps_tol 1e-11 -st_ksp_type sstepcg -st_pc_type amgjacobi)
  set_property(TEST shift_and_invert_2 jacobi_davidson_2 APPEND PROPERTY FAIL_REGULAR_EXPRESSION "PETSC ERROR")
endif()

if(TARGET fortran_tutorial)
  add_program_test(tutorial_fortran 2 20 ${PROJECT_BINARY_DIR}/tutorials/membrane ${both})
endif()

# A sanitised library cannot be loaded by a program that was built without the sanitizers.
if(SSTEPCG_SANITIZE)
  return()
endif()

# Debian keeps each PETSc's petsc4py inside its prefix.
set(python_path ${PETSC_PREFIX}/lib/python3/dist-packages)
if(EXISTS ${python_path}/petsc4py)
  add_program_test(tutorial_python 2 40 /usr/bin/python3 ${PROJECT_SOURCE_DIR}/tutorials/heat.py ${both})
  set_property(TEST tutorial_python APPEND PROPERTY ENVIRONMENT PYTHONPATH=${python_path} PETSC_OPTIONS=)
  if(EXISTS ${python_path}/dolfinx AND NOT PETSC_IS_COMPLEX)
    add_program_test(tutorial_dolfinx 2 25 /usr/bin/python3 ${PROJECT_SOURCE_DIR}/tutorials/dolfinx_bar.py ${both})
    set(coil /usr/bin/python3 ${PROJECT_SOURCE_DIR}/tutorials/dolfinx_coil.py ${both})
    add_program_test(tutorial_coil 2 25 ${coil} -n 10 -air 0)
    add_program_test(tutorial_coil_quadratic 2 80 ${coil} -n 5 -degree 2 -air 0 -pc_amgjacobi_adapt 0)
    set_property(TEST tutorial_dolfinx tutorial_coil tutorial_coil_quadratic APPEND PROPERTY ENVIRONMENT
      PYTHONPATH=${python_path} PETSC_OPTIONS=)
  endif()
endif()

set(consumer_environment ${test_environment} PETSC_DIR=${PETSC_PREFIX} PETSC_ARCH= MPIEXEC=${MPIEXEC_EXECUTABLE})
foreach(way exports installed fetched packaged other_petsc)
  add_test(NAME consumer_${way} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/consumer/consume.sh ${way} ${PROJECT_BINARY_DIR})
  set_tests_properties(consumer_${way} PROPERTIES SKIP_RETURN_CODE 77 ENVIRONMENT "${consumer_environment}")
endforeach()
set_tests_properties(consumer_packaged PROPERTIES LABELS once PROCESSORS 2)
set_tests_properties(consumer_fetched PROPERTIES LABELS slow PROCESSORS 2)

# Each layer's include path holds only the layers below it.
add_library(wrong_include OBJECT EXCLUDE_FROM_ALL wrong_include.cpp)
target_include_directories(wrong_include PRIVATE $<TARGET_PROPERTY:sstepcg_distributed,INCLUDE_DIRECTORIES>)
set_target_properties(wrong_include PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
add_test(NAME layers COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target wrong_include)
set_tests_properties(layers PROPERTIES LABELS once RUN_SERIAL ON
  PASS_REGULAR_EXPRESSION "kernels/operator/operator.hpp(: No such file|' file not found)")

add_test(NAME spack_recipe COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/consumer/check_recipe.py ${PETSC_PREFIX})
set_tests_properties(spack_recipe PROPERTIES LABELS once)

add_test(NAME documented_commands COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run_documented.sh README.md docs/getting-started.md)
set_tests_properties(documented_commands PROPERTIES LABELS once RUN_SERIAL ON ENVIRONMENT "${test_environment};PETSC_OPTIONS=")

set(tutorials elasticity linked poisson stokes torch)
find_package(ZLIB QUIET)
if(ZLIB_FOUND)
  add_library(matrix_reader STATIC reader/entries.c reader/input.c reader/matrix_market.c reader/petsc_binary.c)
  target_link_libraries(matrix_reader PUBLIC ZLIB::ZLIB m)
  list(APPEND tutorials from_file)
elseif(SSTEPCG_BUILD_TESTS)
  message(FATAL_ERROR "sstepcg's tests need zlib: install zlib from conda-forge, or zlib1g-dev on Debian and Ubuntu")
else()
  message(STATUS "sstepcg: no zlib, so the tutorial from_file is left out")
endif()

foreach(tutorial ${tutorials})
  add_executable(${tutorial} ${tutorial}.c)
  target_link_libraries(${tutorial} PRIVATE PkgConfig::SSTEPCG_PETSC MPI::MPI_C m)
endforeach()
if(ZLIB_FOUND)
  target_link_libraries(from_file PRIVATE matrix_reader)
endif()
target_link_libraries(linked PRIVATE sstepcg::sstepcg)

petsc_variable(petsc_fortran FC)
if(petsc_fortran AND NOT SSTEPCG_SANITIZE)
  find_program(SSTEPCG_FORTRAN_COMPILER ${petsc_fortran})
endif()
if(SSTEPCG_FORTRAN_COMPILER)
  # MPI's wrapper may be installed without the compiler that it calls.
  execute_process(COMMAND ${SSTEPCG_FORTRAN_COMPILER} --version RESULT_VARIABLE fortran_status OUTPUT_QUIET ERROR_QUIET)
endif()
if(fortran_status EQUAL 0)
  # PETSc's modules can be read only by the compiler that built them.
  petsc_variable(petsc_fortran_flags FC_FLAGS)
  string(REGEX MATCH "-ffree-line-length-[a-z0-9]+" long_lines "${petsc_fortran_flags}")
  add_custom_command(OUTPUT membrane DEPENDS membrane.F90
    COMMAND ${SSTEPCG_FORTRAN_COMPILER} ${long_lines} ${SSTEPCG_PETSC_CFLAGS} -o membrane
            ${CMAKE_CURRENT_SOURCE_DIR}/membrane.F90 ${SSTEPCG_PETSC_LDFLAGS}
            -Wl,-rpath,${PETSC_PREFIX}/lib)
  add_custom_target(fortran_tutorial ALL DEPENDS membrane)
endif()

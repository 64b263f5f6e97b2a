find_package(ZLIB REQUIRED)
add_library(matrix_reader STATIC reader/entries.c reader/input.c reader/matrix_market.c reader/petsc_binary.c)
target_link_libraries(matrix_reader PUBLIC ZLIB::ZLIB m)

foreach(tutorial elasticity from_file linked poisson)
  add_executable(${tutorial} ${tutorial}.c)
  target_link_libraries(${tutorial} PRIVATE PkgConfig::SSTEPCG_PETSC MPI::MPI_C m)
endforeach()
target_link_libraries(from_file PRIVATE matrix_reader)
target_link_libraries(linked PRIVATE sstepcg::sstepcg)

petsc_variable(petsc_fortran FC)
if(petsc_fortran AND NOT SSTEPCG_SANITIZE)
  find_program(SSTEPCG_FORTRAN_COMPILER ${petsc_fortran})
endif()
if(SSTEPCG_FORTRAN_COMPILER)
  # PETSc's modules can be read only by the compiler that built them.
  petsc_variable(petsc_fortran_flags FC_FLAGS)
  string(REGEX MATCH "-ffree-line-length-[a-z0-9]+" long_lines "${petsc_fortran_flags}")
  add_custom_command(OUTPUT membrane DEPENDS membrane.F90
    COMMAND ${SSTEPCG_FORTRAN_COMPILER} ${long_lines} ${SSTEPCG_PETSC_CFLAGS} -o membrane
            ${CMAKE_CURRENT_SOURCE_DIR}/membrane.F90 ${SSTEPCG_PETSC_LDFLAGS}
            -Wl,-rpath,${PETSC_PREFIX}/lib)
  add_custom_target(fortran_tutorial ALL DEPENDS membrane)
endif()

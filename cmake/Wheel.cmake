# Under pip: builds for the PETSc that the environment's petsc4py uses, whatever PETSC_DIR says.
#
# pip hides the environment's packages from a build by PYTHONPATH, which -E undoes. Other installers
# build with a Python of their own, so the active environment's is asked too.
foreach(python "${Python_EXECUTABLE}" "$ENV{VIRTUAL_ENV}/bin/python" "$ENV{CONDA_PREFIX}/bin/python")
  execute_process(COMMAND "${python}" -E -B ${PROJECT_SOURCE_DIR}/python/sstepcg/_build.py
    RESULT_VARIABLE failed OUTPUT_VARIABLE petsc_of_petsc4py ERROR_QUIET)
  if(NOT failed)
    break()
  endif()
endforeach()
if(failed)
  message(FATAL_ERROR "sstepcg needs petsc4py, and its PETSc's headers: install them first, from conda-forge, PyPI or your distribution")
endif()
string(REGEX MATCH "^([^;]*);([^;]*);(.*)$" matched "${petsc_of_petsc4py}")
set(PETSC_DIR "${CMAKE_MATCH_1}" CACHE PATH "" FORCE)
set(PETSC_ARCH "${CMAKE_MATCH_2}" CACHE STRING "" FORCE)
file(WRITE ${PROJECT_BINARY_DIR}/built_for.txt "${CMAKE_MATCH_3}\n")
install(FILES ${PROJECT_BINARY_DIR}/built_for.txt DESTINATION sstepcg)

# Finds PETSc through PETSC_DIR and PETSC_ARCH, or else pkg-config, and reads how it was built.
#
# Defines the target PkgConfig::SSTEPCG_PETSC, the function petsc_variable(), and
# PETSC_IS_COMPLEX, PETSC_HAS_CUDA, PETSC_MODULE, PETSC_PREFIX and PETSC_LAPACK.
find_package(PkgConfig QUIET)
if(NOT PKG_CONFIG_FOUND)
  message(FATAL_ERROR "sstepcg needs pkg-config to find PETSc: install it from conda-forge or your distribution")
endif()
set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "The PETSc to build for; empty asks pkg-config")
set(PETSC_ARCH "$ENV{PETSC_ARCH}" CACHE STRING "Its architecture folder, if it is not installed")

if(NOT PETSC_DIR AND EXISTS "$ENV{CONDA_PREFIX}/include/petscconf.h")
  set(PETSC_DIR "$ENV{CONDA_PREFIX}" CACHE PATH "" FORCE)
endif()
# An environment that holds PETSc holds its MPI and Highway too.
list(APPEND CMAKE_PREFIX_PATH ${PETSC_DIR})

set(petsc_module PETSc)
if(PETSC_DIR)
  file(GLOB petsc_module "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig/[Pp][Ee][Tt][Ss]c*.pc")
  if(NOT petsc_module)
    message(FATAL_ERROR "No PETSc.pc under ${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig: check PETSC_DIR and PETSC_ARCH")
  endif()
  list(GET petsc_module 0 petsc_module)
endif()
set(PETSC_MODULE "${petsc_module}")
pkg_check_modules(SSTEPCG_PETSC QUIET IMPORTED_TARGET GLOBAL "${PETSC_MODULE}")
if(NOT SSTEPCG_PETSC_FOUND)
  message(FATAL_ERROR "sstepcg needs PETSc: set PETSC_DIR, or install petsc from conda-forge, or petsc-dev on Debian and Ubuntu")
endif()
if(SSTEPCG_PETSC_VERSION VERSION_LESS 3.18)
  message(FATAL_ERROR "sstepcg needs PETSc 3.18 or later, not ${SSTEPCG_PETSC_VERSION}")
endif()
pkg_get_variable(PETSC_PREFIX "${PETSC_MODULE}" prefix)

function(petsc_variable result name)
  file(STRINGS "${PETSC_PREFIX}/lib/petsc/conf/petscvariables" lines REGEX "^${name} *=")
  set(value "")
  if(lines)
    list(GET lines -1 line)
    string(REGEX REPLACE "^${name} *= *" "" value "${line}")
  endif()
  set(${result} "${value}" PARENT_SCOPE)
endfunction()

function(petsc_defines result name)
  file(STRINGS "${PETSC_PREFIX}/include/petscconf.h" lines REGEX "^#define PETSC_${name} ")
  if(lines)
    set(${result} TRUE PARENT_SCOPE)
  else()
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()

petsc_defines(petsc_is_double USE_REAL_DOUBLE)
if(NOT petsc_is_double)
  message(FATAL_ERROR
    "sstepcg needs a PETSc built --with-precision=double: its kernels are written for doubles, "
    "and the Gram matrices of a block square the condition number, which single precision cannot hold")
endif()
petsc_defines(petsc_is_serial HAVE_MPIUNI)
if(petsc_is_serial)
  message(FATAL_ERROR "sstepcg needs a PETSc built with MPI, not --with-mpi=0")
endif()
petsc_defines(PETSC_IS_COMPLEX USE_COMPLEX)
petsc_defines(PETSC_HAS_CUDA HAVE_CUDA)

# PETSc's own LAPACK and MPI, not whichever CMake would find first.
petsc_variable(PETSC_LAPACK BLASLAPACK_LIB)
separate_arguments(PETSC_LAPACK UNIX_COMMAND "${PETSC_LAPACK}")
pkg_get_variable(petsc_c_compiler "${PETSC_MODULE}" ccompiler)
if(NOT MPI_C_COMPILER AND petsc_c_compiler MATCHES "mpi")
  find_program(MPI_C_COMPILER "${petsc_c_compiler}")
endif()
find_package(MPI QUIET COMPONENTS C)
if(NOT MPI_C_FOUND)
  message(FATAL_ERROR "sstepcg needs the headers of PETSc's MPI: put ${petsc_c_compiler} on PATH, or set MPI_C_COMPILER")
endif()

# A PETSc that was configured with no C++ compiler leaves out what its headers need from one.
petsc_defines(petsc_has_cxx FUNCTION_NAME_CXX)
if(NOT petsc_has_cxx)
  set_property(TARGET PkgConfig::SSTEPCG_PETSC APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS
    PETSC_FUNCTION_NAME_CXX=__func__ PETSC_CXX_RESTRICT=__restrict)
endif()

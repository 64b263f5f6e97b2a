# All that sstepcg needs from conda-forge, for C and for Python, and DOLFINx for the tutorial.
name: sstepcg
channels: [conda-forge, nodefaults]
dependencies:
  - petsc=*=real*
  - petsc4py
  - scipy
  - mpich
  - c-compiler
  - cxx-compiler
  - cmake
  - make
  - pkg-config
  - libhwy
  - zlib
  - catch2=2
  - pip
  - fenics-dolfinx

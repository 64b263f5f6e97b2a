# Both stand apart from the plugin: the benchmark loads it as a user's program would.
add_library(model_problems OBJECT edges.cpp faces.cpp meshes.cpp problems.cpp)
add_library(network OBJECT network.cpp)
foreach(part model_problems network)
  target_include_directories(${part} PUBLIC ${PROJECT_SOURCE_DIR})
  target_compile_definitions(${part} PUBLIC OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_link_libraries(${part} PUBLIC PkgConfig::SSTEPCG_PETSC MPI::MPI_C)
endforeach()
if(PETSC_HAS_CUDA)
  target_include_directories(model_problems SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
endif()

add_executable(solve_benchmark solve.cpp)
target_link_libraries(solve_benchmark PRIVATE model_problems network)
set_target_properties(solve_benchmark PROPERTIES ENABLE_EXPORTS ON)

if(NOT PETSC_IS_COMPLEX)
  add_executable(kernel_benchmark kernels.cpp)
  target_link_libraries(kernel_benchmark PRIVATE model_problems sstepcg_objects sstepcg_device)
endif()

if(SSTEPCG_CUDA)
  add_executable(gpu_probe gpu_probe.cpp)
  target_include_directories(gpu_probe PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(gpu_probe PRIVATE PkgConfig::SSTEPCG_PETSC CUDA::cudart)
endif()

# The same benchmark for SimGrid's MPI, with the plugin and a static PETSc inside it.
set(SSTEPCG_SIMGRID_PETSC "" CACHE PATH "A PETSc from scripts/build-petsc.sh simgrid")
if(SSTEPCG_SIMGRID_PETSC)
  get_property(layers GLOBAL PROPERTY SSTEPCG_LAYERS)
  foreach(layer ${layers})
    get_target_property(sources ${layer} SOURCES)
    list(APPEND plugin_sources ${sources})
  endforeach()
  add_library(simulated_benchmark MODULE EXCLUDE_FROM_ALL
    ${plugin_sources} ../plugin/no_device.cpp edges.cpp faces.cpp meshes.cpp network.cpp problems.cpp solve.cpp)
  target_include_directories(simulated_benchmark PRIVATE ${PROJECT_SOURCE_DIR})
  target_include_directories(simulated_benchmark SYSTEM PRIVATE ${SSTEPCG_SIMGRID_PETSC}/include /usr/include/smpi)
  get_target_property(plugin_definitions sstepcg_highway INTERFACE_COMPILE_DEFINITIONS)
  target_compile_definitions(simulated_benchmark PRIVATE ${plugin_definitions} SSTEPCG_SIMULATED
    OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX
    SMPI_NO_OVERRIDE_MALLOC=1 PETSC_FUNCTION_NAME_CXX=__func__ PETSC_CXX_RESTRICT=__restrict)
  target_link_libraries(simulated_benchmark PRIVATE
    ${SSTEPCG_SIMGRID_PETSC}/lib/libpetsc.a PkgConfig::SSTEPCG_HIGHWAY ${PETSC_LAPACK} simgrid)
  set_source_files_properties(network.cpp PROPERTIES COMPILE_OPTIONS -Wno-unused-function)
  # Each rank's copy must keep to its own symbols.
  target_link_options(simulated_benchmark PRIVATE -s LINKER:-Bsymbolic)
  sstepcg_precompile(simulated_benchmark)
endif()

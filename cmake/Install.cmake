# The library, its header, a CMake package, a pkg-config file, and the archives that cpack makes.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/sstepcg)

install(TARGETS sstepcg EXPORT sstepcgTargets LIBRARY PUBLIC_HEADER)
install(EXPORT sstepcgTargets NAMESPACE sstepcg:: DESTINATION ${package_dir})
configure_file(cmake/sstepcgConfig.cmake.in sstepcgConfig.cmake @ONLY)
write_basic_package_version_file(sstepcgConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/sstepcgConfig.cmake ${PROJECT_BINARY_DIR}/sstepcgConfigVersion.cmake
  DESTINATION ${package_dir})

# Relative paths keep the file right under `cmake --install --prefix`. PETSc's flags are written
# out, because pkg-config could otherwise pick another PETSc than the one that was built against.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN SSTEPCG_PETSC_CFLAGS " " petsc_cflags)
list(JOIN SSTEPCG_PETSC_LDFLAGS " " petsc_libs)
configure_file(cmake/sstepcg.pc.in sstepcg.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/sstepcg.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(FILES LICENSE CITATION.cff README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_SOURCE_GENERATOR TGZ)
  set(CPACK_SOURCE_IGNORE_FILES "^${PROJECT_SOURCE_DIR}/build[^/]*/" "/\\\\.git/" "_cache/" "/__pycache__/")
  set(CPACK_PACKAGE_CONTACT "The sstepcg authors")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION math)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  include(CPack)
endif()

#include "plugin/host_check.hpp"

#include <array>
#include <cstdio>
#include <cstring>
#include <tuple>

#include "kernels/petsc/error.hpp"

namespace sstepcg {
namespace {

struct Build {
  int major = 0;
  int minor = 0;
  std::size_t scalar_bytes = 0;
  std::size_t index_bytes = 0;
  bool cuda = false;

  std::string description() const {
    return "PETSc " + std::to_string(major) + "." + std::to_string(minor) + " (" +
           std::to_string(scalar_bytes) + "-byte scalars, " + std::to_string(8 * index_bytes) +
           "-bit indices" + (cuda ? ", CUDA)" : ")");
  }
};

// Only calls whose arguments have the same size in every build are safe here.
Build running_build() {
  Build build;
  std::array<char, 256> version{};
  check(PetscGetVersion(version.data(), version.size()));
  // A release says "Release Version 3.18.5", and a development build "GIT revision: v3.18.5-…".
  const char* digits = std::strpbrk(version.data(), "0123456789");
  if (digits) std::sscanf(digits, "%d.%d", &build.major, &build.minor);

  const auto size_of_type = [](const char* name) {
    PetscDataType type = PETSC_DATATYPE_UNKNOWN;
    std::array<PetscBool, 8> found{};
    std::size_t bytes = 0;
    check(PetscDataTypeFromString(name, &type, found.data()));
    check(PetscDataTypeGetSize(type, &bytes));
    return bytes;
  };
  build.scalar_bytes = size_of_type("scalar");
  build.index_bytes = size_of_type("int");
  std::array<PetscBool, 8> has_cuda{};
  check(PetscHasExternalPackage("cuda", has_cuda.data()));
  build.cuda = has_cuda[0];
  return build;
}

}  // namespace

void require_matching_petsc() {
  Build ours{PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, sizeof(Scalar), sizeof(Index),
             PetscDefined(HAVE_CUDA)};
  const Build running = running_build();
  // A development build may carry no version number at all.
  if (!PETSC_VERSION_RELEASE)
    std::tie(ours.major, ours.minor) = std::tie(running.major, running.minor);
  if (ours.description() == running.description()) return;
  fail(PETSC_COMM_SELF, PETSC_ERR_LIB,
       "libsstepcg was built for " + ours.description() + ", but this program runs " +
           running.description() + ". Rebuild it with PETSC_DIR set to the program's PETSc");
}

}  // namespace sstepcg

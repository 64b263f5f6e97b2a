"""The Spack recipe. It names no download: build it from a checkout, with `spack dev-build`."""

# Spack's recipes take their directives from a star import.
# ruff: noqa: F403, F405
from spack.package import *


class Sstepcg(CMakePackage, CudaPackage):
    """Communication-reduced conjugate gradients and algebraic multigrid, as a PETSc plugin."""

    has_code = False
    license("MIT")

    version("0.2.0")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.22:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("highway@1:")
    depends_on("petsc@3.18: +mpi +double +shared")
    depends_on("petsc~cuda", when="~cuda")
    depends_on("petsc@3.20: +cuda ~complex", when="+cuda")
    depends_on("cuda@11.8:", when="+cuda")

    def cmake_args(self) -> "list[str]":
        # The CUDA architectures follow PETSc's.
        return [
            self.define("PETSC_DIR", self.spec["petsc"].prefix),
            self.define("PETSC_ARCH", ""),
            self.define("SSTEPCG_BUILD_PROGRAMS", False),
        ]

"""Which PETSc petsc4py uses, and whether the library was built for it.

Nothing here loads either library: two MPIs in one process would abort it. CMake runs this file to
print that PETSc's folder and its description.
"""

import re
from pathlib import Path

CURE = (
    "Build it again in this environment: "
    "pip install --force-reinstall --no-cache-dir SOURCE, with a checkout, archive or git URL"
)


def describe(directory: Path, arch: str) -> str:
    """All that a plugin must share with the PETSc that loads it."""
    headers = (directory / "include/petscversion.h", directory / arch / "include/petscconf.h")
    text = "".join(header.read_text() for header in headers)
    defined = dict(re.findall(r"(?m)^\s*#define PETSC_(\w+) +(\S+)", text))
    mpis = {"OMPI": "Open MPI", "OPENMPI": "Open MPI", "I_MPI": "Intel MPI", "MPICH": "MPICH"}
    found = (name for key, name in mpis.items() if re.search(rf"PETSC_HAVE_{key}[ _]", text))
    traits = [
        "complex" if "USE_COMPLEX" in defined else "real",
        *([] if "USE_REAL_DOUBLE" in defined else ["not double"]),
        "64-bit indices" if "USE_64BIT_INDICES" in defined else "32-bit indices",
        *(["CUDA"] if "HAVE_CUDA" in defined else []),
        *(["debugging"] if "USE_DEBUG" in defined else []),
        next(found, "another MPI"),
    ]
    return f"PETSc {defined['VERSION_MAJOR']}.{defined['VERSION_MINOR']} ({', '.join(traits)})"


def petsc_of_petsc4py() -> tuple[Path, str]:
    import petsc4py

    config = petsc4py.get_config()
    return Path(config["PETSC_DIR"]), config["PETSC_ARCH"]


def require_match() -> None:
    built = Path(__file__).with_name("built_for.txt").read_text().strip()
    try:
        directory, arch = petsc_of_petsc4py()
    except ImportError:
        raise ImportError(f"sstepcg needs petsc4py, for {built}") from None
    try:
        running = describe(directory, arch)
    except OSError:
        # With no headers, the library's own check at registration has to do.
        return
    if running != built:
        raise ImportError(
            f"sstepcg was built for {built}, but petsc4py uses {running} in {directory}. {CURE}"
        )


if __name__ == "__main__":
    found_directory, found_arch = petsc_of_petsc4py()
    print(found_directory, found_arch, describe(found_directory, found_arch), sep=";", end="")

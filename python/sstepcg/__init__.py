"""Solves symmetric positive definite systems: `solve` and `Solver` take SciPy's matrices.

Importing this also gives petsc4py the KSP types `sstepcg` and `pfcg`, and the PC type `amgjacobi`.
`library` is the path of the plugin, for a program's `-dll_append`.
"""

import ctypes as _ctypes
import sys as _sys
from importlib.metadata import version as _version
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _build

if _TYPE_CHECKING:
    from ._solver import ConvergenceError, Solver, solve

__all__ = ["ConvergenceError", "Solver", "library", "solve"]
__version__ = _version("sstepcg")
library = str(_Path(__file__).with_name("libsstepcg.so"))


def __getattr__(name: str) -> _Any:
    """SciPy is imported, and PETSc is started, only for a program that uses these."""
    if name not in __all__:
        raise AttributeError(f"module 'sstepcg' has no attribute {name!r}")
    from . import _solver

    return getattr(_solver, name)


def _register() -> None:
    try:
        failed = _ctypes.CDLL(library).SStepCGRegisterAll()
    except OSError as error:
        raise ImportError(f"sstepcg cannot load its library: {error}. {_build.CURE}") from None
    if failed:
        raise ImportError(f"PETSc refused sstepcg, with error {failed}. {_build.CURE}")


def _register_when_started(petsc: _Any) -> None:
    start = petsc._initialize

    def start_and_register(*arguments: _Any, **options: _Any) -> None:
        start(*arguments, **options)
        _register()

    petsc._initialize = start_and_register


def _attach() -> None:
    """Starting PETSc here would take the command line from a later petsc4py.init()."""
    _build.require_match()
    petsc = _sys.modules.get("petsc4py.PETSc")
    if petsc is not None:
        return _register() if petsc.Sys.isInitialized() else _register_when_started(petsc)

    import petsc4py.lib

    # Other packages, such as slepc4py, keep their own name for ImportPETSc, but all end up here.
    load = petsc4py.lib.Import

    def load_and_watch(package: str, *arguments: _Any, **options: _Any) -> _Any:
        loaded = load(package, *arguments, **options)
        if package == "petsc4py" and petsc4py.lib.Import is load_and_watch:
            petsc4py.lib.Import = load
            _register_when_started(loaded)
        return loaded

    petsc4py.lib.Import = load_and_watch


_attach()

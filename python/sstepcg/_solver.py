"""The solver and the multigrid, for SciPy's matrices. Each process solves its own system."""

from __future__ import annotations

import ctypes
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _inputs, library

Callback = Callable[[NDArray[Any]], object]


class ConvergenceError(RuntimeError):
    """A solve has failed. `x` is the best solution found, and `reason` is PETSc's name for why."""

    def __init__(self, message: str, reason: str, x: NDArray[Any]) -> None:
        super().__init__(message, reason, x)
        self.reason = reason
        self.x = x

    def __str__(self) -> str:
        return str(self.args[0])


class _GivenPreconditioner:
    def __init__(self, operator: LinearOperator) -> None:
        self.operator = operator

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        x.array[:] = self.operator.matvec(b.array_r.copy())


def _vector(array: NDArray[Any]) -> PETSc.Vec:
    return PETSc.Vec().createWithArray(array, comm=PETSc.COMM_SELF)


def _dense(array: NDArray[Any]) -> PETSc.Mat:
    """It shares the memory of an array in Fortran's order."""
    return PETSc.Mat().createDense(array.shape, array=array.T.ravel(), comm=PETSc.COMM_SELF)


class Solver:
    """Solves with one symmetric definite or semidefinite matrix, and keeps its set-up.

    Args:
        A: Any SciPy sparse matrix or array, or a dense one. It is copied, and never changed.
        near_null: Vectors of little energy, as columns, such as a solid's rigid-body modes.
        coordinates: A point for each node, from which a solid's modes follow. A node's unknowns
            must follow each other.
        M: An approximation of A's inverse, to use in place of the multigrid.

    Attributes:
        iterations: The most that a column took in the last solve.
    """

    def __init__(
        self,
        A: Any,
        *,
        near_null: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        M: Any = None,
    ) -> None:
        rows = _inputs.compressed_rows(A)
        self.shape: tuple[int, int] = rows.shape
        self.iterations = 0
        size = self.shape[0]
        self._modes = None if near_null is None else _inputs.orthonormal(near_null, size)
        self._points = None if coordinates is None else _inputs.points(coordinates, size)
        self._ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        self._ksp.setOptionsPrefix("scipy_")
        self._ksp.setType("sstepcg")
        self._ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        self._ksp.pc.setType("amgjacobi" if M is None else "python")
        if M is not None:
            given = aslinearoperator(M)
            if given.shape != self.shape:
                raise ValueError(f"M must have A's shape {self.shape}, and not {given.shape}")
            self._ksp.pc.setPythonContext(_GivenPreconditioner(given))
        self._ksp.setFromOptions()
        self._attach(rows, np.iscomplexobj(A))

    def _attach(self, rows: Any, is_complex: bool) -> None:
        size = self.shape[0]
        node_size = None if self._points is None else size // len(self._points)
        arrays = (rows.indptr, rows.indices, rows.data)
        matrix = PETSc.Mat().createAIJWithArrays(size, arrays, node_size, comm=PETSc.COMM_SELF)
        if self._modes is not None:
            vectors = [_vector(mode.copy()) for mode in self._modes.T]
            matrix.setNearNullSpace(PETSc.NullSpace().create(False, vectors, PETSc.COMM_SELF))
        self._ksp.setOperators(matrix)
        if self._points is not None:
            self._ksp.pc.setCoordinates(self._points)
        self._rows, self._matrix, self._is_complex = rows, matrix, is_complex

    def update(self, A: Any) -> None:
        """Takes a new matrix of the same shape. On the same pattern, much of the set-up is kept."""
        rows, old = _inputs.compressed_rows(A), self._rows
        if rows.shape != self.shape:
            raise ValueError(f"A must keep its shape {self.shape}, and has {rows.shape}")
        if np.array_equal(rows.indptr, old.indptr) and np.array_equal(rows.indices, old.indices):
            # PETSc's matrix is a view of these values.
            old.data[:] = rows.data
            self._matrix.assemble()
            self._is_complex = np.iscomplexobj(A)
        else:
            self._attach(rows, np.iscomplexobj(A))

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        rtol: float = 1e-5,
        atol: float = 0.0,
        maxiter: int | None = None,
        callback: Callback | None = None,
    ) -> NDArray[Any]:
        """Returns x, in b's shape, with ‖b − Ax‖ ≤ max(rtol·‖b‖, atol) for each column.

        If doubles cannot reach that tolerance, x is as good as they allow.

        Args:
            b: One right-hand side, or one in each column.
            x0: The initial guess, in b's shape.
            maxiter: By default, ten times the rows, and at least 1000.
            callback: Is given x after each iteration. Columns, and the two parts of a complex b
                on a real PETSc, are then solved one by one.

        Raises:
            ConvergenceError: With the cause, and the best x.
        """
        size = self.shape[0]
        given = _inputs.numbers(b, "b")
        loads = _inputs.columns(given, size, "b")
        guess = np.zeros_like(loads)
        if x0 is not None:
            guess = _inputs.columns(_inputs.numbers(x0, "x0"), size, "x0")
        if guess.shape != loads.shape:
            raise ValueError(f"x0 must have b's shape {given.shape}, and not {np.shape(guess)}")
        steps = max(10 * size, 1000) if maxiter is None else maxiter
        if not (0 <= rtol < 1 and 0 <= atol < np.inf and steps >= 1):
            raise ValueError("rtol must be from 0 to under 1, atol at least 0, maxiter at least 1")
        # On a long domain the residual may first grow a long way.
        self._ksp.setTolerances(rtol, atol, 1e100, min(steps, np.iinfo(np.int32).max))
        self._ksp.setInitialGuessNonzero(x0 is not None)
        if callback is not None:
            has_phases = np.iscomplexobj(loads) or np.iscomplexobj(guess)
            self._ksp.setMonitor(
                lambda ksp, step, _: step > 0
                and callback(self._as_given(ksp.buildSolution().array, has_phases))
            )
        try:
            # With no load, PETSc would measure the residual against the guess's.
            x = self._by_parts(self._solve, loads, guess * loads.any(axis=0))
        except PETSc.Error as error:
            # A newer petsc4py wraps what the callback or M has raised.
            raised = error.__cause__ or error
            raise raised from raised.__cause__
        finally:
            self._ksp.monitorCancel()
        # A preconditioner that has failed leaves infinities.
        x = np.where(np.isfinite(x).all(axis=0), x, guess).reshape(given.shape)
        if x.size > 0 and self._ksp.getConvergedReason() < 0:
            raise self._failure(self._ksp.getConvergedReason(), x)
        return x

    def aspreconditioner(self) -> LinearOperator:
        """The multigrid, as M for SciPy's solvers and `lobpcg`. It follows `update`."""

        def apply(given: ArrayLike) -> NDArray[Any]:
            loads = _inputs.columns(_inputs.numbers(given, "b"), self.shape[0], "b")
            result = self._by_parts(self._precondition, loads, np.zeros_like(loads))
            if not np.isfinite(result).all():
                code = PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
                raise self._failure(code, np.zeros_like(loads))
            return result

        kind = complex if self._is_complex else float
        return LinearOperator(self.shape, matvec=apply, rmatvec=apply, matmat=apply, dtype=kind)

    def _as_given(self, x: NDArray[Any], has_phases: bool) -> NDArray[Any]:
        return np.array(x if has_phases or self._is_complex else x.real)

    def _by_parts(
        self,
        work: Callable[[NDArray[Any], NDArray[Any]], None],
        loads: NDArray[Any],
        guess: NDArray[Any],
    ) -> NDArray[Any]:
        """Runs work(b, x) on copies. A real PETSc takes the two parts of a complex b in turn."""
        has_phases = np.iscomplexobj(loads) or np.iscomplexobj(guess)
        if has_phases and not _inputs.IS_COMPLEX:
            parts = (np.hstack([array.real, array.imag]) for array in (loads, guess))
            real, imaginary = np.hsplit(self._by_parts(work, *parts), 2)
            return np.asarray(real + 1j * imaginary)
        b, x = (np.array(array, dtype=PETSc.ScalarType, order="F") for array in (loads, guess))
        if x.size > 0:
            work(b, x)
        return self._as_given(x, has_phases)

    def _solve(self, b: NDArray[Any], x: NDArray[Any]) -> None:
        if b.shape[1] == 1:
            self._ksp.solve(_vector(b[:, 0]), _vector(x[:, 0]))
        else:
            # petsc4py 3.18 does not wrap this call.
            objects = (self._ksp, _dense(b), _dense(x))
            handles = (ctypes.c_void_p(each.handle) for each in objects)
            if code := ctypes.PyDLL(library).KSPMatSolve(*handles):
                raise PETSc.Error(code)
        self.iterations = self._ksp.its

    def _precondition(self, b: NDArray[Any], x: NDArray[Any]) -> None:
        if b.shape[1] == 1:
            self._ksp.pc.apply(_vector(b[:, 0]), _vector(x[:, 0]))
        else:
            self._ksp.pc.matApply(_dense(b), _dense(x))

    def _failure(self, code: int, x: NDArray[Any]) -> ConvergenceError:
        reasons = PETSc.KSP.ConvergedReason
        reason = next(name for name in dir(reasons) if getattr(reasons, name) == code)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "view")
            viewer = PETSc.Viewer().createASCII(str(path), comm=PETSc.COMM_SELF)
            self._ksp.view(viewer)
            viewer.destroy()
            causes = re.findall(r"failed(?: because|:) (.*)", path.read_text())
        cause = causes[-1] if causes else f"it was not solved in {self.iterations} iterations"
        return ConvergenceError(f"{reason}: {cause}", reason, x)


def solve(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    near_null: ArrayLike | None = None,
    coordinates: ArrayLike | None = None,
) -> NDArray[Any]:
    """Solves A·x = b for a symmetric definite or semidefinite A, and returns x.

    The keywords are those of `scipy.sparse.linalg.cg`, and are described with `Solver` and its
    `solve`. A failure raises `ConvergenceError`.
    """
    solver = Solver(A, near_null=near_null, coordinates=coordinates, M=M)
    return solver.solve(b, x0, rtol=rtol, atol=atol, maxiter=maxiter, callback=callback)

"""Checks a caller's SciPy and NumPy arrays, and copies them into PETSc's types."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

IS_COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def numbers(given: Any, name: str) -> NDArray[Any]:
    """A finite array in double precision, which may be the caller's own."""
    array = np.asarray(given.toarray() if sp.issparse(given) else given)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, and not {array.dtype}")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds a NaN or an infinity")
    return array


def scalars(given: ArrayLike, name: str) -> NDArray[Any]:
    """A copy in PETSc's scalar type."""
    array = numbers(given, name)
    if np.iscomplexobj(array) and not IS_COMPLEX:
        if array.imag.any():
            raise TypeError(f"{name} is complex, but this PETSc was built for real numbers")
        array = array.real
    return np.array(array, dtype=PETSc.ScalarType)


def columns(array: NDArray[Any], rows: int, name: str) -> NDArray[Any]:
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"{name} must have shape ({rows},) or ({rows}, k), and not {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def compressed_rows(given: Any) -> Any:
    """A copy with sorted rows and no duplicates. Stored zeros stay, for later values to fill."""
    if hasattr(given, "matvec"):
        raise TypeError("A must give its entries, which a LinearOperator does not")
    matrix = given if sp.issparse(given) else numbers(given, "A")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"A must be square, and has shape {matrix.shape}")
    # SciPy would sum duplicates in the caller's arrays, and in a type that may overflow.
    if sp.issparse(matrix) and matrix.format == "csr":
        arrays = (scalars(matrix.data, "A"), matrix.indices.copy(), matrix.indptr.copy())
        rows = sp.csr_matrix(arrays, shape=matrix.shape)
        rows.check_format(full_check=True)
    else:
        entries = sp.coo_matrix(matrix)
        places = (entries.row, entries.col)
        rows = sp.csr_matrix((scalars(entries.data, "A"), places), shape=matrix.shape)
    rows.sum_duplicates()
    if max(rows.nnz, rows.shape[0]) > np.iinfo(PETSc.IntType).max:
        raise ValueError("A is too large for a PETSc with 32-bit indices")
    rows.indptr = rows.indptr.astype(PETSc.IntType, copy=False)
    rows.indices = rows.indices.astype(PETSc.IntType, copy=False)
    return rows


def points(given: ArrayLike, rows: int) -> NDArray[Any]:
    array = numbers(given, "coordinates")
    nodes, axes = array.shape if array.ndim == 2 else (0, 0)
    if np.iscomplexobj(array) or nodes == 0 or rows % nodes or not 1 <= axes <= 3:
        raise ValueError(
            f"coordinates must be real, with a row for each node and 1 to 3 columns, and the "
            f"nodes must divide A's {rows} rows. Their shape is {array.shape}"
        )
    return np.array(array, order="C")


def orthonormal(given: ArrayLike, rows: int) -> NDArray[Any]:
    """As PETSc needs near-null vectors. Any that depend on the others are dropped."""
    vectors = columns(scalars(given, "near_null"), rows, "near_null")
    sizes = np.linalg.norm(vectors, axis=0)
    if not sizes.any():
        raise ValueError("near_null has no vector but zero")
    basis, shares, _ = np.linalg.svd(vectors[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return np.asarray(basis[:, shares > 1e-12])

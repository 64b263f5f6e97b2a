"""solve() and Solver, against SciPy's direct solver and the true residual."""

import copy
import pickle
import unittest

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as linalg
import sstepcg
from petsc4py import PETSc

IS_COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def laplacian(side, axes=3):
    line = matrix = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    for _ in range(axes - 1):
        matrix = sp.kronsum(matrix, line)
    return sp.csr_matrix(matrix)


def truss(side, length):
    """Bars between neighbouring points of a grid, which is held at one end."""
    points = np.indices((length, side, side)).reshape(3, -1).T.astype(float)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    ends = np.argwhere(np.triu((distances > 0) & (distances < 1.8)))
    along = points[ends[:, 1]] - points[ends[:, 0]]
    places = (np.repeat(np.arange(len(ends)), 6), (3 * ends[:, :, None] + np.arange(3)).ravel())
    stretch = sp.csr_matrix((np.hstack([-along, along]).ravel(), places))
    return stretch.T @ stretch + sp.diags(10.0 * np.repeat(points[:, 0] == 0, 3)), points


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def arrays_of(matrix):
    return {name: value for name, value in vars(matrix).items() if isinstance(value, np.ndarray)}


class Solve(unittest.TestCase):
    def setUp(self):
        self.A = laplacian(14)
        self.b = noise(14**3)

    def check(self, A, b, x, rtol=1e-5):
        self.assertEqual(x.shape, b.shape)
        residual = np.linalg.norm(b - A @ x, axis=0)
        self.assertTrue(np.all(residual <= 1.001 * rtol * np.linalg.norm(b, axis=0)), residual)

    def test_it_agrees_with_a_direct_solver(self):
        expected = linalg.spsolve(self.A.tocsc(), self.b)
        solver = sstepcg.Solver(self.A)
        x = solver.solve(self.b, rtol=1e-10)
        self.assertLess(abs(x - expected).max(), 1e-8 * abs(expected).max())
        self.assertLess(solver.iterations, 25)
        self.assertEqual(x.dtype, np.float64)

    def test_every_format_and_type_is_read_and_left_alone(self):
        A, b = laplacian(7), noise(343)
        entries = A.tocoo()
        order = np.random.default_rng(2).permutation(2 * A.nnz)
        twice = [np.tile(array, 2)[order] for array in (entries.data, entries.row, entries.col)]
        by_rows = np.argsort(twice[1], kind="stable")
        unsorted = sp.csr_matrix((twice[0][by_rows] / 2, twice[2][by_rows], 2 * A.indptr))
        wide = A.copy()
        wide.indices, wide.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
        forms = [(A.asformat(form), 1) for form in ("csc", "coo", "bsr", "dia", "lil", "dok")]
        forms += [(A.astype(kind), 1) for kind in (np.int8, np.int64, np.float32, complex)]
        forms += [(given, 1) for given in (sp.csr_array(A), sp.coo_array(A), unsorted, wide)]
        # The duplicates' sum would overflow their own type.
        forms += [(sp.coo_matrix(((20 * twice[0]).astype(np.int8), twice[1:])), 40)]
        for given, scale in forms:
            with self.subTest(repr(given)):
                before, load = copy.deepcopy(arrays_of(given)), b.copy()
                self.check(scale * A, b, sstepcg.solve(given, load))
                np.testing.assert_array_equal(load, b)
                for name, array in arrays_of(given).items():
                    self.assertEqual(array.tolist(), before[name].tolist())
        self.check(A, b, sstepcg.solve(A.toarray().tolist(), b.tolist()))

    def test_b_may_have_any_columns(self):
        solver = sstepcg.Solver(self.A)
        many = noise(len(self.b), 11) * 10.0 ** np.arange(-5, 6)
        many[:, 3] = 0
        for b in (many, np.asfortranarray(many), many[:, ::2], many[:, :1], many[:, :0]):
            self.check(self.A, b, solver.solve(b))
        for b in (self.b + 1j * self.b[::-1], self.b.astype(np.float32), (9 * self.b).astype(int)):
            self.check(self.A, b, solver.solve(b))
        self.check(self.A, many, solver.solve(sp.csc_matrix(many)))
        self.assertEqual(sstepcg.solve(sp.csr_matrix((0, 0)), []).shape, (0,))

    def test_the_keywords_mean_what_they_do_in_scipy(self):
        solver = sstepcg.Solver(self.A)
        seen = []
        x = solver.solve(self.b, rtol=1e-9, callback=seen.append)
        self.assertEqual(len(seen), solver.iterations)
        np.testing.assert_allclose(seen[-1], x)
        self.assertGreater(np.linalg.norm(seen[0] - x), 1e3 * np.linalg.norm(seen[-2] - x))
        guess = x.copy()
        solver.solve(self.b, guess)
        self.assertEqual(solver.iterations, 0)
        self.check(self.A, self.b, solver.solve(self.b, guess, rtol=1e-12), 1e-12)
        np.testing.assert_array_equal(guess, x)
        self.assertFalse(solver.solve(0 * self.b, guess).any())
        loose = solver.solve(self.b, rtol=0, atol=1.0)
        self.assertTrue(1e-3 < np.linalg.norm(self.b - self.A @ loose) <= 1)
        self.check(self.A, self.b, solver.solve(self.b, rtol=1e-18), 1e-14)
        plain = sstepcg.Solver(self.A, M=sp.diags(1 / self.A.diagonal()))
        self.check(self.A, self.b, plain.solve(self.b))
        self.assertGreater(plain.iterations, 30)

    def test_a_solid_gains_from_its_modes_or_its_coordinates(self):
        A, points = truss(8, 24)
        b = np.tile([0.0, 0.0, 1.0], len(points))
        modes = [np.tile(axis, len(points)) for axis in np.eye(3)]
        modes += [np.cross(points, axis).ravel() for axis in np.eye(3)]
        steps = []
        for told in ({}, {"coordinates": points}, {"near_null": np.c_[np.transpose(modes), b]}):
            solver = sstepcg.Solver(A, **told)
            counted = []
            linalg.cg(A, b, M=solver.aspreconditioner(), atol=0, callback=counted.append)
            steps.append(len(counted))
            self.check(A, b, solver.solve(b))
        self.assertLess(max(steps[1:]), 0.7 * steps[0])

    def test_update_takes_new_values_and_a_new_pattern(self):
        solver = sstepcg.Solver(self.A)
        preconditioner = solver.aspreconditioner()
        before = preconditioner @ self.b
        solver.update(4 * self.A)
        np.testing.assert_allclose(4 * (preconditioner @ self.b), before, rtol=1e-6, atol=1e-6)
        for A in (self.A + sp.eye(14**3) / 50, laplacian(14**3, 1), self.A):
            solver.update(A)
            self.check(A, self.b, solver.solve(self.b))
        A.data *= 2
        self.check(A / 2, self.b, solver.solve(self.b))

    def test_lobpcg_takes_the_preconditioner(self):
        M = sstepcg.Solver(self.A).aspreconditioner()
        values, _ = linalg.lobpcg(self.A, noise(14**3, 4), M=M, largest=False, tol=1e-6, maxiter=40)
        self.assertAlmostEqual(values.min(), 6 - 6 * np.cos(np.pi / 15), 8)

    def failure(self, A, b, **keywords):
        with self.assertRaises(sstepcg.ConvergenceError) as caught:
            sstepcg.solve(A, b, **keywords)
        self.assertTrue(np.isfinite(caught.exception.x).all())
        self.assertEqual(caught.exception.x.shape, b.shape)
        return pickle.loads(pickle.dumps(caught.exception))

    def test_a_failure_gives_its_cause_and_the_best_x(self):
        for b in (self.b, noise(14**3, 3)):
            short = self.failure(self.A, b, rtol=1e-12, maxiter=4)
            self.assertEqual(short.reason, "DIVERGED_MAX_IT")
            self.check(self.A, b, short.x, 0.05)
        hollow = self.A - sp.diags(6.0 * (np.arange(14**3) == 77))
        self.assertIn("diagonal entry in row 77", str(self.failure(hollow, self.b)))
        with self.assertRaisesRegex(sstepcg.ConvergenceError, "row 77"):
            sstepcg.Solver(hollow).aspreconditioner() @ self.b
        floating = self.A - sp.diags(self.A @ np.ones(14**3))
        self.assertIn("singular", str(self.failure(floating, np.ones(14**3))))
        self.check(floating, floating @ self.b, sstepcg.solve(floating, floating @ self.b))

    def test_bad_input_is_named(self):
        A, b = self.A, self.b
        spoilt = A.copy()
        spoilt.data[5] = np.nan
        cases = [
            (ValueError, "must be square", (A[:, 1:], b), {}),
            (ValueError, "must be square", (b, b), {}),
            (ValueError, "b must have shape", (A, b[1:]), {}),
            (ValueError, "A holds a NaN", (spoilt, b), {}),
            (ValueError, "b holds a NaN", (A, b + np.inf), {}),
            (ValueError, "x0 must have b's shape", (A, b, np.c_[b, b]), {}),
            (ValueError, "rtol must be", (A, b), {"rtol": np.nan}),
            (ValueError, "near_null must have shape", (A, b), {"near_null": b[1:]}),
            (ValueError, "coordinates must be", (A, b), {"coordinates": noise(5, 3)}),
            (ValueError, "M must have", (A, b), {"M": sp.eye(3)}),
            (TypeError, "must give its entries", (linalg.aslinearoperator(A), b), {}),
            (TypeError, "must hold numbers", (A, b.astype(str)), {}),
        ]
        for error, words, arguments, keywords in cases:
            with self.subTest(words), self.assertRaisesRegex(error, words):
                sstepcg.solve(*arguments, **keywords)
        with self.assertRaisesRegex(ValueError, "must keep its shape"):
            sstepcg.Solver(A).update(laplacian(3))

    def test_a_hermitian_matrix_needs_a_complex_petsc(self):
        phases = sp.diags(np.exp(1j * self.b))
        A = phases @ self.A @ phases.conj()
        if IS_COMPLEX:
            self.check(A, self.b, sstepcg.solve(A, self.b))
            seen = []
            x = sstepcg.solve(self.A, 1j * self.b, callback=seen.append)
            np.testing.assert_allclose(seen[-1], x)
        else:
            with self.assertRaisesRegex(TypeError, "built for real numbers"):
                sstepcg.solve(A, self.b)

    def test_an_error_in_the_callback_leaves_the_solver_usable(self):
        solver = sstepcg.Solver(self.A)
        for b in (self.b, noise(14**3, 3)):
            with self.assertRaises(ZeroDivisionError):
                solver.solve(b, callback=lambda x: 1 / 0)
            self.check(self.A, b, solver.solve(b))

    def test_an_error_in_the_preconditioner_reaches_the_caller(self):
        M = linalg.LinearOperator(self.A.shape, matvec=lambda r: 1 / 0, dtype=float)
        for b in (self.b, noise(14**3, 3)):
            with self.assertRaises(ZeroDivisionError):
                sstepcg.solve(self.A, b, M=M)


if __name__ == "__main__":
    unittest.main()

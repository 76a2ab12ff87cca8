"""Seeded LPs of the kinds that trouble first-order solvers."""

import os
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hpr_core import LinearProgram

INF = np.inf
SEEDS = range(int(os.environ.get("HPRLP_SEEDS", "12")))  # `make test-long` raises this.


def textbook():
    """max 3a + 5b: the optimum is 36 at (2, 6), with duals (0, 1.5, 1)."""
    return LinearProgram([3, 5], [[1, 0], [0, 2], [3, 2]], row_upper=[4, 12, 18], maximize=True)


def sparse_matrix(rng, m, n, per_row=4, whole=False):
    count = m * min(per_row, n)
    values = rng.choice([-3.0, -2, -1, 1, 1, 2, 3], count) if whole else rng.normal(size=count)
    places = (np.repeat(np.arange(m), min(per_row, n)), rng.integers(n, size=count))
    return sp.csr_array(sp.coo_array((values, places), shape=(m, n)))


def _bounds_around(rng, value, kinds, degenerate):
    """Bounds of every type around `value`, and duals that are complementary to them."""
    size = len(value)
    kind = rng.choice(kinds, size)
    room = rng.integers(1, 4, size=(2, size)).astype(float)
    at_lower, at_upper = (
        np.isin(kind, ["lower", "box-lower", "fixed"]),
        np.isin(kind, ["upper", "box-upper", "fixed"]),
    )
    lower = np.where(
        at_lower, value, np.where(np.isin(kind, ["box-upper", "inside", "above"]), value - room[0], -INF)
    )
    upper = np.where(at_upper, value, np.where(np.isin(kind, ["box-lower", "inside"]), value + room[1], INF))
    sign = np.where(kind == "fixed", rng.choice([-1, 1], size), at_lower.astype(int) - at_upper)
    return lower, upper, sign * rng.integers(1, 4, size) * (rng.random(size) >= degenerate)


KINDS = ["lower", "lower", "upper", "box-lower", "box-upper", "fixed", "inside", "above", "above", "free"]


def around_optimum(rng, A, *, degenerate=0.0, col_kinds=KINDS, row_kinds=(*KINDS, "fixed", "fixed")):
    """An LP on the matrix A, built backwards from an optimal point."""
    A = sp.csr_array(A)
    x = rng.integers(-3, 6, A.shape[1]).astype(float)
    col_lower, col_upper, z = _bounds_around(rng, x, col_kinds, degenerate)
    row_lower, row_upper, y = _bounds_around(rng, A @ x, row_kinds, degenerate)
    maximize, c = bool(rng.integers(2)), A.T @ y + z
    offset = float(rng.integers(-5, 5))
    return LinearProgram(
        -c if maximize else c, A, row_lower, row_upper, col_lower, col_upper, offset, maximize
    )


def feasible(seed, m=20, n=30):
    rng = np.random.default_rng(seed)
    return around_optimum(rng, sparse_matrix(rng, m, n))


def degenerate(seed):
    rng = np.random.default_rng(seed)
    return around_optimum(rng, sparse_matrix(rng, 30, 20, 3, whole=True), degenerate=0.6)


def free_variables(seed):
    rng = np.random.default_rng(seed)
    return around_optimum(rng, sparse_matrix(rng, 25, 20, whole=True), col_kinds=["free", "free", "lower"])


def rank_deficient(seed):
    rng = np.random.default_rng(seed)
    A = sparse_matrix(rng, 10, 25, whole=True)
    return around_optimum(
        rng,
        sp.vstack([A, sparse_matrix(rng, 12, 10, 2, whole=True) @ A]),
        row_kinds=["fixed", "fixed", "lower"],
    )


def rescaled(lp, seed, orders=6):
    """The same LP in other units. Powers of 2 keep it exactly the same."""
    rng = np.random.default_rng(seed)
    r, s = (2.0 ** np.round(rng.uniform(-orders, orders, size) * np.log2(10)) for size in lp.A.shape)
    A = sp.diags_array(r) @ lp.A @ sp.diags_array(s)
    return LinearProgram(
        lp.c * s,
        A,
        lp.row_lower * r,
        lp.row_upper * r,
        lp.col_lower / s,
        lp.col_upper / s,
        lp.offset,
        lp.maximize,
    )


def permuted(lp, seed):
    rng = np.random.default_rng(seed)
    i, j = (rng.permutation(size) for size in lp.A.shape)
    bounds = (lp.row_lower[i], lp.row_upper[i], lp.col_lower[j], lp.col_upper[j])
    return LinearProgram(lp.c[j], lp.A[i][:, j], *bounds, lp.offset, lp.maximize)


def infeasible(seed):
    """A feasible LP, and a row that contradicts a sum of some of its rows."""
    rng = np.random.default_rng(seed)
    lp = around_optimum(rng, sparse_matrix(rng, 20, 25, whole=True))
    weights = np.isfinite(lp.row_upper) * rng.integers(0, 3, 20)
    limit = weights @ np.where(weights > 0, lp.row_upper, 0.0)
    A = sp.vstack([lp.A, sp.csr_array([weights @ lp.A])])
    return replace(lp, A=A, row_lower=[*lp.row_lower, limit + 0.5], row_upper=[*lp.row_upper, INF])


def unbounded(seed):
    """A feasible LP, and a column that undoes a sum of others at a profit."""
    rng = np.random.default_rng(seed)
    lp = around_optimum(rng, sparse_matrix(rng, 20, 25, whole=True))
    weights = np.isinf(lp.col_upper) * rng.integers(0, 3, 25)
    c = [*lp.c, -lp.c @ weights + (0.5 if lp.maximize else -0.5)]
    A = sp.hstack([lp.A, sp.csr_array(-(lp.A @ weights)[:, None])])
    return replace(lp, c=c, A=A, col_lower=[*lp.col_lower, 0], col_upper=[*lp.col_upper, INF])


def set_cover(seed, m=60, n=400, per_column=4):
    """Few columns matter at the optimum, so the working set comes into play."""
    rng = np.random.default_rng(seed)
    A = (sparse_matrix(rng, n, m, per_column).T != 0).astype(float)
    return LinearProgram(rng.uniform(1, 10, n), A, row_lower=1.0 * (A @ np.ones(n) > 0), col_upper=1.0)


def slow():
    """Takes far longer than any test waits: it is ill-conditioned, and its factor is dear."""
    rng = np.random.default_rng(0)
    return around_optimum(
        rng, sparse_matrix(rng, 12_000, 12_000, 6), col_kinds=["inside"], row_kinds=["fixed"]
    )

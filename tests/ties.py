"""LPs with many optima, and a test by rank of whether a point is a vertex."""

import numpy as np
import scipy.sparse as sp

from hpr_core import LinearProgram
from tests import lps
from tests.lps import INF


def _sums(sources, sinks):
    return sp.vstack(
        [sp.kron(sp.eye(sources), np.ones((1, sinks))), sp.kron(np.ones((1, sources)), sp.eye(sinks))]
    )


def assignment(seed, size=7):
    """One of its rows depends on the others."""
    return LinearProgram(np.random.default_rng(seed).integers(1, 3, size**2), _sums(size, size), 1, 1, 0, 1)


def symmetric(seed, size=6):
    """Every assignment is optimal."""
    return LinearProgram(np.full(size**2, 1.0 + seed), _sums(size, size), 1, 1)


def transport(seed, sources=5, sinks=9):
    """The supplies are ranges."""
    rng = np.random.default_rng(seed)
    demand, least = rng.integers(1, 900, sinks), rng.integers(0, 2, sources)
    lower, upper = np.append(least, demand), np.append(least + demand.sum() // 3 + 1, np.full(sinks, INF))
    return LinearProgram(rng.integers(0, 3, sources * sinks), _sums(sources, sinks), lower, upper)


def roster(seed, days=14):
    """Each shift covers a run of days."""
    rng = np.random.default_rng(seed)
    first, length, day = rng.integers(0, days, 30), rng.integers(2, 5, 30), np.arange(days)[:, None]
    A = np.hstack([(first <= day) & (day < first + length), np.eye(days)])
    return LinearProgram(np.append(np.ones(30), np.full(days, 2)), A, rng.integers(1, 9, days))


def schedule(seed, tasks=15):
    """The start times are free columns, and tasks off the critical path can slide."""
    rng = np.random.default_rng(seed)
    later = np.repeat(np.arange(1, tasks), 2)
    pairs = np.vstack([np.c_[rng.integers(0, later), later], np.c_[np.arange(tasks), np.full(tasks, tasks)]])
    A = np.eye(tasks + 1)[pairs[:, 1]] - np.eye(tasks + 1)[pairs[:, 0]]
    lower = np.append(rng.integers(1, 9, len(A)), 0)
    return LinearProgram(np.eye(tasks + 1)[-1], np.vstack([A, np.eye(tasks + 1)[0]]), lower, INF, -INF, INF)


def mixed(seed):
    """It has every kind of bound, dependent rows, and many bounds with no dual."""
    rng = np.random.default_rng(seed)
    A = lps.sparse_matrix(rng, 14, 25, 3, whole=True) + 20 * sp.eye(14, 25) + 20 * sp.eye(14, 25, 11)
    dependent = lps.sparse_matrix(rng, 4, 14, 2, whole=True) @ A
    return lps.around_optimum(rng, sp.vstack([A, dependent]), degenerate=0.5)


WHOLE = (assignment, symmetric, transport, roster, schedule)  # All their vertices are whole.
FAMILIES = (*WHOLE, mixed)


def assert_vertex(lp, x, is_whole=False):
    """The active bounds leave no freedom but that of the lines which the feasible set holds."""
    lines = np.vstack([np.eye(len(x)), lp.A.toarray()])
    lower, upper = np.append(lp.col_lower, lp.row_lower), np.append(lp.col_upper, lp.row_upper)
    slack = np.minimum(lines @ x - lower, upper - lines @ x) / (1 + np.abs(lines) @ np.abs(x))
    assert slack.min() > -1e-9
    assert np.linalg.matrix_rank(lines[slack < 1e-9]) == np.linalg.matrix_rank(lines[slack < INF])
    assert not is_whole or np.array_equal(x, np.rint(x))

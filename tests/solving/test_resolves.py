"""A re-solve gives what a fresh solve gives, whatever was edited in between."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import families
from hpr_core import Status, solve
from hpr_core.iteration import monitor
from hpr_core.solving.warm_start import WarmStart
from tests import lps, qps
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded

EDITS = 60
INF = np.inf


def some(rng, size):
    return rng.random(size) < rng.choice([0.05, 0.3])


def noise(rng, size):
    return some(rng, size) * rng.normal(size=size) * rng.choice([0.001, 0.1, 1])


def costs(lp, rng, x):
    return replace(lp, c=lp.c + noise(rng, len(lp.c)))


def right_sides(lp, rng, x):
    shift = noise(rng, lp.A.shape[0])
    return replace(lp, row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift)


def bounds(lp, rng, x):
    shift = noise(rng, len(lp.c))
    upper = np.where(some(rng, len(lp.c)), INF, lp.col_upper + shift)
    return replace(lp, col_lower=lp.col_lower + shift, col_upper=upper)


def entries(lp, rng, x):
    A = lp.A.copy()
    A.data *= 1 + 0.1 * noise(rng, A.nnz)
    return replace(lp, A=A, Q=None if lp.Q is None else rng.uniform(1, 10) / abs(lp.Q).max() * lp.Q)


def cut(lp, rng, x):
    row = lps.sparse_matrix(rng, 1, len(lp.c))
    sides = {"row_lower": [*lp.row_lower, -INF], "row_upper": [*lp.row_upper, (row @ x)[0] - rng.random()]}
    return replace(lp, A=sp.vstack([lp.A, row]), **sides)


def contradiction(lp, rng, x):
    i = rng.choice(np.flatnonzero(np.isfinite(lp.row_lower)))
    sides = {"row_lower": [*lp.row_lower, -INF], "row_upper": [*lp.row_upper, lp.row_lower[i] - 1]}
    return replace(lp, A=sp.vstack([lp.A, lp.A[[i]]]), **sides)


def column(lp, rng, x):
    A = sp.hstack([lp.A, lps.sparse_matrix(rng, 1, lp.A.shape[0], rng.integers(1, 4)).T])
    Q = None if lp.Q is None else sp.block_diag([lp.Q, sp.csr_array((1, 1))])
    sides = {"col_lower": [*lp.col_lower, 0], "col_upper": [*lp.col_upper, INF]}
    return replace(lp, c=[*lp.c, 3 * rng.normal()], A=A, Q=Q, **sides)


def any_edit(rng, number):
    """Columns make most cuts feasible in the end, so a long series gets a conflict of its own."""
    is_late = number > EDITS and number % 10 == 0
    return contradiction if is_late else rng.choice([costs, right_sides, bounds, entries, cut, column])


def carried_over(result, lp):
    """As the modelers do it. New lines come last."""
    sizes = zip(lp.A.shape, (len(result.y), len(result.x)), strict=True)
    return WarmStart(result.x, result.y, result._workspace).moved(
        *(np.where(np.arange(new) < old, np.arange(new), -1) for new, old in sizes)
    )


@pytest.mark.usefixtures("either_first")
@pytest.mark.parametrize("seed", lps.SEEDS[::6])
@pytest.mark.parametrize("kind", [None, qps.diagonal, qps.singular])
def test_each_of_many_edits(kind, seed):
    """An edit that leaves no optimum is taken back, and the next solve starts from its result."""
    rng, seen = np.random.default_rng(seed), Counter()
    lp = lps.degenerate(seed) if kind is None else qps.feasible(kind, seed)[0]
    last = optimum = solve(lp)
    while seen.total() < EDITS or len(seen) < 3:
        edited = any_edit(rng, seen.total())(lp, rng, optimum.x)
        fresh, last = solve(edited), solve(edited, warm_start=carried_over(last, edited))
        seen[fresh.status] += 1
        if fresh.status is Status.OPTIMAL:
            assert_optimal(edited, last, fresh.objective)
            lp, optimum = edited, last
        else:
            checks = {Status.INFEASIBLE: assert_infeasible, Status.UNBOUNDED: assert_unbounded}
            checks[fresh.status](edited, last)
        assert seen.total() < 20 * EDITS, seen


@pytest.mark.parametrize("kind", [None, qps.dense])
def test_a_change_that_keeps_the_face_takes_no_step_of_either_kind(kind):
    lp = lps.feasible(0) if kind is None else qps.feasible(kind, 0, degenerate=0.0)[0]
    first, doubled = solve(lp), replace(lp, c=2 * lp.c, offset=2 * lp.offset, Q=kind and 2 * lp.Q)
    again = solve(doubled, warm_start=first)
    assert_optimal(doubled, again, 2 * first.objective)
    assert again._route in {("active set",), ("active set", "polish")}


def test_a_face_with_a_slightly_wrong_price_is_not_taken():
    """In the 50th edit, such a price is the slope of a ray."""
    test_each_of_many_edits(qps.singular, 120)


def test_a_rough_re_solve_that_seems_to_stall_needs_no_refinement(monkeypatch):
    lp, options = families.dispatch(30_000), {"tolerance": 1e-4, "polish": False}
    first = solve(lp, **options)
    monkeypatch.setattr(monitor, "STALLED", (0, 0.0))
    moved = replace(lp, c=lp.c * np.random.default_rng(0).uniform(0.98, 1.02, len(lp.c)))
    again = solve(moved, warm_start=first, **options)
    assert (again.status, "refinement" in again._route) == (Status.OPTIMAL, False)

"""Round-off, units and the way an LP is written must not change its answer."""

import io
from dataclasses import replace

import numpy as np
import pytest

from hpr_core import LinearProgram, Status, conflict, ranging, solve, solve_batch, tighten_bounds
from hpr_core.preparation.presolve.presolver import Presolved
from tests import disguises, lps
from tests.lps import INF
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded, highs

DUST = 0.1 + 0.2 - 0.3
both_ways = pytest.mark.parametrize("presolve", [True, False])
ENOUGH = 500_000


def beside_fixed(entry):
    return LinearProgram([0, -1], [[1, 0], [1, entry], [1, 1]], [3, -INF, -INF], [3, 3, 53])


MEANT = {
    "an empty row": (LinearProgram([1, 2], [[1, 1], [DUST, 0]], [10, -INF], [INF, 0]), 10),
    "an empty row of larger terms": (LinearProgram([1, 2], [[1, 1], [2**-45, 0]], [10, -INF], [INF, 0]), 10),
    "a cosine": (LinearProgram([1, 2], [[1, 1], [np.cos(np.pi / 2), 0]], [10, 0], [INF, 0]), 10),
    "the only row": (LinearProgram([-1], [[DUST]], row_upper=0, col_upper=4), -4),
    "beside a fixed column": (beside_fixed(DUST), -50),
    "nearly round-off": (beside_fixed(1e-13), -50),
    "crossed column": (LinearProgram([1, 1], [[1, 1]], 1, INF, [0.1 + 0.2, 0], [0.3, 5]), 1),
    "crossed at 0": (LinearProgram([1, 1], [[1, 1]], 1, INF, 0, [-DUST, 5]), 1),
    "crossed row": (LinearProgram([1, 2], [[1, 1]], 0.1 + 0.2, 0.3), 0.3),
    "a right side": (LinearProgram([1, 1, 1], [[1, 1, 0], [0, 1, 1]], [-INF, 2], [-DUST, INF]), 2),
    "a cost": (LinearProgram([1, -DUST], [[1, 0]], 2), 2),
    "a cost along a ray": (LinearProgram([1, -DUST, 0], [[1, 0, 0], [1, 1, -1]], [2, 0], [INF, 0]), 2),
}
REAL = {
    "a small row": (LinearProgram([1, 2], [[1, 1], [1e-12, 0]], [10, -INF], [INF, 0]), 20),
    "a small row with a slack": (LinearProgram([1, 2, 0], [[1, 1, 0], [1e-12, 0, 1]], [10, 0], [INF, 0]), 20),
    "a small column": (LinearProgram([1, 0], [[1, 1e-12], [0, 1]], [10, -INF], [INF, 4e12]), 6),
    "a small entry that counts": (LinearProgram([0, 1], [[1, 1e-12], [1, 1]], 1, INF, 0, [0.5, INF]), 5e11),
    "a far bound that holds": (LinearProgram([-1, 1], [[1, -1]], 0, INF, 0, [1e15, 1]), -1e15),
    "a far bound that is passed": (LinearProgram([-1, 0], [[1, -1e12]], -INF, 0, 0, [1e10, 1]), -1e10),
}


@both_ways
@pytest.mark.parametrize("name", [*MEANT, *REAL])
def test_the_optimum_is_the_one_meant(name, presolve):
    lp, objective = (MEANT | REAL)[name]
    before = lp.A.toarray()
    result = solve(lp, presolve=presolve, max_iterations=ENOUGH)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(objective, rel=1e-7))
    assert (lp.A.toarray() == before).all()


@pytest.mark.parametrize("name", [*MEANT, "a small entry that counts", "a far bound that holds"])
def test_batches_and_re_solves_agree(name):
    lp, objective = (MEANT | REAL)[name]
    results = [*solve_batch(lp, c=[lp.c, lp.c], max_iterations=ENOUGH), solve(lp, warm_start=solve(lp))]
    assert [result.objective for result in results] == pytest.approx([objective] * 3, rel=1e-7)


@both_ways
@pytest.mark.parametrize("seed", lps.SEEDS)
@pytest.mark.parametrize("disguise", disguises.ALL)
def test_a_disguise_leaves_the_optimum_alone(disguise, seed, presolve):
    lp = [lps.degenerate, lps.rank_deficient, lps.free_variables][seed % 3](seed)
    changed = disguise(lp, solve(lp), np.random.default_rng(seed))
    result = solve(changed, presolve=presolve, max_iterations=ENOUGH)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(highs(lp), rel=1e-6, abs=1e-6))


@pytest.mark.parametrize("seed", lps.SEEDS)
@pytest.mark.parametrize(
    ("kind", "check"), [(lps.infeasible, assert_infeasible), (lps.unbounded, assert_unbounded)]
)
def test_round_off_does_not_hide_that_there_is_no_optimum(kind, check, seed):
    lp = disguises.dusted(kind(seed), np.random.default_rng(seed))
    check(lp, solve(lp, max_iterations=ENOUGH))


def test_a_proof_needs_no_far_bounds():
    lp = lps.infeasible(3)
    boxed = replace(lp, col_lower=lp.col_lower.clip(-1e19), col_upper=lp.col_upper.clip(max=1e19))
    assert_infeasible(lp, solve(boxed, max_iterations=ENOUGH))


def test_bounds_that_really_cross_are_infeasible():
    for lp in (
        LinearProgram([1], [[1]], col_lower=0.3 + 1e-10, col_upper=0.3),
        LinearProgram([1], [[1e-12], [1]], [1.001e-12, 0], [1e-12, 5]),
    ):
        assert solve(lp).status is Status.INFEASIBLE


def test_the_log_counts_the_entries():
    lp = LinearProgram([1, 2, 3], [[1, 1, DUST], [DUST, 1, 1], [1, 1e-13, 1]], 1)
    solve(lp, verbose=(log := io.StringIO()))
    assert "taken for 0: 2\n" in log.getvalue()
    assert "needs them: 1\n" in log.getvalue()


def test_questions_do_not_rest_on_round_off():
    assert tighten_bounds(beside_fixed(DUST), [1])[1] == pytest.approx([50])
    with pytest.raises(ValueError, match="feasible"):
        conflict(replace(beside_fixed(DUST), col_lower=[0, 1]))
    lp = lps.textbook()
    noisy = replace(lp, A=lp.A.toarray() + DUST * (lp.A.toarray() == 0))
    ranges, expected = (ranging(each, solve(each, crossover=True)) for each in (noisy, lp))
    assert np.array(list(vars(ranges).values())[2:]) == pytest.approx(
        np.array(list(vars(expected).values())[2:])
    )


@pytest.mark.usefixtures("first_order_first")
def test_a_fallback_starts_afresh(monkeypatch):
    restore, seen = Presolved.restore, []
    monkeypatch.setattr(Presolved, "restore", lambda *given: tuple(1.001 * part for part in restore(*given)))
    lp = lps.feasible(5)
    assert_optimal(lp, solve(lp, callback=seen.append))
    first = solve(lp, presolve=False).history[0]
    assert any(later.iterations > 0 and later.residuals == first.residuals for later in seen)


@pytest.mark.parametrize("seed", range(6))
def test_rows_whose_terms_swamp_the_tolerance_are_met(seed):
    """Two nearly parallel balances make two columns 1e5 times the others, and all right sides are 0."""
    rng = np.random.default_rng(seed)
    A = np.hstack([rng.uniform(-1, 1, (2, 40)), [[1.415, -1], [-1.415, 1 + 1e-5]]])
    A[1, :40] = -np.abs(A[1, :40]) - np.abs(A[0, :40])
    lp = LinearProgram([*rng.uniform(0, 1, 40), 0, -1], A, 0, 0, 0, [*rng.uniform(100, 900, 40), INF, INF])
    lp = lps.permuted(lp, seed)
    assert_optimal(lp, inside := solve(lp, max_iterations=ENOUGH, vertex=False))
    vertex = solve(lp, max_iterations=ENOUGH)  # Its two basic columns have no finer bits to offer.
    assert (vertex.is_vertex, vertex.objective) == (True, pytest.approx(inside.objective, rel=1e-7))
    assert np.all(np.abs(lp.A @ vertex.x) <= 1e-15 * (abs(lp.A) @ vertex.x))

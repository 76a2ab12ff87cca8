"""Which stages run, what a stop leaves, and how a stopped solve goes on."""

import itertools
import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families import investment, pagerank
from hpr_core import LinearProgram, Status, solve
from hpr_core.costs import choices, cost_model
from hpr_core.runtime.clock import Clock
from tests import lps, qps
from tests.oracle import assert_optimal

CRAWLING = investment(15_000)
KINDS = {
    "LP": lps.feasible,
    "degenerate": lps.degenerate,
    "QP": lambda seed: qps.feasible(qps.singular, seed)[0],
}


def cost(step, to_come=0.0, spent=0.0):
    return cost_model.KktCost(step / 2, step / 10, step, spent + to_come, spent)


def test_the_barrier_goes_first_if_it_is_quick_or_beats_a_cold_solve():
    assert choices.barrier_goes_first(cost(5e5), cold_work=0.0)
    assert not choices.barrier_goes_first(cost(5e6), cold_work=0.0)
    assert choices.barrier_goes_first(cost(5e6), cold_work=1e8)
    assert not choices.barrier_goes_first(cost(5e6, to_come=9e7), cold_work=1e8)
    assert [choices.barrier_goes_first(cost(5e6), 0.0, step) for step in (6e6, 3e6)] == [True, False]
    assert not choices.barrier_goes_first(cost(5e5, spent=1e8), cold_work=0.0)


def test_a_gpu_or_a_low_limit_asks_for_the_steps():
    asked = [
        choices.first_order_is_asked_for(*given)
        for given in (("cuda:1", None), ("auto", 999), ("auto", 1000))
    ]
    assert asked == [True, True, False]


def test_the_barrier_takes_over_from_a_crawl_and_waits_after_a_failure():
    quick, slow = choices.Handover(), choices.Handover()
    for work, error in ((1e8, 1e-2), (2e8, 1e-6)):
        assert quick.note(work, error, 1e-8, 1.0)
        assert slow.note(work, 1e-2, 1e-8, 1.0)
    assert (quick.pays(cost(2e7)), slow.pays(cost(2e7)), slow.pays(cost(2e8))) == (False, True, False)
    slow.has_failed(1e8, 1e-2)
    assert [slow.note(work, 1e-2, 1e-8, 1.0) for work in (4e8, 5e8)] == [False, True]


def test_each_kind_of_problem_takes_its_route():
    small = lps.feasible(0)
    assert solve(small)._route[0] == "barrier"
    assert solve(small, polish=False)._route == ("first-order",)
    assert solve(small, max_iterations=999)._route[0] == "first-order"
    assert solve(small, warm_start=solve(small))._route == ("active set",)
    A = np.random.default_rng(0).random((200, 400))
    assert solve(LinearProgram(-A[0], A, row_upper=1))._route[0] == "barrier"
    assert solve(CRAWLING)._route[:2] == ("first-order", "barrier")
    assert solve(pagerank(200_000))._route == ("first-order", "polish")


@pytest.mark.parametrize("seed", range(3))
def test_without_one_stage_the_next_takes_over(seed, without):
    lp = lps.feasible(seed)
    first = solve(lp)
    for stage, follower in (("active set", "barrier"), ("barrier first", "first-order")):
        without(stage)
        assert_optimal(lp, result := solve(lp, warm_start=first), first.objective)
        assert result._route[0] == follower


@pytest.mark.parametrize("seed", range(3))
def test_costs_that_cancel_in_the_start_do_not_stall_the_barrier(seed):
    A = np.random.default_rng(seed).normal(size=(15, 60))
    lp = LinearProgram(1.0, np.hstack([A, -A]), A[:, 0], A[:, 0])
    assert_optimal(lp, result := solve(lp), 1.0)
    assert "first-order" not in result._route


def stopped_at(record, way, monkeypatch):
    """Options that stop a solve once it has made so many records."""
    seen = itertools.count(1)
    if way == "callback":
        return {"callback": lambda _: next(seen) >= record}
    left = [math.inf]
    monkeypatch.setattr(Clock, "remaining", lambda _: left[0])
    return {"callback": lambda _: left.insert(0, 0.0 if next(seen) >= record else math.inf)}


def assert_best_point(lp, result):
    assert ((lp.col_lower <= result.x) & (result.x <= lp.col_upper)).all()
    estimate = min(max(entry.residuals) for entry in result.history)  # The barrier's uses its own z.
    assert max(result.residuals) <= max(1e-8, 50 * estimate)
    if result.status is not Status.OPTIMAL:
        violations = np.maximum(lp.row_lower - lp.A @ result.x, lp.A @ result.x - lp.row_upper)
        if violations.max() > 1e-9:
            size, row = re.search(r"largest violation is (\S+), in row (\d+)", result.message).groups()
            assert (float(size), violations[int(row)]) == pytest.approx([violations.max()] * 2, rel=1e-2)


@pytest.mark.usefixtures("either_first")
@pytest.mark.parametrize("way", ["callback", "clock"])
@pytest.mark.parametrize("seed", lps.SEEDS[::4])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stop_at_any_record_leaves_the_best_point(kind, seed, way, monkeypatch):
    lp = KINDS[kind](seed)
    stopped = Status.INTERRUPTED if way == "callback" else Status.TIME_LIMIT
    for record in range(1, len(solve(lp).history)):
        result = solve(lp, **stopped_at(record, way, monkeypatch))
        assert result.status in (stopped, Status.OPTIMAL)
        assert_best_point(lp, result)


@pytest.mark.parametrize("seed", lps.SEEDS[::4])
@pytest.mark.parametrize("kind", KINDS)
def test_a_step_limit_leaves_the_best_point(kind, seed):
    lp = KINDS[kind](seed)
    for limit in {entry.iterations for entry in solve(lp, max_iterations=999).history}:
        result = solve(lp, max_iterations=limit)
        assert result.iterations <= limit
        assert_best_point(lp, result)


def test_the_message_names_the_row_in_the_users_units():
    lp = LinearProgram([1, 1], [[1, 0], [1, 1]], [1, 5e6], row_names=["small", "demand"])
    assert "The largest violation is 5e+06, in row 1 (demand)." in solve(lp, time_limit=0).message


@pytest.mark.parametrize("make", [lambda: CRAWLING, lambda: lps.feasible(0), lambda: KINDS["QP"](1)])
def test_a_solve_in_slices_gets_there(make, monkeypatch):
    lp, result, steps = make(), None, 0
    whole = solve(lp)
    for _ in range(2 * len(whole.history)):
        result = solve(
            lp, warm_start=pickle.loads(pickle.dumps(result)), **stopped_at(3, "callback", monkeypatch)
        )
        steps += result.polish_steps
        if result.status is not Status.INTERRUPTED:
            break
    assert_optimal(lp, result, whole.objective)
    assert steps <= 1.5 * whole.polish_steps + 3


def test_a_pause_serves_twice_and_only_for_its_own_problem(monkeypatch):
    lp = lps.feasible(0)
    paused = solve(lp, **stopped_at(4, "callback", monkeypatch))
    one, two = (solve(lp, warm_start=paused) for _ in range(2))
    assert one.x.tobytes() == two.x.tobytes()
    assert one.polish_steps + paused.polish_steps == solve(lp).polish_steps
    changed = replace(lp, c=lp.c * np.linspace(1, 2, len(lp.c)))
    assert_optimal(changed, solve(changed, warm_start=paused), solve(changed).objective)

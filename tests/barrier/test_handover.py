"""When the barrier starts, what it shares, and how it shows."""

import io
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest

import hpr_core
from benchmarks.families import dispatch, investment, pagerank
from hpr_core import LinearProgram, Status, solve, solve_batch
from hpr_core.barrier import loop, run, variables
from hpr_core.costs.pace import FURTHEST, Pace
from hpr_core.factorisation import analysis, factor, kkt_system, ordering
from hpr_core.solving.workspace import EFFORT
from tests import lps
from tests.lps import INF
from tests.oracle import assert_optimal

CRAWLING = investment(15_000)


def counted(monkeypatch, kind):
    made, initialise = [], kind.__init__
    monkeypatch.setattr(kind, "__init__", lambda *given: made.append(1) or initialise(*given))
    return made


def test_the_barrier_ends_a_crawl_and_can_be_switched_off():
    result = solve(CRAWLING)
    assert_optimal(CRAWLING, result, tolerance=1e-12)
    assert result.polish_steps > 10
    alone = solve(CRAWLING, polish=False, max_iterations=5 * result.iterations)
    assert (alone.status, alone.polish_steps) == (Status.ITERATION_LIMIT, 0)


def test_an_lp_that_the_steps_solve_quickly_gets_no_barrier():
    result = solve(pagerank(200_000))
    assert result.status is Status.OPTIMAL
    assert "barrier" not in result._route


def test_the_barrier_does_not_go_first_where_it_did_not_pay_before():
    lp = dispatch(100_000)
    first = solve(lp)
    effort = first._workspace.get(EFFORT)
    assert not effort.barrier_paid
    first._workspace.put(EFFORT, effort._replace(work=1e12))  # Any barrier would seem cheap.
    changed = replace(lp, c=lp.c * np.random.default_rng(0).uniform(0.9, 1.1, len(lp.c)))
    again = solve(changed, warm_start=first)
    assert_optimal(changed, again)
    assert "first-order" in again._route


def with_event(monkeypatch, event):
    """The barrier's loop then reports `event(state)` after every step."""
    advance = run.Run._advance

    def changed(self, steps):
        advance(self, 1)
        self._events |= event(self._state)

    monkeypatch.setattr(run.Run, "_advance", changed)


@pytest.mark.parametrize("kind", [lps.feasible, lps.degenerate])
def test_the_run_ends_as_soon_as_it_shows_the_face(kind, monkeypatch):
    programs = [kind(seed) for seed in range(5)]
    early = [solve(lp) for lp in programs]
    monkeypatch.setattr(loop, "SHOWS_ACTIVE_SET", 0)
    late = [solve(lp) for lp in programs]
    for lp, result in zip(programs, early, strict=True):
        assert_optimal(lp, result, tolerance=1e-12)
    assert sum(result.polish_steps for result in early) < sum(result.polish_steps for result in late)


def test_a_face_that_is_guessed_too_soon_does_no_harm(monkeypatch):
    with_event(monkeypatch, lambda _: loop.SHOWS_ACTIVE_SET)
    for lp in map(lps.feasible, range(5)):
        assert_optimal(lp, solve(lp), tolerance=1e-12)
    assert solve(lps.infeasible(0)).status is Status.INFEASIBLE
    assert solve(lps.unbounded(0)).status is Status.UNBOUNDED


def test_the_bits_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(variables, "LEAST_PASS_PART", 500)
    monkeypatch.setattr(analysis, "LEAST_SOLVE_PART", 2000)
    monkeypatch.setattr(factor, "LEAST_FOR_TWO", 1.0)
    one, two = (solve(CRAWLING, threads=threads) for threads in (1, 2))
    assert one.polish_steps == two.polish_steps > 10
    assert (one.x.tobytes(), one.y.tobytes()) == (two.x.tobytes(), two.y.tobytes())


def test_a_resolve_keeps_the_analysis_while_the_pattern_holds(monkeypatch):
    first = pickle.loads(pickle.dumps(solve(CRAWLING, presolve=False)))
    searches = counted(monkeypatch, ordering.Ordering)
    lp = replace(CRAWLING, c=CRAWLING.c * np.random.default_rng(0).uniform(0.5, 2, len(CRAWLING.c)))
    lp.A.data[::7] *= 1.1
    again = solve(lp, presolve=False, warm_start=first, vertex=False)
    assert_optimal(lp, again)
    assert again.polish_steps > 5
    assert not searches
    lp.A.data[0] = 0.0
    lp.A.eliminate_zeros()
    assert_optimal(lp, solve(lp, presolve=False, warm_start=first))
    assert searches


def test_the_stragglers_of_a_batch_share_one_analysis(monkeypatch):
    searches = counted(monkeypatch, ordering.Ordering)
    costs = CRAWLING.c * np.random.default_rng(0).uniform(0.5, 2, (3, len(CRAWLING.c)))
    for c, result in zip(costs, solve_batch(CRAWLING, c=costs, vertex=False), strict=True):
        assert_optimal(replace(CRAWLING, c=c), result)
        assert result.polish_steps > 5
    assert len(searches) == 1


def test_a_stalled_run_hands_its_best_point_to_the_steps(monkeypatch):
    with_event(monkeypatch, lambda state: loop.HAS_STALLED * bool(state["error"] < 1e-4))
    history = solve(CRAWLING, presolve=False, max_iterations=3000).history
    polishing = [hasattr(entry, "polish_steps") for entry in history]
    began = polishing.index(True)
    resumed = history[polishing.index(False, began)]
    assert resumed.iterations > history[began].iterations
    assert max(resumed.residuals) < 0.1 * max(history[began - 1].residuals)


@pytest.mark.parametrize("fault", ["cap", "memory"])
def test_without_room_for_a_factor_the_steps_go_on(fault, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    if fault == "cap":
        monkeypatch.setattr(kkt_system, "MOST_ENTRIES", 10)
    else:
        monkeypatch.setattr(kkt_system.KktSystem, "factor", out_of_memory)
    lp = lps.feasible(1, 60, 80)
    result = solve(lp)
    assert_optimal(lp, result)
    assert result.polish_steps == 0


def test_a_stop_during_polishing_keeps_the_best_point_and_no_thread():
    threads = threading.active_count()
    result = solve(CRAWLING, callback=lambda progress: max(progress.residuals) < 1e-5)
    assert result.status is Status.INTERRUPTED
    assert result.polish_steps > 0
    assert max(result.residuals) < 1e-4
    assert threading.active_count() == threads


def test_the_log_the_summary_and_the_plot_show_the_steps():
    stream = io.StringIO()
    result = solve(CRAWLING, verbose=stream)
    assert "  barrier 1 " in stream.getvalue()
    assert f"{result.iterations:,} iterations and {result.polish_steps} barrier steps" in repr(result)
    assert {len(entry) for entry in result.history} == {5}
    ax = hpr_core.plot(result).axes[0]
    assert [patch.get_label() for patch in ax.patches] == [f"barrier steps ({result.polish_steps})"]
    assert ax.lines[0].get_xdata()[-1] > result.iterations


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("size", [1e6, 1e9, 1e12])
def test_a_large_right_side_that_leaves_no_interior(size, presolve):
    lp = LinearProgram([1, 1, 0], [[1, 0, 1], [0, 0, 1], [-1, 1, 0]], [size, -INF, 0.5], [INF, size, INF])
    assert_optimal(lp, solve(lp, presolve=presolve, max_iterations=200_000), 0.5)


def test_the_pace_extends_the_recent_fall():
    pace = Pace()
    assert pace.work_left(10.0, 1e-2, 1e-8) == FURTHEST * 10
    assert pace.work_left(20.0, 1e-4, 1e-8) == pytest.approx(20)
    assert pace.work_left(40.0, 1e-4, 1e-8) == FURTHEST * 40

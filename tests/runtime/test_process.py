"""Stopping, and sharing a process with other work."""

import gc
import io
import multiprocessing
import pickle
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hpr_core import Status, solve
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from tests import lps, oracle
from tests.oracle import assert_optimal


def threaded_solve(threads=2):
    """Large enough for a second thread, a working set and polishing."""
    result = solve(lps.set_cover(0, 300, 6000, 10), threads=threads)
    return result.status, result.iterations, result.x.tobytes(), result.y.tobytes()


def test_runs_repeat_bit_for_bit_on_any_number_of_threads():
    assert threaded_solve(2) == threaded_solve(2) == threaded_solve(1)
    assert threaded_solve()[0] is Status.OPTIMAL


def test_solves_in_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(threaded_solve, [2] * 8)) == {threaded_solve()}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "how", [how for how in ("fork", "spawn") if how in multiprocessing.get_all_start_methods()]
)
def test_pools_after_a_solve_in_the_parent(how):
    expected = threaded_solve()
    with multiprocessing.get_context(how).Pool(2) as pool:
        assert pool.map_async(threaded_solve, [2, 2]).get(timeout=200) == [expected] * 2


def test_problems_and_results_pickle():
    lp = pickle.loads(pickle.dumps(lps.feasible(0)))
    result = pickle.loads(pickle.dumps(solve(lp)))
    assert_optimal(lp, result)
    assert solve(lp, warm_start=result)._route == ("active set",)


def test_ctrl_c_returns_the_best_point_and_the_next_solve_works():
    lp = lps.slow()
    result = solve(
        lp, callback=lambda progress: progress.iterations > 100 and signal.raise_signal(signal.SIGINT)
    )
    assert result.status is Status.INTERRUPTED
    assert result.residuals == pytest.approx(oracle.residuals(lp, result))
    assert max(result.residuals) < max(result.history[0].residuals)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_optimal(lps.textbook(), solve(lps.textbook()))


def test_a_callback_watches_and_stops():
    seen = []
    result = solve(lps.slow(), callback=lambda progress: seen.append(progress) or len(seen) == 3)
    assert (result.status, result.iterations) == (Status.INTERRUPTED, seen[2].iterations)
    assert list(result.history[:3]) == seen
    assert (
        solve(lps.textbook(), callback=lambda progress: io.StringIO().write("busy")).status is Status.OPTIMAL
    )


def test_an_error_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(lps.slow(), callback=lambda progress: 1 / 0)


@pytest.mark.parametrize("options", [{}, {"method": "hpr-direct"}], ids=str)
@pytest.mark.usefixtures("first_order_first")
def test_the_clock_can_stop_every_stage(options, monkeypatch):
    lp, ends = lps.feasible(1, 60, 80), set()
    for looks in range(0, 90, 2):
        left = iter(range(looks, -(10**9), -1))
        monkeypatch.setattr(Clock, "remaining", lambda _, left=left: next(left))
        result = solve(lp, **options)
        assert result.residuals == pytest.approx(oracle.residuals(lp, result), abs=1e-14)
        ends.add((result.status, result.iterations > 0))
    assert {(Status.TIME_LIMIT, False), (Status.TIME_LIMIT, True)} <= ends


def test_a_thousand_solves_leak_nothing():
    lp = lps.feasible(0, 4, 5)

    def held_after(solves):
        for _ in range(solves):
            solve(lp, tolerance=1e-2)
        gc.collect()
        sys._clear_type_cache()  # It keeps up to 4,096 names alive.
        return np.array([tracemalloc.get_traced_memory()[0], len(gc.get_objects()), threading.active_count()])

    held_after(900)
    tracemalloc.start()
    try:
        assert ((-held_after(20) + held_after(80)) < [50_000, 200, 1]).all()
    finally:
        tracemalloc.stop()


def test_a_second_ctrl_c_takes_the_handler_away_wherever_it_lands():
    Clock(None, Ranks()).__enter__()  # As if the error came before `with` had taken over.
    signal.raise_signal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler

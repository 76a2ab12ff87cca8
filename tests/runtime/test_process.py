"""Stopping, and sharing a process with other work."""

import gc
import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from hpr_core import Status, solve
from hpr_core.runtime import compiling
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
    assert solve(lp, warm_start=result).iterations == 0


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
@pytest.mark.usefixtures("steps_first")
def test_the_clock_can_stop_every_stage(options, monkeypatch):
    lp, ends = lps.feasible(1, 60, 80), set()
    for looks in range(0, 90, 2):
        left = iter(range(looks, -(10**9), -1))
        monkeypatch.setattr(Clock, "remaining", lambda _, left=left: next(left))
        result = solve(lp, **options)
        assert result.residuals == pytest.approx(oracle.residuals(lp, result), abs=1e-14)
        ends.add((result.status, result.iterations > 0))
    assert {(Status.TIME_LIMIT, False), (Status.TIME_LIMIT, True)} <= ends


def test_compiling_is_announced_on_a_terminal_and_left_off_the_clock(monkeypatch):
    def fresh():
        return 1

    fresh.__module__, terminal = "hpr_core.solving", io.StringIO()
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(compiling._Notice, "given", threading.Lock())
    monkeypatch.setattr(compiling, "_njit", lambda function, **_: numba.njit(function))
    monkeypatch.setattr(compiling, "KernelCache", lambda _: numba.core.caching.NullCache())
    monkeypatch.setattr(Clock, "seconds", lambda _: 0.0)
    clock = Clock(1.0, Ranks())
    compiling.kernel(fresh)()
    assert "compiling" in terminal.getvalue()
    assert clock.remaining() > 1.0


def test_loading_numba_and_the_kernels_is_left_off_the_clock():
    """Time passes only while they load, and a whole hour each time."""
    code = """
import sys, time
from hpr_core.runtime.kernel_cache import KernelCache as Cache
now, load = [0.0], Cache.load_overload
time.perf_counter = lambda: now[0] + 3600 * ("hpr_core.runtime.compiling" in sys.modules)
Cache.load_overload = lambda *given: now.__setitem__(0, now[0] + 3600) or load(*given)
import hpr_core as h
result = h.solve(h.LinearProgram([-3, -5], [[1, 0], [1, 2], [3, 2]], 0, [4, 14, 18]), time_limit=1)
print(result.status.name, result.seconds > 7200)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "OPTIMAL True\n", done.stderr


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "module.py").write_text(
        "from hpr_core.runtime.compiling import kernel\n"
        "@kernel\ndef double(x): return 2 * x\nprint(double(21))"
    )
    (tmp_path / "__pycache__").write_text("")  # Files in the way of both folders stop root, too.
    blocked = {name: str(tmp_path / "module.py") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    done = subprocess.run(
        [sys.executable, tmp_path / "module.py"], env=os.environ | blocked, capture_output=True, text=True
    )
    assert done.stdout == "42\n", done.stderr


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

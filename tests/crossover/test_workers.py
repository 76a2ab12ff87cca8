"""HiGHS's processes are reused, can be stopped, and are never left behind."""

import errno
import gc
import multiprocessing
import os
import select
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hpr_core import ranging, solve
from hpr_core.crossover import highs_process
from hpr_core.crossover import vertex as vertex_module
from hpr_core.machine import available_threads
from tests import lps
from tests.oracle import assert_optimal

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc"),
    pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*fork.*:DeprecationWarning"),
]
SOLVES = 20 * int(os.environ.get("HPRLP_SEEDS", 10))
PATIENCE = 120  # Seconds, after which something counts as hanging.
# A real worker, whose ways to a vertex do something else.
STAND_IN = """
import ctypes, os, signal
from hpr_core.crossover import highs_tasks, highs_worker
def hang():
    ctypes.PyDLL(None).sleep(600)  # Holds the GIL, as HiGHS does.
def crossover(*_):
    {}
highs_tasks.crossover = highs_tasks.afresh = crossover
highs_worker.serve()
"""
PROGRAM = """
import os, signal, sys, threading, time
import hpr_core
from hpr_core.crossover import highs_process
def vertex():
    return hpr_core.solve(hpr_core.LinearProgram([1, 2], [[1, 1], [1, 3]], 1), crossover=True).basis
def tell():
    print(*(worker.process.pid for worker in highs_process.WORKERS._all), flush=True)
"""


@pytest.fixture(autouse=True)
def no_workers():
    highs_process.WORKERS.end()
    yield
    highs_process.WORKERS.end()


def workers():
    """The children of this process that run a worker, or have ended and not been waited for."""
    found = set()
    for status in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent = status.read_text().rpartition(")")[2].split()[:2]
            if int(parent) == os.getpid() and (state == "Z" or b"worker.py" in command_of(status.parent)):
                found.add(int(status.parent.name))
        except OSError:
            continue
    return found


def command_of(process):
    return (process / "cmdline").read_bytes()


def vertex(seed=0):
    result = solve(lps.degenerate(seed), crossover=True, threads=1)
    return result.x.tobytes(), result.y.tobytes(), [side.tolist() for side in result.basis]


def stand_in(folder, action):
    (folder / "worker.py").write_text(STAND_IN.format(action))
    return folder / "worker.py"


def test_one_worker_serves_crossovers_and_ranging_and_remembers_nothing():
    first, (worker,) = vertex(), workers()
    vertex(1)
    ranging(lps.textbook(), solve(lps.textbook(), crossover=True))
    assert (vertex(), workers()) == (first, {worker})


def test_many_solves_pile_up_nothing():
    """`HPRLP_SEEDS=500` makes them 10,000."""
    lp = lps.feasible(0)

    def held_after(solves):
        for _ in range(solves):
            ranging(lp, solve(lp, crossover=True))
        gc.collect()
        processes = [Path(f"/proc/{number}") for number in (os.getpid(), *workers())]
        counts = [len(list((each / part).iterdir())) for each in processes for part in ("fd", "task")]
        return (processes, counts), [int((each / "statm").read_text().split()[1]) for each in processes]

    (before, pages), (after, later_pages) = held_after(100), held_after(SOLVES)
    assert after == before
    assert (sum(later_pages) - sum(pages)) * os.sysconf("SC_PAGE_SIZE") < 4e6


def test_solves_in_several_threads_get_their_own_answers():
    expected = [vertex(seed) for seed in range(12)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(vertex, range(12))) == expected
    assert 1 <= len(workers()) <= available_threads()


def test_forked_children_leave_the_parents_worker_alone():
    expected, before = [vertex(0), vertex(1)], workers()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(vertex, [0, 1]).get(PATIENCE) == expected
    assert (vertex(), workers()) == (expected[0], before)


def test_a_worker_that_died_while_idle_is_replaced():
    expected, (worker,) = vertex(), workers()
    os.kill(worker, signal.SIGKILL)
    os.waitid(os.P_PID, worker, os.WEXITED | os.WNOWAIT)
    assert vertex() == expected
    assert worker not in workers()


def test_an_idle_worker_outlasts_a_terminals_ctrl_c():
    expected, (worker,) = vertex(), workers()
    os.kill(worker, signal.SIGINT)
    assert (vertex(), workers()) == (expected, {worker})


def test_a_large_lp_does_not_keep_its_worker(monkeypatch):
    monkeypatch.setattr(highs_process, "LARGE_LP", 10)
    assert solve(lps.textbook(), crossover=True).basis is not None
    assert not workers()


@pytest.mark.parametrize(
    ("action", "options", "reason"),
    [
        ("raise RuntimeError('no basis')", {}, "no basis"),
        ("os.kill(os.getpid(), signal.SIGKILL)", {}, "ended without an answer"),
        ("hang()", {"time_limit": 2}, "time limit"),
        ("os.kill(os.getppid(), signal.SIGINT); hang()", {}, "interrupt"),
        ("os.kill(os.getppid(), signal.SIGINT); hang()", {"time_limit": PATIENCE}, "interrupt"),
        ("raise RuntimeError('no basis')", {"time_limit": PATIENCE}, "no basis"),
    ],
)
def test_a_failed_crossover_keeps_the_answer_and_warns(action, options, reason, tmp_path, monkeypatch):
    solve(lps.textbook())
    threads = threading.active_count()
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match=reason):
        patch.setattr(highs_process, "WORKER", stand_in(tmp_path, action))
        assert_optimal(lps.textbook(), solve(lps.textbook(), crossover=True, **options))
    assert (workers(), threading.active_count()) == (set(), threads)
    assert solve(lps.textbook(), crossover=True).basis is not None


def test_a_push_that_hangs_is_overtaken_within_the_limit(tmp_path, monkeypatch):
    script = stand_in(tmp_path, "hang()")
    script.write_text(script.read_text().replace("highs_tasks.afresh = ", ""))
    monkeypatch.setattr(highs_process, "WORKER", script)
    monkeypatch.setattr(vertex_module, "PUSH_SHARE", 1e-3)
    solve(lps.textbook())
    threads = threading.active_count()
    result = solve(lps.textbook(), crossover=True, time_limit=PATIENCE)
    assert (result.x.tolist(), result.basis.columns.tolist()) == ([2, 6], ["basic", "basic"])
    assert (len(workers()), threading.active_count()) == (1, threads)


def test_no_pipe_with_traffic_can_signal_the_worker():
    vertex()
    (worker,) = workers()
    pipes = {}
    for link in Path(f"/proc/{worker}/fd").iterdir():
        flags = Path(f"/proc/{worker}/fdinfo/{link.name}").read_text().partition("flags:")[2].split()[0]
        pipes[os.readlink(link)] = bool(int(flags, 8) & os.O_ASYNC)
    (process,) = (each.process for each in highs_process.WORKERS._all)
    busy = [os.readlink(f"/proc/self/fd/{pipe.fileno()}") for pipe in (process.stdin, process.stdout)]
    assert ([pipes[name] for name in busy], sum(pipes.values())) == ([False, False], 1)


def test_a_dead_pipe_as_windows_reports_it(monkeypatch):
    def send(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(highs_process, "send", send)
    with pytest.warns(RuntimeWarning, match="ended without an answer"):
        assert_optimal(lps.textbook(), solve(lps.textbook(), crossover=True))


def test_a_highs_that_does_not_load_is_named(tmp_path, monkeypatch):
    (tmp_path / "highspy.py").write_text("raise ImportError('no HiGHS here')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(RuntimeWarning, match="no HiGHS here"):
        assert solve(lps.textbook(), crossover=True).basis is None


def assert_worker_ends_with(program):
    """The program calls `tell`, and ends after a line on its input. Returns what it wrote to stderr."""
    command, pipe = [sys.executable, "-X", "dev", "-c", PROGRAM + program], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        worker = os.pidfd_open(int(process.stdout.readline()))
        print(file=process.stdin, flush=True)
        process.wait(PATIENCE)
        has_ended = select.select([worker], [], [], PATIENCE)[0]
        os.close(worker)
        assert has_ended
        return process.communicate()[1]


@pytest.mark.parametrize(
    "end",
    [
        "assert 'highspy' not in sys.modules",
        "os._exit(0)",
        "os.fork() and os._exit(0); sys.stdin.read()",  # The child outlives its parent.
    ],
)
def test_an_idle_worker_ends_with_its_program(end):
    assert "ResourceWarning" not in (errors := assert_worker_ends_with(f"vertex(); tell(); input(); {end}"))
    assert "Traceback" not in errors


@pytest.mark.parametrize("end", ["sys.exit()", "os.kill(os.getpid(), signal.SIGKILL)"])
def test_a_busy_worker_ends_with_its_program(end, tmp_path):
    busy = tmp_path / "busy"
    program = f"""
highs_process.WORKER = {str(stand_in(tmp_path, f"os.mkdir({str(busy)!r}); hang()"))!r}
threading.Thread(target=vertex, daemon=True).start()
while not os.path.exists({str(busy)!r}):
    time.sleep(0.01)
tell(); input(); {end}
"""
    assert "Traceback" not in assert_worker_ends_with(program)

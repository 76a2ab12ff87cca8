"""HiGHS runs in child processes, which are kept from one call to the next.

In ours, it could not be interrupted, would share its threads with the user's own HiGHS, and would keep
OR-Tools from loading. It runs there only where the program has no Python to start.
"""

import atexit
import copy
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from hpr_core.arrays import Poll
from hpr_core.crossover import lifeline
from hpr_core.crossover.highs_worker import answer_to
from hpr_core.crossover.pipes import receive, send
from hpr_core.machine import available_threads, is_run_by_python
from hpr_core.problem.model import Model
from hpr_core.runtime.background import unless_stopped

WORKER = Path(__file__).with_name("highs_worker.py")
# Entries. A worker would sit on such an LP's memory, and a new one costs little beside it.
LARGE_LP = 1_000_000


def ask_highs(
    task: Literal["crossover", "pivots", "afresh", "ranging"],
    model: Model,
    arguments: tuple[Any, ...],
    poll: Poll = bool,
) -> Any:
    """Return what that function of `highs_tasks.py` returns in a worker.

    A failure is a `RuntimeError` or an `OSError`, and `poll` may raise to stop it.
    """
    A, bounds = model.A, (model.col_lower, model.col_upper, model.row_lower, model.row_upper)
    request = task, (model.c, *bounds, A.indptr, A.indices, A.data), tuple(arguments)
    if is_run_by_python():
        failure, answer = _from_a_worker(request, poll, keep=model.entries < LARGE_LP)
    else:  # A thread of its own gets HiGHS's pool of threads anew, and leaves the user's as it is.
        poll()
        failure, answer = unless_stopped(lambda: answer_to(*copy.deepcopy(request)), lambda: None, bool)
    if failure is not None:
        raise RuntimeError(failure)
    return answer


def _from_a_worker(request: Any, poll: Poll, keep: bool) -> tuple[str | None, Any]:
    worker, is_sound = WORKERS.take(), False
    try:
        failure, answer = unless_stopped(lambda: worker.exchange(request), worker.process.kill, poll)
        is_sound = failure is None
    finally:
        WORKERS.give_back(worker, keep=is_sound and keep)
    return failure, answer


class Worker:
    """Its pipes have no buffers, which a forked child would flush into them, and so no locks."""

    def __init__(self) -> None:
        environment = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        ends = lifeline.new_pipe()
        theirs, self._lifeline = ends[:1], list(ends[1:])
        try:
            self.process: Any = subprocess.Popen(
                [sys.executable, "-P", WORKER, *map(str, theirs)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=theirs,
                env=os.environ | environment,
            )
        except BaseException:
            theirs = ends
            raise
        finally:
            for end in theirs:
                os.close(end)

    def exchange(self, request: Any) -> tuple[str | None, Any]:
        """Return the reason for a failure, or None, and the answer."""
        try:
            send(self.process.stdin, request)
            return receive(self.process.stdout)
        except (OSError, EOFError):  # A dead pipe is EPIPE, or on Windows EINVAL.
            return "HiGHS's process ended without an answer", None

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        self.process.stdin.close()
        self.process.stdout.close()
        while self._lifeline:
            os.close(self._lifeline.pop())


class Workers:
    """One for each call under way. Of the idle ones, one for each core is kept."""

    def __init__(self) -> None:
        self._all: set[Worker] = set()
        self._idle: list[Worker] = []
        self._lock = threading.Lock()
        atexit.register(self.end)
        if hasattr(os, "register_at_fork"):
            lock = self._lock  # So that no fork copies pipes which are not yet listed.
            os.register_at_fork(
                before=lock.acquire, after_in_parent=lock.release, after_in_child=self._disown
            )

    def take(self) -> Worker:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).process.poll() is None:
                    return worker
                self._drop(worker)
            self._all.add(worker := Worker())
            return worker

    def start_one(self) -> None:
        """Start a worker ahead of a request, so that it loads HiGHS meanwhile. A failure will recur."""
        if is_run_by_python():
            with suppress(OSError):
                self.give_back(self.take(), keep=True)

    def give_back(self, worker: Worker, keep: bool) -> None:
        keep = keep and threading.main_thread().is_alive()  # Once Python exits, nothing would end it.
        with self._lock:
            if keep and (not self._idle or len(self._idle) < available_threads()):
                self._idle.append(worker)
            else:
                self._drop(worker)

    def end(self) -> None:
        """Leave none running. The pipes of a busy one are for its caller to close."""
        with self._lock:
            while self._idle:
                self._drop(self._idle.pop())
            for worker in self._all:
                worker.kill()

    def _drop(self, worker: Worker) -> None:
        worker.kill()
        worker.close()
        self._all.discard(worker)

    def _disown(self) -> None:
        """Let go of the parent's workers after a fork. They must see their pipes close when it ends."""
        for worker in self._all:
            worker.close()
            worker.process.returncode = 0  # Or `Popen` would warn that it still runs.
        self._all, self._idle = set(), []
        self._lock.release()


WORKERS = Workers()

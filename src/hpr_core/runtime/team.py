"""The threads of one solve.

Numba's own thread pools abort when two solves run at once, or after a fork. So these are plain Python
threads in kernels that hold no GIL, and they meet through atomic counters. Work is claimed, not assigned:
a thread that is busy or asleep holds nobody up, and no result depends on who did what.
"""

import contextlib
import functools
import math
import sys
import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

from hpr_core.arrays import Int64s
from hpr_core.machine import available_threads

Job = Callable[[], object]
COUNTERS, RECALLS = 48, 32  # Their number, and the one that counts the calls for threads to leave.


class Team:
    """Up to so many threads, the caller's among them. They start when first needed, and end with the `with`.

    Python starts no thread while it exits, nor the system past its limit. The others then do that one's work.
    """

    def __init__(self, threads: int | None) -> None:
        self._most, self._size = threads, 0
        self._threads: list[threading.Thread] = []
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self.counters: Int64s = np.zeros(
            COUNTERS, np.int64
        )  # Where they meet inside kernels: see `parallel.py`.
        self.standing_by: list[None] = []  # An entry for each thread that is there, or on its way.
        self.is_leaving = False  # A long job should end soon.

    @property
    def size(self) -> int:
        """A small solve never asks."""
        self._size = self._size or min(self._most or sys.maxsize, available_threads())
        return self._size

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *exception: Any) -> None:
        self._dismiss()
        while self._threads:
            self._threads.pop().join()
        self.is_leaving = False

    def _dismiss(self) -> None:
        if self._threads:
            self.is_leaving = True
            self._recall()
            for _ in self._threads:
                self._jobs.put(None)

    __del__ = _dismiss

    def map_parts(self, parts: int, work: Callable[[int], None], most: int = sys.maxsize) -> None:
        """Call `work(part)` for each part, on as many threads as are free up to `most`, and wait for all."""
        if parts <= 1 or self.size == 1:
            for part in range(parts):
                work(part)
            return
        waiting = deque(functools.partial(work, part) for part in range(parts))
        outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
        take_parts = functools.partial(drain, waiting, lambda part: outcomes.put(_failure_of(part)))
        self.send(min(parts, most) - 1, take_parts)
        take_parts()
        if failures := [failure for _ in range(parts) if (failure := outcomes.get())]:
            raise failures[0]

    def send(self, others: int, job: Job) -> None:
        """Have up to so many other threads call `job`, which must not raise, and do not wait for them."""
        self._recall()
        self.enlist(others, job)

    def enlist(self, others: int, job: Job) -> None:
        """Send a job like `send`, but leave the threads that stand by where they are."""
        with contextlib.suppress(RuntimeError):
            while len(self._threads) < min(max(others, len(self.standing_by)), self.size - 1):
                thread = threading.Thread(target=_serve, args=(self._jobs,), name="hprlp", daemon=True)
                thread.start()
                self._threads.append(thread)
        for _ in self._threads[:others]:
            self._jobs.put(job)

    def _recall(self) -> None:
        self.standing_by = []
        self.counters[RECALLS] += 1


def _serve(jobs: SimpleQueue[Any]) -> None:
    for job in iter(jobs.get, None):
        job()
        del job  # Or an idle thread would keep its arrays alive.


def _failure_of(job: Job) -> BaseException | None:
    try:
        job()
    except BaseException as error:
        return error
    return None


def drain(waiting: deque[Any], work: Callable[[Any], None]) -> None:
    """Work on items until none is left. Threads may share a deque, but without the GIL not an iterator."""
    while True:
        try:
            item = waiting.popleft()
        except IndexError:
            return
        work(item)


def count_parts(work: float, least: float, most: int) -> int:
    """Return a power of two, which divides evenly among most teams."""
    return 1 if work < least else 2 ** int(math.log2(min(most, work / least)))

"""When to stop early: the time limit and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpr_core.result.progress import Progress
from hpr_core.result.status import Status
from hpr_core.runtime.ranks import Ranks

try:
    import _signal  # `signal` wraps its functions in enums, at ten times the cost.
except ImportError:
    _signal = signal

_seconds_compiling = [0.0]


class Stopped(Exception):
    """Leaves a set-up that the clock has cut short. It never reaches the user."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Clock:
    """Starts with the call. Inside `with`, Ctrl-C asks the solve to stop, and a second one raises."""

    def __init__(self, time_limit: float | None, ranks: Ranks) -> None:
        self._began = time.perf_counter()
        self._compiled_before = seconds_compiling()
        self._limit = math.inf if time_limit is None else time_limit
        self._ranks = ranks
        self._interrupted = False
        self._caught: list[signal.Signals] = []
        self._failure: Exception | None = None
        self.reserve = 0.0  # Seconds kept back for putting the result together.

    def __enter__(self) -> "Clock":
        in_main_thread = threading.current_thread() is threading.main_thread()
        # The command line makes SIGTERM act like Ctrl-C.
        numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
        self._caught = [
            number for number in numbers if _signal.getsignal(number) is signal.default_int_handler
        ]
        for number in self._caught:
            _signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._restore_handlers()
        if self._failure is not None:
            vars(self._failure)["is_from_callback"] = True  # So that no adapter takes it for a refusal.
            raise self._failure

    def _restore_handlers(self) -> None:
        for number in reversed(self._caught):
            _signal.signal(number, signal.default_int_handler)

    def _on_signal(self, *_: Any) -> None:
        if self._interrupted and self._ranks.size == 1:  # One rank leaving alone would hang the others.
            self._restore_handlers()  # The error may land where `__exit__` cannot do that.
            raise KeyboardInterrupt
        self._interrupted = True

    def call_back(self, callback: Callable[[Progress], Any], progress: Progress) -> None:
        """Call the user's callback. An error there stops the solve on every rank, and is raised later."""
        try:
            answer = callback(progress)  # A count from `lambda p: file.write(...)` is no request to stop.
            self._interrupted |= answer is True or answer is np.True_
        except KeyboardInterrupt:
            self._interrupted = True
        except Exception as error:
            self._interrupted, self._failure = True, self._failure or error

    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def remaining(self) -> float:
        """Return the seconds left. Compiling for a GPU does not count."""
        if self._limit == math.inf:
            return math.inf
        return self._limit - self.reserve - self.seconds() + (seconds_compiling() - self._compiled_before)

    def alarm(self) -> Status | None:
        """Return the reason to stop now, if there is one. All ranks call this together, and agree."""
        interrupted, late = self._interrupted, self.remaining() <= 0
        if self._ranks.size > 1:
            interrupted, late = map(bool, self._ranks.largest(interrupted, late))
        return Status.INTERRUPTED if interrupted else Status.TIME_LIMIT if late else None

    def poll(self) -> None:
        """Raise `Stopped` at an alarm."""
        if status := self.alarm():
            raise Stopped(status)


@contextmanager
def off_the_clock(beyond: float = 0.0) -> Iterator[None]:
    """Count the time inside as compiling for a GPU, if it is more than so many seconds."""
    began = time.perf_counter()
    try:
        yield
    finally:
        if (seconds := time.perf_counter() - began) > beyond:
            _seconds_compiling[0] += seconds


def seconds_compiling() -> float:
    """Return the time that this process has spent compiling for a GPU."""
    return _seconds_compiling[0]

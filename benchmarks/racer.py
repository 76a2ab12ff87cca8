"""A contestant in a process of its own, which lives from one problem to the next.

A process of its own lets the race kill a solver that overruns, load another checkout, and keep apart
libraries that cannot share a process, as OR-Tools and highspy.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import hpr_core
from benchmarks import contestants
from benchmarks.common import ROOT, environment_for
from hpr_core import LinearProgram

FIELDS = ("c", "A", "row_lower", "row_upper", "col_lower", "col_upper", "offset", "Q")
CONE_FIELDS = ("G", "h", "soc", "exp", "power")
START_UP_SECONDS = 300  # A checkout may have to compile its kernels.
# A solver is killed so long after its limit. Ours keep their limits, but stop the clock to compile.
GRACE_SECONDS, OUR_GRACE_SECONDS = 1.0, 60.0
GRACE_PER_BYTE = 1e-7  # For passing, converting and checking the problem.


def packed(lp: LinearProgram) -> bytes:
    """Plain arrays, which every version of the solver can unpack."""
    return pickle.dumps({field: getattr(lp, field) for field in FIELDS + CONE_FIELDS if hasattr(lp, field)})


class Racer:
    """`source` is the folder from which it imports `hpr_core`. `settings` go to `contestants.attempt`."""

    def __init__(self, name: str, *, source: Path | None = None, python: str | None = None, **settings: Any):
        self.name, self.settings = name, settings
        self._command = [python or sys.executable, "-m", "benchmarks.racer"]
        self._environment = environment_for(source)
        self.process: Any = None

    def seconds(self, problem: bytes, limit: float) -> float:
        """For a right answer to a `packed` problem within the limit, or else inf. NaN is a crash."""
        if self.process is None:
            self._start()
        grace = OUR_GRACE_SECONDS if self.name in contestants.OURS else GRACE_SECONDS
        return self._ask((problem, limit), limit + grace + GRACE_PER_BYTE * len(problem))

    def close(self) -> None:
        if process := self.process:
            self.process = None
            process.kill()
            with contextlib.suppress(OSError):
                process.__exit__(None, None, None)

    def _start(self) -> None:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(self._command, cwd=ROOT, env=self._environment, **pipes)
        if self._ask((self.name, self.settings), START_UP_SECONDS) != "ready":
            raise RuntimeError(f"The contestant {self.name} does not start.")

    def _ask(self, message: Any, timeout: float) -> Any:
        """The reply, or inf if it is too late, or NaN after a crash. The next problem then starts a new
        process."""
        is_late, kill = threading.Event(), self.process.kill
        timer = threading.Timer(timeout, lambda: (is_late.set(), kill()))
        timer.start()
        try:
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError):
            self.close()
            return math.inf if is_late.is_set() else math.nan
        finally:
            timer.cancel()


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends the race, and must not count as a lost solve.
    with open(os.dup(1), "wb", buffering=0) as replies, contextlib.suppress(EOFError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # What a solver prints must stay out of the replies.
        name, settings = pickle.load(sys.stdin.buffer)
        contestants.load(name)
        replies.write(pickle.dumps("ready"))
        while True:
            problem, limit = pickle.load(sys.stdin.buffer)
            data = pickle.loads(problem)
            lp = (hpr_core.ConeProgram if "G" in data else LinearProgram)(**data)
            replies.write(pickle.dumps(contestants.attempt(name, lp, limit=limit, **settings)))


if __name__ == "__main__":
    serve()

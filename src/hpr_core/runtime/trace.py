"""The course of a solve, as the history, the log and the callback get it. Auxiliary problems add to it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from hpr_core.result.log import Log
from hpr_core.result.progress import History, PolishProgress, Progress, Residuals
from hpr_core.runtime.clock import Clock


class Trace:
    """It takes the objectives of a minimisation. `sign` turns them into the user's."""

    def __init__(
        self, sign: float, clock: Clock, log: Log, callback: Callable[[Progress], Any] | None
    ) -> None:
        self._sign, self.clock, self.log, self._callback = sign, clock, log, callback
        self.is_watched = callback is not None or bool(log)
        self.history, self.iterations = History(), 0
        self.work = 0.0  # In nominal nanoseconds, of the attempts that have ended.
        self._last: Progress | None = None  # That the callback has seen.
        self.route: list[str] = []  # The stages that have run.

    def unseen(self) -> "Trace":
        """Make a trace for work that the user does not see. The callback gets the last record again."""
        callback, last = self._callback, self._last

        def repeat(_: Progress) -> Any:
            return callback and last and callback(last._replace(seconds=self.clock.seconds()))

        return Trace(1.0, self.clock, Log(False), repeat if callback and last else None)

    def report(self, primal: float, dual: float, residuals: Residuals, is_barrier: bool) -> None:
        kind = PolishProgress if is_barrier else Progress
        self._add(
            kind(self.iterations, self.clock.seconds(), self._sign * primal, self._sign * dual, residuals)
        )

    def report_barrier_steps(self, records: Sequence[Sequence[float]], began: float) -> None:
        """Record barrier steps, each with both objectives and the residuals. They share the time equally."""
        sign, iterations, each = self._sign, self.iterations, (self.clock.seconds() - began) / len(records)
        new = tuple.__new__  # A NamedTuple's own constructor takes longer than a tiny problem's step.
        entries = [
            new(
                PolishProgress,
                (iterations, began + k * each, sign * primal, sign * dual, new(Residuals, (a, b, c))),
            )
            for k, (primal, dual, a, b, c) in enumerate(records, 1)
            if a + b + c < math.inf
        ]
        if self.is_watched:
            for progress in entries:
                self._add(progress)
        else:
            self.history.add_polishing(entries)

    def _add(self, progress: Progress) -> None:
        self.history.add(progress)
        if self.is_watched:
            self.log.progress(progress)
            if self._callback is not None:
                self._last = progress
                self.clock.call_back(self._callback, progress)

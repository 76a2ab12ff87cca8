"""Progress on stderr: one live line on a terminal, plain lines elsewhere."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from hpr_core.result.progress import PolishProgress, Progress

LIVE_PAUSE = 0.1  # Seconds between redrawings.
PLAIN_PAUSE = 2.0  # The least seconds between plain lines.
PLAIN_SPACING = 0.1  # Of the time so far, so that the log of a long solve stays short.
BAR_WIDTH = 16


class PlainLines:
    """A line now and then, for a log."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._due = PLAIN_PAUSE

    def __call__(self, progress: Progress) -> None:
        if progress.seconds >= self._due:
            self._due = progress.seconds + max(PLAIN_PAUSE, PLAIN_SPACING * progress.seconds)
            primal, dual, gap = progress.residuals
            _write(
                self._stream,
                f"{progress.seconds:7.1f} s {_steps(progress):>22}  "
                f"objective {progress.objective:< 15.8g} "
                f"residuals: primal {primal:.1e}  dual {dual:.1e}  gap {gap:.1e}\n",
            )


class LiveLine:
    """The bar shows how many of the digits down to the tolerance the worst residual has reached."""

    def __init__(self, stream: TextIO, tolerance: float) -> None:
        self._stream, self._tolerance = stream, tolerance
        self._due, self._shown = 0.0, 0

    def __call__(self, progress: Progress) -> None:
        if progress.seconds < self._due:
            return
        self._due = progress.seconds + LIVE_PAUSE
        worst = max(math.inf if math.isnan(residual) else residual for residual in progress.residuals)
        share = math.log(min(max(worst, self._tolerance), 1.0)) / math.log(self._tolerance)
        parts = [
            f"[{'#' * int(share * BAR_WIDTH):.<{BAR_WIDTH}}]",
            f"residual {worst:.1e} -> {self._tolerance:g}",
            f"{progress.seconds:.1f} s",
            f"objective {progress.objective:.8g}",
            _steps(progress),
        ]
        # A line that wraps cannot be drawn over, and a number cut short would mislead.
        while parts and len("  ".join(parts)) >= self._width():
            parts.pop()
        self._draw("  ".join(parts))

    def clear(self) -> None:
        if self._shown:
            self._draw("")

    def _draw(self, line: str) -> None:
        # The cursor rests at the start, so a warning from the solver overwrites the line.
        _write(self._stream, f"\r{line.ljust(self._shown)}\r")
        self._shown = len(line)

    def _width(self) -> int:
        try:
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        except (OSError, ValueError):
            return 80


@contextmanager
def display(stream: TextIO, tolerance: float) -> Iterator[Callable[[Progress], None]]:
    """Yield a callback for `solve` that suits `stream`."""
    if not stream.isatty():
        yield PlainLines(stream)
        return
    line = LiveLine(stream, tolerance)
    try:
        yield line
    finally:
        line.clear()


def _steps(progress: Progress) -> str:
    if isinstance(progress, PolishProgress):
        return f"barrier step {progress.polish_steps}"
    return f"{progress.iterations:,} iterations"


def _write(stream: TextIO, text: str) -> None:
    stream.write(text)
    stream.flush()

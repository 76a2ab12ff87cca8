"""The log of a solve, for people."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import Convexity, is_diagonal
from hpr_core.result.progress import PolishProgress, Progress
from hpr_core.result.result import Result
from hpr_core.version import __version__

TITLES = ("iteration", "objective", "dual objective", "primal residual", "dual residual", "gap", "seconds")
CELL_WIDTHS = (11, 16, 16, 16, 14, 8, 8)
EXTREME_SPREAD = 1e9  # Between the smallest and the largest number of one kind.
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0  # Seconds between the lines of the table.


class Log:
    """Says nothing unless `verbose` is True or a stream."""

    def __init__(self, verbose: bool | TextIO) -> None:
        self._verbose = verbose
        self._next_line_at: float | None = None
        self._unprinted: Progress | None = None
        self._polishing = False

    def __bool__(self) -> bool:
        return self._verbose is not False

    def say(self, text: str) -> None:
        # sys.stdout is looked up each time, because notebooks and modelers swap it.
        stream = (sys.stdout if self._verbose else None) if isinstance(self._verbose, bool) else self._verbose
        if stream is not None and getattr(stream, "closed", False) is not True:
            stream.write(text + "\n")
            getattr(stream, "flush", lambda: None)()

    def problem(self, model: Model, maximize: bool, scope: str = "") -> None:
        if not self:
            return
        self.say(f"HPR-LP {__version__}")
        self.say(f"{'Maximise' if maximize else 'Minimise'}: {size_of(model.A)}{scope}")
        if model.Q is not None:
            self.say(f"Quadratic objective: {size_of_quadratic(model.Q)}")
        if model.cones:
            exponents, sizes = model.cones.exponents, model.cones.sizes
            if len(sizes := sizes[: len(sizes) - len(exponents)]):
                self.say(
                    f"Second-order cones: {len(sizes):,}, in {sizes.sum():,} of those rows, "
                    f"with up to {sizes.max():,} each"
                )
            for kind, count in (("Exponential", (exponents == 0).sum()), ("Power", (exponents > 0).sum())):
                if count:
                    self.say(f"{kind} cones: {count:,}, in {3 * count:,} of those rows")
        kinds = {
            "matrix": [model.A.data],
            "costs": [model.c],
            "matrix Q": [np.zeros(0) if model.Q is None else model.Q.data],
            "row bounds": [model.row_lower, model.row_upper],
            "column bounds": [model.col_lower, model.col_upper],
        }
        ranges = {kind: found for kind, arrays in kinds.items() if (found := _range(arrays))}
        for kind, (least, most) in ranges.items():
            self.say(f"  {kind:<14}{least:.0e} to {most:.0e}")
        extreme = [kind for kind, (least, most) in ranges.items() if most > EXTREME_SPREAD * min(least, 1e3)]
        if extreme:
            self.say(
                f"Warning: extreme range in the {', '.join(extreme)}. Other units may speed up the solve."
            )

    def round_off(
        self, model: Model, denoised: sp.csr_array, sparsified: sp.csr_array, proof: Convexity
    ) -> None:
        if not self:
            return
        if model.Q is not None and proof.has_round_off:
            count = model.Q.nnz - (0 if proof.Q is None else proof.Q.nnz)
            self.say(f"Entries of Q of round-off size, taken for 0: {count:,}")
        if share := proof.shift_share:
            self.say(
                f"Q curves the wrong way by under {share:.0e} of its diagonal, which is taken for rounding"
            )
        if count := model.A.nnz - denoised.nnz:
            self.say(f"Entries of round-off size, taken for 0: {count:,}")
        if count := denoised.nnz - sparsified.nnz:
            self.say(f"Entries of nearly that size, left out unless the answer needs them: {count:,}")

    def presolved(self, before: Model, after: Model) -> None:
        if not self:
            return
        rows, columns = np.subtract(before.A.shape, after.A.shape)
        in_q = "" if before.Q is None else f" and {0 if after.Q is None else after.Q.nnz:,} in Q"
        self.say(f"Presolve removed {rows:,} rows and {columns:,} columns, leaving {size_of(after.A)}{in_q}")

    def progress(self, progress: Progress) -> None:
        if not self:
            return
        if self._next_line_at is None:
            self._say_cells(*TITLES)
        self._unprinted = progress
        was_polishing, self._polishing = self._polishing, isinstance(progress, PolishProgress)
        if (
            self._next_line_at is None
            or progress.seconds >= self._next_line_at
            or self._polishing > was_polishing
        ):
            self._next_line_at = progress.seconds + min(LONGEST_PAUSE, max(FIRST_PAUSE, progress.seconds / 4))
            self._print_line()

    def _print_line(self) -> None:
        if line := self._unprinted:
            step = (
                f"barrier {line.polish_steps}" if isinstance(line, PolishProgress) else f"{line.iterations:,}"
            )
            objectives = (f"{objective:.8e}" for objective in (line.objective, line.dual_objective))
            residuals = (f"{residual:.1e}" for residual in line.residuals)
            self._say_cells(step, *objectives, *residuals, f"{line.seconds:.2f}")
            self._unprinted = None

    def _say_cells(self, *cells: str) -> None:
        self.say(" ".join(map(str.rjust, cells, CELL_WIDTHS)))

    def note(self, text: str) -> None:
        """Say something after the last line of the table."""
        if self:
            self._print_line()
            self.say(text)

    @contextmanager
    def stage(self, name: str, seconds: Callable[[], float]) -> Iterator[None]:
        """Say when a stage begins, and how long it has taken."""
        self.note(f"{name} ...")
        began = seconds()
        try:
            yield
        finally:
            self.say(f"{name} took {seconds() - began:.3g} s")

    def summary(self, result: Result) -> None:
        if self:
            self.note(repr(result))


def size_of(A: sp.csr_array) -> str:
    return f"{A.shape[0]:,} rows, {A.shape[1]:,} columns, {A.nnz:,} nonzeros"


def size_of_quadratic(Q: sp.csr_array) -> str:
    columns = np.count_nonzero(np.diff(Q.indptr))
    return f"{Q.nnz:,} nonzeros in {columns:,} columns, {'' if is_diagonal(Q) else 'not '}diagonal"


def _range(arrays: list[Floats]) -> tuple[float, float] | None:
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return (float(np.minimum.reduce(sizes)), float(np.maximum.reduce(sizes))) if len(sizes) else None

"""Solves on some of an LP's rows, without its costs."""

import copy
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices
from hpr_core.options import Options
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.questions.series import Series
from hpr_core.result.log import Log
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.solving.warm_start import WarmStart
from hpr_core.termination.certificates import farkas_ray
from hpr_core.termination.criteria import TerminationCriteria
from hpr_core.termination.matrices import Matrices

WARM_TRIAL = 20  # A warm trial takes about so many barrier steps.
REPORT_SECONDS = 1.0
MOST_IN_USE = 0.8  # Of the shared matrix's rows. With fewer, a trial gets a smaller one.


class Subsystems(Series):
    def __init__(self, lp: LinearProgram, options: Options, clock: Clock) -> None:
        super().__init__(options, clock)
        self.lp, self.log = lp, Log(options.verbose)
        self._start: WarmStart | None = None
        self._frame, self._report_at = lp, REPORT_SECONDS
        self._frame_rows: Indices = np.zeros(0, int)
        self._last_rows = self._used = self._frame_rows

    def report(self, rows: int, needed: int) -> None:
        """Log how far the deletion filter has come, now and then."""
        if (seconds := self.clock.seconds()) >= self._report_at:
            self.log.say(f"{rows:,} rows in conflict after {seconds:.2f} s, of which {needed:,} are needed")
            self._report_at = seconds + max(REPORT_SECONDS, seconds / 10)

    def part(self, rows: Indices) -> LinearProgram:
        """Return these rows, with the columns that they use."""
        lp, A = self.lp, self.lp.A[rows]
        used, places = np.unique(A.indices, return_inverse=True)
        A = sp.csr_array((A.data, places, A.indptr), shape=(len(rows), len(used)))
        return LinearProgram(
            0.0, A, lp.row_lower[rows], lp.row_upper[rows], lp.col_lower[used], lp.col_upper[used]
        )

    def solve(self, lp: LinearProgram, most_iterations: float, start: WarmStart | None = None) -> Result:
        return self.run(lp, most_iterations, warm_start=start, verbose=False)

    def solve_part(self, rows: Indices, most_iterations: float) -> tuple[Result, Floats]:
        """Solve on some rows, and also return x over all columns. Trials differ in few rows, so they share a
        matrix in which the others are free, and a dear one is a start for the next."""
        is_in = np.isin(self._frame_rows, rows)
        if not len(rows) == np.count_nonzero(is_in) > MOST_IN_USE * len(is_in):
            self._frame_rows = np.union1d(rows, self._last_rows)
            if len(rows) <= MOST_IN_USE * len(self._frame_rows):
                self._frame_rows = rows
            self._frame, is_in = self.part(self._frame_rows), np.isin(self._frame_rows, rows)
            self._used = np.unique(self.lp.A[self._frame_rows].indices)
        trial, x, start, self._last_rows = copy.copy(self._frame), np.zeros(len(self.lp.c)), self._start, rows
        trial.row_lower = np.where(is_in, trial.row_lower, -np.inf)
        trial.row_upper = np.where(is_in, trial.row_upper, np.inf)
        if start is not None and start.x is not None:
            start = replace(start, x=start.x[self._used], y=np.zeros(len(is_in)))
        result = self.solve(trial, most_iterations, start)
        x[self._used], is_dear = result.x, result.iterations > 0 or result.polish_steps > WARM_TRIAL
        if result.status is Status.OPTIMAL and (start or is_dear):
            self._start = WarmStart(x.copy(), None, result._workspace)
        return replace(result, ray=None if result.ray is None else result.ray[is_in]), x

    def proof(self, rows: Indices, y: Floats) -> Floats | None:
        """Return `y` over these rows as a ray over all rows, if it passes the check of any certificate."""
        model, ranks = Model.of(self.part(rows)), Ranks()
        with Team(1) as team:
            ray = farkas_ray(
                TerminationCriteria(model, self.options.tolerance, ranks, team, Matrices(model, ranks)), y
            )
        return None if ray is None else self.spread(rows, ray)

    def spread(self, rows: Indices, y: Floats) -> Floats:
        ray = np.zeros(self.lp.A.shape[0])
        ray[rows] = y
        return ray

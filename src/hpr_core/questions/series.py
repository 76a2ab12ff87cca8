"""The solves that answer one question. They share one clock and one count of iterations."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hpr_core.options import Options
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.runtime.clock import Clock
from hpr_core.solving.solver import ModelSolver


class Series:
    def __init__(self, options: Options, clock: Clock) -> None:
        self.options, self.clock, self._solver = replace(options, vertex=False), clock, ModelSolver()
        self._iterations_left = math.inf if options.max_iterations is None else options.max_iterations

    @property
    def is_stopped(self) -> bool:
        return self._iterations_left <= 0 or self.clock.alarm() is not None

    def run(self, lp: LinearProgram, most_iterations: float = math.inf, **changes: Any) -> Result:
        """Solve with these `changes` to the options. It starts cold unless they hold a `warm_start`."""
        limit = min(most_iterations, self._iterations_left)
        changes = {"warm_start": None, "max_iterations": None if limit == math.inf else int(limit)} | changes
        self._solver.load(lp)
        result = self._solver.solve_within(replace(self.options, **changes), self.clock)
        self._iterations_left -= result.iterations
        return result

    def run_afresh(self, lp: LinearProgram) -> Result:
        """Solve as `solve` would, with nothing kept from the solves before."""
        self._solver = ModelSolver()
        return self.run(lp)


def without_costs(lp: LinearProgram) -> LinearProgram:
    return replace(lp, c=np.zeros_like(lp.c), offset=0.0, Q=None)

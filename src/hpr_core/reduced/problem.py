"""One form of the user's problem, with what the stages that work on it share."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Poll
from hpr_core.costs.choices import Handover
from hpr_core.factorisation.factor import Factor
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.model import Point
from hpr_core.reduced.stacked import StackedProblem, stacked_problem
from hpr_core.termination.judge import Judge


class ReducedProblem:
    """`poll` raises `Stopped` at a limit."""

    def __init__(self, judge: Judge, matrix: ScaledMatrix, poll: Poll) -> None:
        self.judge, self.model, self.matrix, self.poll = judge, judge.reduction.model, matrix, poll
        self.is_shortcut = False  # It goes without the presolve that the steps would get.
        self.inv_primal_weight = 1.0  # The likely |x| / |y| in the scaled problem.
        self.work = self.first_order_work = 0.0  # Done so far: by the barrier, and by the steps.
        self.has_projected = False  # From the steps' point, before that was optimal.
        self.handover = Handover()
        self.variables: Any = None  # Where the barrier stands, until its run stalls.
        self.latest: Point | None = None  # Where the steps stood when a limit stopped them.
        self.solved_active_set: Floats | None = None  # If a warm start's face has given the optimum.
        self._stacked: StackedProblem | None = None

    @property
    def stacked(self) -> StackedProblem:
        if self._stacked is None:
            self._stacked = stacked_problem(self.model, np.concatenate(self.matrix.scales[::-1]))
        return self._stacked

    def carried(self, start: WarmStart) -> Point:
        return self.model.projected(*self.judge.reduction.reduce(start.x, start.y))

    def factor(self) -> Factor:
        """The analysis must be done."""
        if self.matrix.factor is None:
            self.matrix.factor = self.matrix.kkt.factor(self.stacked.scales, self.poll)
        return self.matrix.factor

    def release(self) -> None:
        """Before the steps go on, which need the memory and have scales of their own."""
        self.variables = self.matrix.factor = self.matrix.active_factor = self._stacked = None

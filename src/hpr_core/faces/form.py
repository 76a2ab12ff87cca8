"""One form of the user's problem, with what the stages that work on it share."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Poll
from hpr_core.costs.choices import Handover
from hpr_core.faces.lines import Lines, lines_of
from hpr_core.factorisation.factor import Factor
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.model import Point
from hpr_core.verdict.judge import Judge


class Form:
    """`poll` raises `Stopped` at a limit."""

    def __init__(self, judge: Judge, matrix: ScaledMatrix, poll: Poll) -> None:
        self.judge, self.model, self.matrix, self.poll = judge, judge.reduction.model, matrix, poll
        self.is_shortcut = False  # It goes without the presolve that the steps would get.
        self.balance = 1.0  # The likely |x| / |y| in the scaled problem.
        self.work = self.steps_work = 0.0  # Done so far: by the barrier, and by the steps.
        self.has_projected = False  # From the steps' point, before that was optimal.
        self.handover = Handover()
        self.variables: Any = None  # Where the barrier stands, until its run stalls.
        self.latest: Point | None = None  # Where the steps stood when a limit stopped them.
        self.solved_face: Floats | None = None  # If a warm start's face has given the optimum.
        self._lines: Lines | None = None

    @property
    def lines(self) -> Lines:
        if self._lines is None:
            self._lines = lines_of(self.model, np.concatenate(self.matrix.scales[::-1]))
        return self._lines

    def carried(self, start: WarmStart) -> Point:
        return self.model.projected(*self.judge.reduction.reduce(start.x, start.y))

    def factor(self) -> Factor:
        """The analysis must be done."""
        if self.matrix.factor is None:
            self.matrix.factor = self.matrix.system.factor(self.lines.scales, self.poll)
        return self.matrix.factor

    def release(self) -> None:
        """Before the steps go on, which need the memory and have scales of their own."""
        self.variables = self.matrix.factor = self.matrix.face_factor = self._lines = None

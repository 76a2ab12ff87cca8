"""`ReducedProblem`: what the stages of one attempt work on, and share."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.costs.choices import Handover
from hpr_core.factorisation.factor import Factor
from hpr_core.preparation.reduction import Reduction
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.problem.model import Point
from hpr_core.reduced.stacked import StackedProblem, stacked_problem
from hpr_core.runtime.trace import Trace
from hpr_core.termination.best_point import BestPoint
from hpr_core.termination.certificates import farkas_ray, improving_ray, truncations
from hpr_core.termination.criteria import AssessedPoint
from hpr_core.termination.outcomes import DualInfeasible, Infeasible, InsufficientProgress


class ReducedProblem:
    """A stage sees only `model`. Its points and rays are postsolved, and tested on the original problem.

    `may_refine` and `may_have_ray` say whether a stage may stop for iterative refinement, and for the
    recession LP. `poll` raises `Stopped` at a limit.
    """

    def __init__(
        self,
        reduction: Reduction,
        matrix: ScaledMatrix,
        best: BestPoint,
        trace: Trace,
        may_refine: bool,
        may_have_ray: bool,
    ) -> None:
        self.reduction, self.model, self.matrix = reduction, reduction.model, matrix
        self.best, self.criteria, self.trace, self.poll = best, best.criteria, trace, trace.clock.poll
        self.may_refine, self.may_have_ray = may_refine, may_have_ray
        # What the reduction adds to the objective.
        self.offset = self.model.offset - best.criteria.model.offset
        self.incumbent: Point | None = None  # The last of its points that was the best, before postsolve,
        self._restored: AssessedPoint | None = None  # and after.
        self.inv_primal_weight = 1.0  # The likely |x| / |y| in the scaled problem.
        self.barrier_work = self.first_order_work = 0.0
        self.handover, self.has_projected = Handover(), False  # For the checks of the first-order stage.
        self.first_order_point: Point | None = None  # Where a limit stopped that stage.
        self.variables: Any = None  # Where the barrier stands, until its run stalls.
        self.solved_active_set: Floats | None = None  # If a warm start's has given the optimum.
        self._stacked: StackedProblem | None = None

    @property
    def stacked(self) -> StackedProblem:
        """The problem of the KKT system, with any rows and columns that cones add."""
        if self._stacked is None:
            model, (r, s) = self.model, self.matrix.scales
            if lifted := self.matrix.lifted:
                model, r, s = lifted.model(model), lifted.over_rows(r, 1.0), lifted.over_columns(s, 1.0)
            self._stacked = stacked_problem(model, np.concatenate((s, r)))
        return self._stacked

    def lifted(self, point: Point) -> Point:
        """Return a copy of a point, as one of the `stacked` problem."""
        if lifted := self.matrix.lifted:
            return Point(lifted.over_columns(point.x), lifted.over_rows(point.y))
        return Point(point.x.copy(), point.y.copy())

    def unlifted(self, point: Point) -> Point:
        return Point(point.x[: len(self.model.c)], point.y[: len(self.model.row_lower)])

    def factor(self) -> Factor:
        """Return the factor of the KKT system, whose analysis must be done."""
        if self.matrix.factor is None:
            self.matrix.factor = self.matrix.kkt.factor(self.stacked.scales, self.poll)
        return self.matrix.factor

    def release(self) -> None:
        """Free the factors for the first-order stage, which needs the memory and has scales of its own."""
        self.variables = self.matrix.factor = self.matrix.active_factor = self._stacked = None

    def carried(self, x: Floats | None, y: Floats | None) -> Point:
        """Carry a start from the original problem into this one."""
        return self.model.projected(*self.reduction.reduce(x, y))

    def offer(self, point: Point) -> AssessedPoint:
        """Postsolve a point, test it, and keep it if it is the best so far."""
        found = self.best.offer(*self.reduction.restore(*point))
        if found is self.best.point:
            self.incumbent, self._restored = point, found
        return found

    def source_of(self, point: AssessedPoint) -> Point | None:
        """Return a point as it was before postsolve, if it is this problem's incumbent."""
        return self.incumbent if point is self._restored else None

    def needs_refinement(self) -> bool:
        return self.may_refine and self.best.needs_refinement()

    def examine(
        self, x: Floats | None, y: Floats | None
    ) -> Infeasible | DualInfeasible | InsufficientProgress | None:
        """Try directions of this problem as rays. One that holds for a guess alone ends the attempt."""
        (row_scales, col_scales), reduction, misled = self.matrix.scales, self.reduction, False
        for outcome, direction, own_scales, restore, check in (
            (Infeasible, y, row_scales, reduction.restore_farkas_ray, farkas_ray),
            (DualInfeasible, x, col_scales, reduction.restore_improving_ray, improving_ray),
        ):
            for candidate in map(restore, truncations(direction, own_scales, self.criteria.ranks)):
                if (ray := check(self.criteria, candidate)) is not None:
                    return outcome(ray)
                if reduction.guess is not None and not misled:
                    misled = check(self.criteria, candidate, reduction.guess) is not None
        return InsufficientProgress() if misled else None

"""A stage works on a reduction of the user's problem, but every verdict is taken on that problem itself."""

from hpr_core.arrays import Floats
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Point
from hpr_core.runtime.trace import Trace
from hpr_core.termination.best_point import BestPoint
from hpr_core.termination.certificates import farkas_ray, improving_ray, truncations
from hpr_core.termination.criteria import AssessedPoint
from hpr_core.termination.outcomes import DualInfeasible, Infeasible, InsufficientProgress


class Judge:
    def __init__(self, reduction: Reduction, best: BestPoint, trace: Trace) -> None:
        self.reduction, self.best, self.criteria, self.trace = reduction, best, best.criteria, trace
        self.set_aside = (
            reduction.model.offset - best.criteria.model.offset
        )  # Of the objective, by the reduction.
        self.source: Point | None = None  # The best point in the reduction's terms, if it came from there,
        self.kept: AssessedPoint | None = None  # and in the user's.

    def assess(self, point: Point) -> AssessedPoint:
        return self.criteria.assess(*self.reduction.restore(*point))

    def offer(self, point: Point) -> AssessedPoint:
        found = self.best.offer(*self.reduction.restore(*point))
        if found is self.best.point:
            self.source, self.kept = point, found
        return found

    def examine(
        self, scales: tuple[Floats, Floats], x: Floats | None, y: Floats | None
    ) -> Infeasible | DualInfeasible | InsufficientProgress | None:
        """Try directions of the reduction as rays. One that holds for a guess alone ends that guess."""
        (row_scales, col_scales), reduction, misled = scales, self.reduction, False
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

"""A stage works on a reduction of the user's problem, but every verdict is taken on that problem itself."""

from hpr_core.arrays import Floats
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Point
from hpr_core.runtime.trace import Trace
from hpr_core.verdict.best_point import BestPoint
from hpr_core.verdict.certificates import denoised, farkas_ray, improving_ray
from hpr_core.verdict.outcomes import Descent, Infeasible, Shortfall
from hpr_core.verdict.stopping import Assessment


class Judge:
    def __init__(self, reduction: Reduction, best: BestPoint, trace: Trace) -> None:
        self.reduction, self.best, self.test, self.trace = reduction, best, best.test, trace
        self.set_aside = (
            reduction.model.offset - best.test.model.offset
        )  # Of the objective, by the reduction.
        self.source: Point | None = None  # The best point in the reduction's terms, if it came from there,
        self.kept: Assessment | None = None  # and in the user's.

    def assess(self, point: Point) -> Assessment:
        return self.test.assess(*self.reduction.restore(*point))

    def offer(self, point: Point) -> Assessment:
        found = self.best.offer(*self.reduction.restore(*point))
        if found is self.best.point:
            self.source, self.kept = point, found
        return found

    def examine(
        self, scales: tuple[Floats, Floats], x: Floats | None, y: Floats | None
    ) -> Infeasible | Descent | Shortfall | None:
        """Try directions of the reduction as rays. One that holds for a guess alone ends that guess."""
        (row_scales, col_scales), reduction, misled = scales, self.reduction, False
        for outcome, direction, own_scales, restore, check in (
            (Infeasible, y, row_scales, reduction.restore_farkas_ray, farkas_ray),
            (Descent, x, col_scales, reduction.restore_improving_ray, improving_ray),
        ):
            for candidate in map(restore, denoised(direction, own_scales, self.test.ranks)):
                if (ray := check(self.test, candidate)) is not None:
                    return outcome(ray)
                if reduction.guess is not None and not misled:
                    misled = check(self.test, candidate, reduction.guess) is not None
        return Shortfall() if misled else None

"""An LP as its user stated it: from their signs to a minimisation, and back to a result."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace

from hpr_core.arrays import finite_part, of_length
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model, crossed_bounds
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.result.log import Log
from hpr_core.result.progress import Progress
from hpr_core.result.result import Result, Tuning
from hpr_core.runtime.trace import Trace
from hpr_core.solving.context import Context, Kept
from hpr_core.solving.pause import pause_for
from hpr_core.solving.screening import screened, unless_stale
from hpr_core.termination.best_point import BestPoint
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.magnitudes import Magnitudes
from hpr_core.termination.messages import message
from hpr_core.termination.outcomes import Limit, Optimal, Outcome, SuspectedUnbounded, Unbounded, status_of


class SolveState:
    """`lp` has been checked, and `model` is its minimisation.

    If rounding has left Q not quite convex, all stages get the convex one, and only `original_criteria` has
    that.
    """

    def __init__(
        self, lp: LinearProgram, model: Model, start: WarmStart, context: Context, magnitudes: Magnitudes
    ) -> None:
        self.context, ranks, self._row_names = context, context.ranks, lp.row_names
        self._sign = -1.0 if lp.maximize else 1.0
        self.trace = Trace(self._sign, context.clock, context.log, context.options.callback)
        settings = context.options.tolerance, ranks, context.team, magnitudes
        self.original_criteria = criteria = TerminationCriteria(model, *settings)
        if (convex := magnitudes.curvature.convex) is not None:
            criteria = TerminationCriteria(model := replace(model, Q=convex), *settings)
        self._begin(criteria)
        x = None if start.x is None else of_length(start.x, len(model.c))
        y = None if start.y is None else self._sign * of_length(start.y, len(model.row_lower))
        self.given = WarmStart(ranks.first(x), y, unless_stale(start.tuning, self.criteria))
        self._start: WarmStart | None = None
        self.pause = pause_for(model, self.given.tuning, ranks)
        self.failed_forms: int = self.pause.failed_forms if self.pause else 0
        where = f" on rank {ranks.rank}" if ranks.size > 1 else ""
        crossed = crossed_bounds(lp, where) if model.survey.crossed else None
        self.crossed = next(filter(None, ranks.gather(crossed)), None)
        self.tuning: Tuning | None = None
        self.is_twin, self.allowance = False, math.inf  # The latter limits its work.
        self.problem: ReducedProblem | None = None  # That gave its optimum, if that is to go to a vertex.

    def _begin(self, criteria: TerminationCriteria) -> None:
        self.criteria, self.model, self.best, self.failed_forms = (
            criteria,
            criteria.model,
            BestPoint(criteria),
            0,
        )
        self.start_from(WarmStart())

    @property
    def wants_vertex(self) -> bool:
        return self.model.Q is None and self.context.options.wants_vertex

    @property
    def start(self) -> WarmStart:
        """What of the given start is safe to iterate from. All ranks ask for it together."""
        self._start = self._start or screened(self.given, self.criteria)
        return self._start

    def start_from(self, start: WarmStart) -> None:
        self.given, self._start, self.pause, self.has_tried_active_set = start, start, None, False

    def move_to(self, context: Context) -> None:
        self.context, self.criteria.team = context, context.team

    def twin(
        self, model: Model, magnitudes: Magnitudes, tolerance: float | None = None, limit: int | None = None
    ) -> "SolveState":
        """Another problem, which starts cold and adds to the same trace. `limit` is on its iterations."""
        twin, criteria, options = copy.copy(self), self.criteria, self.context.options
        if limit is not None and (options.max_iterations is None or limit < options.max_iterations):
            options = replace(options, max_iterations=limit)
        if model.Q is not None and options.method == "hpr-direct":
            options = replace(options, method="hpr")
        twin.context, tolerance = replace(self.context, options=options), tolerance or criteria.tolerance
        twin.is_twin = True
        twin._begin(
            TerminationCriteria(
                model, tolerance, criteria.ranks, criteria.team, magnitudes, criteria.is_literal
            )
        )
        return twin

    def aside(self, model: Model, magnitudes: Magnitudes, tolerance: float, allowance: float) -> "SolveState":
        """Make an LP that serves the search for a vertex, with a limit on its work.

        It means nothing to the user. So it has a trace of its own, and the callback goes on seeing this LP.
        """
        twin = self.twin(model, magnitudes, tolerance)
        options = replace(self.context.options, polish=True, presolve=True, max_iterations=None, vertex=True)
        if options.method == "hpr-direct":  # It refuses a matrix whose factor is dear.
            options = replace(options, method="hpr")
        twin.context = replace(self.context, options=options, log=Log(False), kept=Kept(1))
        twin.trace, twin.allowance, twin.tuning, twin.problem = self.trace.aside(), allowance, None, None
        return twin

    def take_for_round_off(self) -> None:
        """From now on, bounds or costs that are all tiny are not in small units."""
        criteria, point = self.criteria, self.best.point
        self._begin(
            TerminationCriteria(
                self.model, criteria.tolerance, criteria.ranks, criteria.team, criteria.magnitudes, False
            )
        )
        if point:
            self.best.offer(point.x, point.y)

    def point(self, outcome: Outcome) -> AssessedPoint:
        """The outcome's own, or else the best so far. That may be the start."""
        if isinstance(outcome, Optimal | Unbounded | SuspectedUnbounded):
            return outcome.point
        if self.best.point is None or isinstance(outcome, Limit):
            self.best.offer(*self.model.projected(self.start.x, self.start.y))
        assert self.best.point is not None
        return self.best.point

    def result(self, outcome: Outcome) -> Result:
        point, sign, trace, ray = self.point(outcome), self._sign, self.trace, getattr(outcome, "ray", None)
        if self.criteria.magnitudes.curvature.shift is not None:
            point = self.original_criteria.assess(point.x, point.y)
        words, seconds = (
            self.crossed or message(outcome, point, self.criteria, self._row_names),
            trace.clock.seconds(),
        )
        objective, dual_objective = sign * point.objective + 0.0, sign * point.dual_objective + 0.0
        trace.history.add(Progress(trace.iterations, seconds, objective, dual_objective, point.residuals))
        x = point.x if math.isfinite(objective) else finite_part(point.x)
        return Result(
            status=status_of(outcome),
            message=words,
            x=x + 0.0,  # Starting from 0 turns -0.0 into 0.0.
            y=0.0 + point.y if sign > 0 else 0.0 - point.y,
            z=0.0 + point.z if sign > 0 else 0.0 - point.z,
            objective=objective,
            dual_objective=dual_objective,
            residuals=point.residuals,
            ray=ray,
            basis=getattr(outcome, "basis", None),
            is_vertex=getattr(outcome, "is_vertex", False),
            iterations=trace.iterations,
            polish_steps=trace.history.polish_steps,
            seconds=seconds,
            device=self.context.device.name,
            history=trace.history.entries(),
            _tolerance=self.context.options.tolerance,
            _tuning=self.tuning if isinstance(outcome, Optimal | Limit) else None,
            _route=tuple(trace.route),
        )


Optimiser = Callable[[SolveState], Outcome]  # How a stage has an auxiliary problem solved.

"""`SolveState`: what changes while one minimisation is solved."""

import math
from dataclasses import replace
from typing import Any

from hpr_core.problem.model import Model, Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.result.log import Log
from hpr_core.runtime.trace import Trace
from hpr_core.solving.context import Context
from hpr_core.solving.warm_start import WarmStart, screened, unless_stale
from hpr_core.solving.workspace import CHECKPOINT, EFFORT, Checkpoint, Effort, Workspace
from hpr_core.termination.best_point import BestPoint
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.matrices import Matrices
from hpr_core.termination.outcomes import Limit, Optimal, Outcome, SuspectedUnbounded, Unbounded

NO_EFFORT = Effort()


class SolveState:
    """It starts cold. Where rounding has left Q not quite convex, `model` has the shifted Q, and only
    `original_criteria` has the user's."""

    def __init__(self, context: Context, trace: Trace, is_literal: bool = True) -> None:
        self.context, self.trace, self.matrices = context, trace, context.matrices
        self.crossed: str | None = None  # The message, if some bounds leave no value.
        self.work_limit = math.inf  # In nominal nanoseconds.
        self.begin(is_literal)

    def begin(self, is_literal: bool) -> None:
        """Start the plan from its top. If `is_literal`, data that are all tiny are in small units."""
        context, self.model = self.context, self.context.model
        settings = context.options.tolerance, context.ranks, context.team, self.matrices, is_literal
        self.criteria = self.original_criteria = TerminationCriteria(self.model, *settings)
        if self.matrices.shift is not None and self.model.Q is not None:
            self.model = replace(self.model, Q=self.matrices.shifted_Q)
            self.criteria = TerminationCriteria(self.model, *settings)
        self.best = BestPoint(self.criteria)
        self._off = (
            context.plan.off | context.plan.only_for_polyhedra if self.model.cones else context.plan.off
        )
        self.skipped = set(self._off)  # The entries of the plan that are off, or have been used.
        self.problem: ReducedProblem | None = None  # Of the attempt that has found an optimum.
        self.start_from(WarmStart())

    def may(self, name: str) -> bool:
        """Return whether this entry of the plan may still run."""
        return name not in self.skipped

    def allow_again(self, *names: str) -> None:
        self.skipped -= set(names) - self._off

    def start_from(self, start: WarmStart) -> None:
        """Have the next attempt start here."""
        self.start, self.workspace = start, self.context.workspace.starting_from(start.workspace)
        self._screened: WarmStart | None = start
        self.checkpoint: Checkpoint | None = None
        if "active set" in self.skipped:
            self.allow_again("active set")

    def go_on_from(self, point: AssessedPoint | Point, earlier: "SolveState | None" = None) -> None:
        """Start from a point of this solve, or of an `earlier` one, with what that has learned."""
        self.start_from(WarmStart(point.x, point.y, (earlier or self).workspace))

    def take_users_start(self, start: WarmStart) -> None:
        """Start from a point that is yet to be screened, and from its checkpoint if that is valid."""
        self.start_from(unless_stale(start, self.criteria))
        self._screened, ranks = None, self.context.ranks
        found = self.workspace.get(CHECKPOINT, self.model.checksum()) if self.effort.was_stopped else None
        if all(ranks.gather(found is not None)) and found:
            self.checkpoint = found
            self.skipped |= found.attempts_made

    @property
    def screened_start(self) -> WarmStart:
        """What of the start is safe to iterate from. All ranks ask for it together."""
        self._screened = self._screened or screened(self.start, self.criteria)
        return self._screened

    @property
    def effort(self) -> Effort:
        return self.workspace.get(EFFORT) or NO_EFFORT

    @property
    def wants_vertex(self) -> bool:
        return self.model.Q is None and not self.model.cones and self.context.options.wants_vertex

    @property
    def may_have_ray(self) -> bool:
        """Whether this is a QP in which the recession LP may yet find a ray."""
        criteria = self.criteria
        return criteria.denoised.Q is not None and criteria.norms.costs > 0 and self.may("recession LP")

    def point(self, outcome: Outcome) -> AssessedPoint:
        """Return the outcome's own point, or else the best so far. That may be the start."""
        if isinstance(outcome, Optimal | Unbounded | SuspectedUnbounded):
            return outcome.point
        if self.best.point is None or isinstance(outcome, Limit):
            self.best.offer(*self.model.projected(self.screened_start.x, self.screened_start.y))
        assert self.best.point is not None
        return self.best.point

    def move_to(self, context: Context) -> None:
        """Go on with another team, device and workspace."""
        self.context, self.workspace = context, context.workspace.starting_from(self.workspace)
        self.criteria.team = self.original_criteria.team = context.team

    def subproblem(
        self,
        model: Model,
        *entries: str,
        matrices: Matrices | None = None,
        limit: int | None = None,
        **options: Any,
    ) -> "SolveState":
        """Return the state for another problem that adds to this one's trace.

        Its plan has the attempts, the polish and the rescues or finishers named in `entries`. It has this
        problem's `matrices` unless others are given. `limit` is on the iterations of the trace.
        """
        context, own = self.context, self.context.options
        if limit is not None and (own.max_iterations is None or limit < own.max_iterations):
            options["max_iterations"] = limit
        if model.Q is not None and own.method == "hpr-direct":
            options["method"] = "hpr"
        context = context._replace(
            model=model,
            matrices=matrices or self.matrices,
            plan=context.plan.only(*entries),
            options=own.changed({"vertex": own.wants_vertex, **options}),
            workspace=context.workspace.for_subproblem(),
        )
        return SolveState(context, self.trace, self.criteria.is_literal)

    def unseen_lp(
        self, model: Model, matrices: Matrices, tolerance: float, work_limit: float
    ) -> "SolveState":
        """Return the state for an LP of the vertex search. The log and the callback see nothing of it."""
        options = {"polish": True, "presolve": True, "max_iterations": None, "vertex": True}
        # It may refuse.
        method = "hpr" if (own := self.context.options).method == "hpr-direct" else own.method
        context = self.context._replace(
            model=model,
            matrices=matrices,
            plan=self.context.plan.only("iterative refinement"),
            options=own.changed({"tolerance": tolerance, "method": method, **options}),
            workspace=Workspace(),
            log=Log(False),
        )
        state = SolveState(context, self.trace.unseen(), self.criteria.is_literal)
        state.work_limit = work_limit
        return state

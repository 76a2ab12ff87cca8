"""The plan of a solve: what is tried, and in which order. No stage knows what comes next."""

from collections.abc import Sequence

from hpr_core.costs import choices
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.clock import Stopped
from hpr_core.solving import stages
from hpr_core.solving.forms import conflict_in, forms, remember
from hpr_core.solving.recession_lp import FIRST_STEPS, LAST_STEPS, may_hide_ray, recession_lp
from hpr_core.solving.refinement import refined
from hpr_core.solving.rounded_q import without_shift
from hpr_core.solving.slight_conflict import unless_slight
from hpr_core.solving.state import SolveState
from hpr_core.solving.vertex import at_vertex
from hpr_core.termination.criteria import ROUGH
from hpr_core.termination.least_duals import with_least_duals
from hpr_core.termination.outcomes import (
    DualInfeasible,
    Infeasible,
    InsufficientProgress,
    Limit,
    NeedsRefinement,
    Optimal,
    Outcome,
    SuspectedUnbounded,
    Unbounded,
)
from hpr_core.termination.short_decimals import with_short_decimals
from hpr_core.termination.superoptimality import remove_superoptimality


def optimise(lp: SolveState) -> Outcome:
    """In each form, from the simplest: a warm start's face, the barrier if it is quick, and then the steps.
    The next form is tried only if this one falls short. An optimum gets its last digits."""
    if lp.crossed:
        return Infeasible(None)
    form = outcome = None
    try:
        for form in forms(lp):
            outcome = (
                conflict_in(form)
                or stages.barrier_as_paused(lp, form)
                or stages.warm_active_set(lp, form)
                or stages.barrier_first(lp, form)
                or (None if form.is_shortcut else iterate([lp], [form])[0])
            )
            if isinstance(outcome, InsufficientProgress) and form.judge.reduction.changes_lp:
                outcome = _after_shortfall(lp, form)
            if isinstance(outcome, Optimal):
                outcome = stages.polish(lp, form, outcome) or outcome
            if outcome:
                break
    except Stopped as stop:
        outcome = lp.best.accept_at_rounding_level() or Limit(stop.status)
    assert outcome is not None  # The last form is the LP as given, and the steps always have an outcome.
    remember(lp, form, outcome)
    return with_refinement(lp, outcome)


def with_refinement(lp: SolveState, outcome: Outcome) -> Outcome:
    """Refine a point whose small rows or columns lag behind its norms. If that fails, go on without."""
    if isinstance(outcome, NeedsRefinement):
        if found := refined(lp, optimise):
            return found
        lp.start_from(WarmStart(outcome.point.x, outcome.point.y, lp.tuning))
        return optimise(lp)
    if isinstance(outcome, Optimal) and outcome.point.components_lag and _may_refine_optimum(lp):
        return found if isinstance(found := refined(lp, optimise), Optimal) else outcome
    return outcome


def _may_refine_optimum(lp: SolveState) -> bool:
    """Like its last digits, this is for an optimum that took little work."""
    is_cheap = lp.tuning is not None and lp.tuning.work < choices.UNNOTICED
    return is_cheap and lp.criteria.may_refine and lp.context.may_factorise and lp.criteria.tolerance < ROUGH


def _after_shortfall(lp: SolveState, form: ReducedProblem) -> SuspectedUnbounded | None:
    """A QP may have fallen short because it has a ray. Then that is looked for before the next form."""
    lp.failed_forms += 1
    if lp.criteria.may_have_ray and form.judge.reduction.farkas_hint is None:
        return SuspectedUnbounded(lp.point(InsufficientProgress()))
    lp.context.log.say("The simplified LP falls short: starting again, nearer to the LP as given")
    return None


def iterate(lps: Sequence[SolveState], forms: Sequence[ReducedProblem]) -> list[Outcome]:
    """The steps, and the barrier from their point as soon as that should be quicker."""
    from hpr_core.solving.first_order import FirstOrderStage  # A small problem never needs their modules.

    steps = FirstOrderStage(lps, forms)
    for lane in steps.checks():
        lane.outcome = stages.barrier_handover(steps, lane)
    return steps.outcomes()


def resolve_status(lp: SolveState, outcome: Outcome) -> Outcome:
    """Each claim of `optimise` meets the doubts that it can. An LP's optimum then goes to a vertex."""
    context = lp.context
    if isinstance(outcome, InsufficientProgress) and any(context.ranks.gather(not lp.given.is_cold)):
        context.log.say("The warm start has led nowhere: starting again without it")
        lp.start_from(WarmStart())
        lp.failed_forms, context.kept.matrix = 0, None
        outcome = optimise(lp)
    if not isinstance(outcome, Optimal | Limit) and lp.criteria.may_be_all_round_off and not lp.crossed:
        context.log.say("The bounds or the costs are all of round-off size: taking them for 0")
        lp.take_for_round_off()
        outcome = optimise(lp)
    outcome = check_unboundedness(lp, outcome)
    if may_hide_ray(lp, outcome):
        outcome = recession_lp(lp, outcome, LAST_STEPS, optimise) or outcome
    outcome = unless_slight(lp, outcome, optimise)
    criteria = lp.criteria
    if isinstance(outcome, Optimal) and criteria.magnitudes.curvature.shift is not None:
        criteria, outcome = lp.original_criteria, without_shift(lp, outcome, optimise)
    if isinstance(outcome, DualInfeasible):
        return _with_feasible_point(lp, outcome)
    if not isinstance(outcome, Optimal):
        return outcome
    if lp.wants_vertex or context.options.crossover:
        outcome = at_vertex(lp, outcome, optimise)
    point = outcome.point if outcome.basis is not None else with_least_duals(criteria, outcome.point)
    point = with_short_decimals(criteria, point, outcome.is_vertex)
    return outcome._replace(point=point if outcome.is_vertex else remove_superoptimality(criteria, point))


def check_unboundedness(lp: SolveState, outcome: Outcome) -> Outcome:
    """The steps stop where they seem to drift. If no ray turns up, they go on from there."""
    while isinstance(outcome, SuspectedUnbounded):
        if found := recession_lp(lp, outcome, FIRST_STEPS, optimise):
            return found
        lp.start_from(WarmStart(outcome.point.x, outcome.point.y, lp.tuning))
        outcome = optimise(lp)
    return outcome


def _with_feasible_point(lp: SolveState, descent: DualInfeasible) -> Outcome:
    """An improving ray means unbounded only if some point is feasible."""
    lp.context.log.say("There is no optimum: looking for a feasible point")
    search = lp.twin(lp.model.without_costs(), lp.criteria.magnitudes)
    found = unless_slight(search, optimise(search), optimise)
    reached = search.point(found)
    point = lp.best.offer(reached.x, reached.y)
    if isinstance(found, Optimal):
        return Unbounded(point, descent.ray)
    return found if isinstance(found, Infeasible) else descent

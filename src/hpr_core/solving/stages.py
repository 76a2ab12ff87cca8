"""The stages that use a factorisation. Each has an allowance from `costs/choices.py`, and stays within it."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, ParamSpec

from hpr_core.active_sets.projector import Projector, guess_active_set, offer_projection
from hpr_core.active_sets.warm_start import active_set_warm_start
from hpr_core.barrier import run
from hpr_core.costs import choices, cost_model
from hpr_core.preparation.presolve.prospect import prospect_of
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import Limit, Optimal, Outcome

if TYPE_CHECKING:
    from hpr_core.iteration.lane import Lane
    from hpr_core.solving.first_order import FirstOrderStage

P = ParamSpec("P")
SETTLED = 1e-5  # With less error than this, a start's face may be right already.
ADOPT = 0.1  # The steps move to a stalled barrier's point if it has this share of their error.


def _if_memory_allows(stage: Callable[P, Outcome | None]) -> Callable[P, Outcome | None]:
    """Without room for a factor, the steps go on alone."""

    @functools.wraps(stage)
    def tried(*arguments: P.args, **keywords: P.kwargs) -> Outcome | None:
        try:
            return stage(*arguments, **keywords)
        except MemoryError:
            return None

    return tried


@_if_memory_allows
def warm_active_set(state: SolveState, problem: ReducedProblem) -> Outcome | None:
    if (
        not (state.given.is_whole and state.context.may_skip_first_order)
        or state.pause
        or state.has_tried_active_set
    ):
        return None
    if problem.is_shortcut and not state.context.kept.has_solved and _presolve_repays(problem):
        return None  # Only a `Solver` keeps the analysis of both forms.
    start = (
        state.given if state.given.tuning else state.start
    )  # The result of a like LP is tried without screening.
    return _follow(state, problem, problem.carried(start)) if start.is_whole else None


def _follow(state: SolveState, problem: ReducedProblem, point: Point) -> Optimal | None:
    state.has_tried_active_set = True
    if problem.matrix.kkt.analysis is None:
        _barrier_may_go_first(state, problem, is_warm=True)  # If so, the faces can use its analysis.
    earlier = state.given.tuning
    allowance = choices.active_set_allowance(
        *((earlier.work, earlier.barrier_paid) if earlier else (0.0, False))
    )
    return active_set_warm_start(problem, point, allowance, state.wants_vertex)


def are_quicker_alone(state: SolveState, problem: ReducedProblem) -> bool:
    """Whether the LPs of a batch that are like this one should go without the steps."""
    return state.context.may_skip_first_order and _barrier_may_go_first(state, problem, is_warm=False)


def _presolve_repays(problem: ReducedProblem) -> bool:
    """It also gives an idle column a plain value, where the barrier would leave any."""
    (share, has_idle_column), cost = prospect_of(problem.model), problem.matrix.kkt.cost
    return has_idle_column or choices.presolve_repays_barrier(problem.model.entries, share, cost)


def _barrier_may_go_first(state: SolveState, problem: ReducedProblem, is_warm: bool) -> bool:
    cold_work = earlier.work if is_warm and (earlier := state.given.tuning) and earlier.barrier_paid else 0.0
    kkt, per_entry = problem.matrix.kkt, state.context.device.nanoseconds_per_entry
    dense = choices.dearest_dense_step(*kkt.size, per_entry, problem.model.Q is None)
    return kkt.is_affordable(lambda cost: choices.barrier_goes_first(cost, cold_work, dense), problem.poll)


@_if_memory_allows
def barrier_first(state: SolveState, problem: ReducedProblem) -> Outcome | None:
    if (
        problem.work
        or problem.latest
        or not state.context.may_skip_first_order
        or (problem.is_shortcut and _presolve_repays(problem))
    ):
        return None
    if not _barrier_may_go_first(state, problem, is_warm := not state.pause and state.start.is_whole):
        return None
    return _decided(_barrier(problem, problem.carried(state.start) if is_warm else None))


@_if_memory_allows
def barrier_as_paused(state: SolveState, problem: ReducedProblem) -> Outcome | None:
    if state.pause and state.pause.interior and state.context.may_factorise and problem.matrix.kkt.analysis:
        return _decided(_barrier(problem, state.pause.interior))
    return None


def barrier_handover(steps: "FirstOrderStage", lane: "Lane") -> Outcome | None:
    """At a check: take over if that should be quicker than the steps."""
    (state, problem), monitor = steps.problem_of(lane), lane.monitor
    if not state.context.may_factorise:
        return None
    if state.trace.work + lane.work + problem.work > state.allowance:
        return Limit(Status.ITERATION_LIMIT)
    problem.inv_primal_weight, problem.first_order_work, (rows, columns) = (
        lane.sigma.inv_primal_weight,
        lane.work,
        problem.model.A.shape,
    )
    width = columns / max(rows, 1) if problem.model.Q is None else 1
    is_due = problem.handover.note(
        lane.work, monitor.record, monitor.goal, width, problem.model.survey.inequalities > 0
    )
    try:
        if lane.work == 0 and monitor.record < SETTLED and not state.has_tried_active_set:
            return _follow(state, problem, steps.point(lane))
        if optimum := _early_projection(state, problem):
            return optimum
        if not (is_due and problem.matrix.kkt.is_affordable(problem.handover.pays, problem.poll)):
            problem.matrix.kkt.search_ahead(problem.handover.soon().pays, problem.poll)
            return None
        ending = _barrier(problem, steps.point(lane))
    except Stopped:  # The loop sees the alarm for itself.
        return None
    except MemoryError:
        problem.handover.has_failed(math.inf)
        problem.release()
        return None
    if isinstance(ending, run.Stall) and ending.error < ADOPT * monitor.record and steps.is_alone:
        monitor.record = ending.error
        steps.move(lane, ending.point)
    return _decided(ending)


def _early_projection(state: SolveState, problem: ReducedProblem) -> Optimal | None:
    """Once the steps meet the norms, try the projection that would give their optimum its last digits."""
    best, point = state.best.point, problem.judge.source
    if problem.has_projected or not (best and point and max(best.residuals) <= state.criteria.tolerance):
        return None
    problem.has_projected = True
    if new := Projector(problem, choices.side_allowance(problem.first_order_work)).project(
        guess_active_set(problem, point), point
    ):
        offer_projection(problem, new, point)
    return state.best.optimum()


def _barrier(problem: ReducedProblem, start: Point | run.Interior | None) -> Outcome | run.Stall:
    before = problem.work
    ending = run.barrier(
        problem, start, choices.may_be_precise(problem.matrix.kkt.cost, problem.first_order_work)
    )
    if isinstance(ending, run.Stall):
        problem.handover.has_failed(problem.work - before)
        problem.release()
    return ending


def _decided(ending: Outcome | run.Stall) -> Outcome | None:
    return None if isinstance(ending, run.Stall) else ending


@_if_memory_allows
def polish(state: SolveState, problem: ReducedProblem, optimum: Optimal) -> Outcome | None:
    """Where it is cheap, take an optimal point on to rounding error."""
    if optimum.is_exact or optimum.point.error <= NOISE or not state.context.may_factorise:
        return None
    state.trace.route.append("last digits")
    kkt, earlier = problem.matrix.kkt, state.given.tuning
    allowance = choices.side_allowance(problem.first_order_work or (earlier.work if earlier else 0.0))
    if has_run := problem.variables is not None:
        run.Run(problem).polish(allowance + choices.SIDE_SHARE * problem.work)
    projector, steps = Projector(problem, allowance), cost_model.barrier_steps(0)
    if (point := problem.judge.source) and not (has_run and state.best.optimum()):
        if new := projector.project(guess_active_set(problem, point), point):
            offer_projection(problem, new, point)
        left = projector.allowance + kkt.cost.spent
        if state.best.least_error > NOISE and kkt.is_affordable(
            lambda cost: cost.analysis + steps * cost.step < left, problem.poll
        ):
            run.begin(problem, point)
            run.Run(problem).polish(left - kkt.cost.spent)
    return state.best.accept_at_rounding_level()

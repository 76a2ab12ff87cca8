"""The conditions and the functions of an attempt's stages. `costs/choices.py` gives each its allowance.

A stage that finds no room for a factor has no outcome, so the first-order iterations go on alone.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpr_core.active_sets.projector import Projector
from hpr_core.active_sets.warm_start import active_set_warm_start
from hpr_core.barrier import run
from hpr_core.barrier.variables import Interior
from hpr_core.costs import choices, cost_model
from hpr_core.preparation.presolve.prospect import prospect_of
from hpr_core.problem.model import Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.state import SolveState
from hpr_core.solving.workspace import HAS_SOLVED
from hpr_core.termination.certificates import farkas_ray
from hpr_core.termination.outcomes import Infeasible, InsufficientProgress, Limit, Optimal, Outcome

if TYPE_CHECKING:
    from hpr_core.iteration.lane import Lane
    from hpr_core.solving.first_order import FirstOrderStage

SETTLED = 1e-5  # With less error than this, a start's active set may be right already.
FIT_FOR_CONES = 5e-4  # From a rougher point than this, the barrier tends to jam against their boundaries.
ADOPT = 0.1  # The iterations move to a stalled barrier's point if it has this share of their error.


def has_presolve_ray(state: SolveState, problem: ReducedProblem) -> bool:
    return problem.reduction.farkas_hint is not None


def check_presolve_ray(state: SolveState, problem: ReducedProblem) -> Infeasible | InsufficientProgress:
    """Check on the original problem the conflict that presolve has come across."""
    reduction = problem.reduction
    assert reduction.farkas_hint is not None
    if (ray := farkas_ray(state.criteria, reduction.restore_farkas_ray(reduction.farkas_hint))) is None:
        return InsufficientProgress()
    state.context.log.say("Presolve found rows that conflict")
    return Infeasible(ray)


def has_stopped_barrier(state: SolveState, problem: ReducedProblem) -> object:
    checkpoint = state.checkpoint
    return checkpoint and checkpoint.interior and state.context.may_factorise and problem.matrix.kkt.analysis


def resume_barrier(state: SolveState, problem: ReducedProblem) -> Outcome | None:
    """Go on with the barrier from the checkpoint."""
    assert state.checkpoint is not None
    return _unless_stalled(_barrier(problem, state.checkpoint.interior))


def has_warm_start(state: SolveState, problem: ReducedProblem) -> bool:
    return state.start.is_whole and state.context.may_skip_first_order and not state.checkpoint


def active_set_beats_presolve(state: SolveState, problem: ReducedProblem) -> object:
    """Return whether to try the active set before presolve. Only a `Solver` keeps both analyses."""
    return has_warm_start(state, problem) and (state.workspace.get(HAS_SOLVED) or not _presolve_pays(problem))


def warm_active_set(state: SolveState, problem: ReducedProblem) -> Optimal | None:
    """Correct the active set of the warm start. The result of a like problem needs no screening."""
    start = state.start if state.start.workspace else state.screened_start
    return _from_active_set(state, problem, problem.carried(start.x, start.y)) if start.is_whole else None


def _from_active_set(state: SolveState, problem: ReducedProblem, point: Point) -> Optimal | None:
    state.skipped.add("active set")
    effort = state.effort
    try:
        if problem.matrix.kkt.analysis is None:
            barrier_is_quick(state, problem, is_warm=True)  # If so, the projections can use its analysis.
        allowance = choices.active_set_allowance(effort.work, effort.barrier_paid)
        return active_set_warm_start(problem, point, allowance, state.wants_vertex)
    except MemoryError:
        return None


def may_begin_with_barrier(state: SolveState, problem: ReducedProblem) -> bool:
    return not (problem.barrier_work or problem.first_order_point) and state.context.may_skip_first_order


def barrier_beats_presolve(state: SolveState, problem: ReducedProblem) -> bool:
    return may_begin_with_barrier(state, problem) and not _presolve_pays(problem)


def _presolve_pays(problem: ReducedProblem) -> bool:
    """Return whether presolve should come before the barrier. It also gives an idle column a plain value."""
    (share, has_idle_column, _), cost = prospect_of(problem.model), problem.matrix.kkt.cost
    is_worth_a_call = not problem.model.cones or problem.model.entries > choices.TINY_WITH_CONES
    return has_idle_column or (
        is_worth_a_call and choices.presolve_repays_barrier(problem.model.entries, share, cost)
    )


def barrier_first(state: SolveState, problem: ReducedProblem) -> Outcome | None:
    """Run the barrier before any first-order iteration, if its steps turn out to be quick."""
    is_warm = not state.checkpoint and (start := state.screened_start).is_whole
    if not barrier_is_quick(state, problem, is_warm):
        return None
    return _unless_stalled(_barrier(problem, problem.carried(start.x, start.y) if is_warm else None))


def barrier_is_quick(state: SolveState, problem: ReducedProblem, is_warm: bool) -> bool:
    """Analyse the KKT system for as long as the barrier may be worth going first, and return if it is."""
    cold_work = state.effort.work if is_warm and state.effort.barrier_paid else 0.0
    kkt, per_entry = problem.matrix.kkt, state.context.device.nanoseconds_per_entry
    model, tolerance = problem.model, problem.criteria.tolerance
    most = choices.dearest_dense_step(*kkt.size, per_entry, model.Q is None)
    if model.cones:
        of_cones = model.cones.rows * cost_model.cone_row(model.cones, state.context.device.is_host)
        most = max(most, choices.dearest_cone_step(model.entries, of_cones, per_entry, tolerance))
    given = cold_work, most, bool(model.cones)
    return kkt.is_affordable(lambda cost: choices.barrier_goes_first(cost, *given), problem.poll)


def may_factorise(state: SolveState, problem: ReducedProblem) -> bool:
    return state.context.may_factorise


def first_order_with_handover(state: SolveState, problem: ReducedProblem) -> Outcome:
    return iterate([state], [problem], hands_over=True)[0]


def first_order_alone(state: SolveState, problem: ReducedProblem) -> Outcome:
    return iterate([state], [problem], hands_over=False)[0]


def iterate(
    states: Sequence[SolveState], problems: Sequence[ReducedProblem], hands_over: bool
) -> list[Outcome]:
    """Run the first-order iterations on problems that share a matrix, until each has an outcome."""
    from hpr_core.solving.first_order import FirstOrderStage  # A small problem never needs its modules.

    stage, owners = FirstOrderStage(states, problems), dict(zip(problems, states, strict=True))
    for lane in stage.checks():
        if hands_over:
            lane.outcome = _hand_over(stage, owners[lane.problem], lane)
    return stage.outcomes()


def _hand_over(stage: "FirstOrderStage", state: SolveState, lane: "Lane") -> Outcome | None:
    """Go on from a check by a projection or by the barrier, if that should be quicker."""
    problem, monitor, kkt, model = lane.problem, lane.monitor, lane.problem.matrix.kkt, lane.problem.model
    if state.trace.work + lane.work + problem.barrier_work > state.work_limit:
        return Limit(Status.ITERATION_LIMIT)
    problem.inv_primal_weight, problem.first_order_work = lane.sigma.inv_primal_weight, lane.work
    (rows, columns), has_inequalities = model.A.shape, bool(model.survey.inequalities or model.cones)
    width = columns / max(rows, 1) if model.Q is None else 1
    is_due = problem.handover.note(lane.work, monitor.record, monitor.goal, width, has_inequalities)
    try:
        if lane.work == 0 and monitor.record < SETTLED and state.may("active set"):
            return _from_active_set(state, problem, stage.point(lane))
        if not model.cones and (optimum := _early_projection(problem)):
            return optimum
        if not (is_due and kkt.is_affordable(problem.handover.pays, problem.poll)):
            kkt.search_ahead(problem.handover.soon().pays, problem.poll)
            return None
        ending = _barrier(
            problem, None if model.cones and monitor.record > FIT_FOR_CONES else stage.point(lane)
        )
    except Stopped:  # The loop sees the alarm for itself.
        return None
    if isinstance(ending, run.Stall) and model.cones and problem.handover.is_fruitless():
        # With cones, there may be neither an optimum nor a ray to find.
        return problem.best.accept_at_rounding_level() or InsufficientProgress()
    if isinstance(ending, run.Stall) and ending.error < ADOPT * monitor.record and len(stage.lanes) == 1:
        monitor.record = ending.error
        stage.move(lane, ending.point)
    return _unless_stalled(ending)


def _early_projection(problem: ReducedProblem) -> Optimal | None:
    """Project on the active set once, as soon as the best point meets the norms."""
    best, point = problem.best.point, problem.incumbent
    if problem.has_projected or not (best and point and max(best.residuals) <= problem.criteria.tolerance):
        return None
    problem.has_projected = True
    try:
        Projector(problem, choices.side_allowance(problem.first_order_work)).offer_near(point)
    except MemoryError:
        problem.release()
    return problem.best.optimum()


def _barrier(problem: ReducedProblem, start: Point | Interior | None) -> Outcome | run.Stall | None:
    before = problem.barrier_work
    try:
        may_be_precise = choices.may_be_precise(problem.matrix.kkt.cost, problem.first_order_work)
        ending = run.barrier(problem, start, may_be_precise)
    except MemoryError:
        ending = None
    if ending is None or isinstance(ending, run.Stall):
        problem.handover.has_failed(
            problem.barrier_work - before if ending else math.inf, problem.best.least_error
        )
        problem.release()
    return ending


def _unless_stalled(ending: Outcome | run.Stall | None) -> Outcome | None:
    return None if isinstance(ending, run.Stall) else ending

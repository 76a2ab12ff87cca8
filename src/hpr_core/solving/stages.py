"""The stages that use a factorisation. Each has an allowance from `costs/choices.py`, and stays within it."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, ParamSpec

from hpr_core.barrier import run
from hpr_core.costs import choices, prices
from hpr_core.faces.following import follow_face
from hpr_core.faces.form import Form
from hpr_core.faces.projector import Projector, face_around, offer_projection
from hpr_core.preparation.presolve.prospect import prospect_of
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.stated_lp import StatedLP
from hpr_core.verdict.outcomes import Limit, Optimal, Outcome

if TYPE_CHECKING:
    from hpr_core.iteration.lane import Lane
    from hpr_core.solving.steps import Steps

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
def warm_face(lp: StatedLP, form: Form) -> Outcome | None:
    if not (lp.given.is_whole and lp.context.may_skip_steps) or lp.pause or lp.has_tried_face:
        return None
    if form.is_shortcut and not lp.context.kept.has_solved and _presolve_repays(form):
        return None  # Only a `Solver` keeps the analysis of both forms.
    start = lp.given if lp.given.tuning else lp.start  # The result of a like LP is tried without screening.
    return _follow(lp, form, form.carried(start)) if start.is_whole else None


def _follow(lp: StatedLP, form: Form, point: Point) -> Optimal | None:
    lp.has_tried_face = True
    if form.matrix.system.analysis is None:
        _barrier_may_go_first(lp, form, is_warm=True)  # If so, the faces can use its analysis.
    earlier = lp.given.tuning
    allowance = choices.face_allowance(*((earlier.work, earlier.barrier_paid) if earlier else (0.0, False)))
    return follow_face(form, point, allowance, lp.wants_vertex)


def are_quicker_alone(lp: StatedLP, form: Form) -> bool:
    """Whether the LPs of a batch that are like this one should go without the steps."""
    return lp.context.may_skip_steps and _barrier_may_go_first(lp, form, is_warm=False)


def _presolve_repays(form: Form) -> bool:
    """It also gives an idle column a plain value, where the barrier would leave any."""
    (share, has_idle_column), price = prospect_of(form.model), form.matrix.system.price
    return has_idle_column or choices.presolve_repays_barrier(form.model.entries, share, price)


def _barrier_may_go_first(lp: StatedLP, form: Form, is_warm: bool) -> bool:
    cold_work = earlier.work if is_warm and (earlier := lp.given.tuning) and earlier.barrier_paid else 0.0
    system, per_entry = form.matrix.system, lp.context.device.nanoseconds_per_entry
    dense = choices.dearest_dense_step(*system.size, per_entry, form.model.Q is None)
    return system.is_affordable(lambda price: choices.barrier_goes_first(price, cold_work, dense), form.poll)


@_if_memory_allows
def barrier_first(lp: StatedLP, form: Form) -> Outcome | None:
    if (
        form.work
        or form.latest
        or not lp.context.may_skip_steps
        or (form.is_shortcut and _presolve_repays(form))
    ):
        return None
    if not _barrier_may_go_first(lp, form, is_warm := not lp.pause and lp.start.is_whole):
        return None
    return _decided(_barrier(form, form.carried(lp.start) if is_warm else None))


@_if_memory_allows
def barrier_as_paused(lp: StatedLP, form: Form) -> Outcome | None:
    if lp.pause and lp.pause.interior and lp.context.may_factorise and form.matrix.system.analysis:
        return _decided(_barrier(form, lp.pause.interior))
    return None


def barrier_from_steps(steps: "Steps", lane: "Lane") -> Outcome | None:
    """At a check: take over if that should be quicker than the steps."""
    (lp, form), monitor = steps.problem_of(lane), lane.monitor
    if not lp.context.may_factorise:
        return None
    if lp.trace.work + lane.work + form.work > lp.allowance:
        return Limit(Status.ITERATION_LIMIT)
    form.balance, form.steps_work, (rows, columns) = lane.sigma.balance, lane.work, form.model.A.shape
    width = columns / max(rows, 1) if form.model.Q is None else 1
    is_due = form.handover.note(
        lane.work, monitor.record, monitor.goal, width, form.model.survey.inequalities > 0
    )
    try:
        if lane.work == 0 and monitor.record < SETTLED and not lp.has_tried_face:
            return _follow(lp, form, steps.point(lane))
        if optimum := _early_projection(lp, form):
            return optimum
        if not (is_due and form.matrix.system.is_affordable(form.handover.pays, form.poll)):
            form.matrix.system.search_ahead(form.handover.soon().pays, form.poll)
            return None
        ending = _barrier(form, steps.point(lane))
    except Stopped:  # The loop sees the alarm for itself.
        return None
    except MemoryError:
        form.handover.has_failed(math.inf)
        form.release()
        return None
    if isinstance(ending, run.Stall) and ending.error < ADOPT * monitor.record and steps.is_alone:
        monitor.record = ending.error
        steps.move(lane, ending.point)
    return _decided(ending)


def _early_projection(lp: StatedLP, form: Form) -> Optimal | None:
    """Once the steps meet the norms, try the projection that would give their optimum its last digits."""
    best, point = lp.best.point, form.judge.source
    if form.has_projected or not (best and point and max(best.residuals) <= lp.test.tolerance):
        return None
    form.has_projected = True
    if new := Projector(form, choices.side_allowance(form.steps_work)).project(
        face_around(form, point), point
    ):
        offer_projection(form, new, point)
    return lp.best.optimum()


def _barrier(form: Form, start: Point | run.Interior | None) -> Outcome | run.Stall:
    before = form.work
    ending = run.barrier(form, start, choices.may_be_precise(form.matrix.system.price, form.steps_work))
    if isinstance(ending, run.Stall):
        form.handover.has_failed(form.work - before)
        form.release()
    return ending


def _decided(ending: Outcome | run.Stall) -> Outcome | None:
    return None if isinstance(ending, run.Stall) else ending


@_if_memory_allows
def last_digits(lp: StatedLP, form: Form, optimum: Optimal) -> Outcome | None:
    """Where it is cheap, take an optimal point on to rounding error."""
    if optimum.is_exact or optimum.point.error <= NOISE or not lp.context.may_factorise:
        return None
    lp.trace.route.append("last digits")
    system, earlier = form.matrix.system, lp.given.tuning
    allowance = choices.side_allowance(form.steps_work or (earlier.work if earlier else 0.0))
    if has_run := form.variables is not None:
        run.Run(form).to_last_digits(allowance + choices.SIDE_SHARE * form.work)
    projector, steps = Projector(form, allowance), prices.barrier_steps(0)
    if (point := form.judge.source) and not (has_run and lp.best.optimum()):
        if new := projector.project(face_around(form, point), point):
            offer_projection(form, new, point)
        left = projector.allowance + system.price.spent
        if lp.best.least_error > NOISE and system.is_affordable(
            lambda price: price.analysis + steps * price.step < left, form.poll
        ):
            run.begin(form, point)
            run.Run(form).to_last_digits(left - system.price.spent)
    return lp.best.make_do()

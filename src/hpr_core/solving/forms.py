"""The forms in which an LP is tried, from the simplest to the one given, on which the verdict is taken."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.costs import choices
from hpr_core.factorisation.search import size_of
from hpr_core.preparation.empty_columns import without_empty_columns
from hpr_core.preparation.presolve.presolver import presolve
from hpr_core.preparation.reduction import Reduction
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.problem.model import Model
from hpr_core.problem.round_off import joined
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.solving.pause import Pause
from hpr_core.solving.state import SolveState
from hpr_core.termination.certificates import farkas_ray
from hpr_core.termination.criteria import TerminationCriteria
from hpr_core.termination.judge import Judge
from hpr_core.termination.outcomes import Infeasible, InsufficientProgress, Limit, Optimal, Outcome


def forms(lp: SolveState) -> Iterator[ReducedProblem]:
    """Each is tried only if the one before it does not settle the LP, which is rare.

    The shortcut is the LP as given, for the stages that may be over before presolve would be.
    """
    if shortcut := _shortcut(lp):
        yield shortcut
        shortcut.is_shortcut = False
    for reduction in islice(_reductions(lp), lp.failed_forms, None):
        lp.context.clock.poll()
        yield shortcut if shortcut and not reduction.changes_lp else _form(lp, reduction)
        lp.pause = None


def _shortcut(lp: SolveState) -> ReducedProblem | None:
    context, model, magnitudes = lp.context, lp.model, lp.criteria.magnitudes
    is_wanted = context.kept.has_solved or choices.may_be_quick(*size_of(model.A, model.Q))
    if not (is_wanted and context.options.presolve and context.may_skip_first_order):
        return None
    is_ordinary = magnitudes.cleaned.is_plain and lp.criteria.denoised is model
    is_past = lp.failed_forms or (lp.pause and not lp.pause.is_shortcut)
    if is_past or not is_ordinary or model.survey.tiny or model.survey.huge:
        return None
    form = _form(lp, Reduction(model))
    form.is_shortcut = True
    return form


def _form(lp: SolveState, reduction: Reduction) -> ReducedProblem:
    context, matrix, model, known = lp.context, lp.context.kept.matrix, reduction.model, lp.given.tuning
    if matrix is None or not matrix.is_for(model):
        matrix = ScaledMatrix(model, context.ranks, context.team, known, matrix)
        if model.A is lp.criteria.magnitudes.cleaned.sparsified and not lp.is_twin:
            context.kept.matrix = matrix
    form = ReducedProblem(Judge(reduction, lp.best, lp.trace), matrix, context.clock.poll)
    if lp.pause and matrix.suits(known):
        lp.pause.restore(form)
    else:
        lp.pause = None
    return form


def whole_form(lp: SolveState, model: Model) -> ReducedProblem:
    """The form of a model that has all the LP's rows and columns."""
    return _form(lp, Reduction(model))


def conflict_in(form: ReducedProblem) -> Infeasible | InsufficientProgress | None:
    """What presolve has come across."""
    reduction = form.judge.reduction
    if reduction.farkas_hint is None:
        return None
    if (ray := farkas_ray(form.judge.criteria, reduction.restore_farkas_ray(reduction.farkas_hint))) is None:
        return InsufficientProgress()
    form.judge.trace.log.say("Presolve found rows that conflict")
    return Infeasible(ray)


def remember(lp: SolveState, form: ReducedProblem | None, outcome: Outcome) -> None:
    """Keep what a later solve can use."""
    earlier = lp.given.tuning
    lp.problem = form if isinstance(outcome, Optimal) and lp.wants_vertex else None
    lp.trace.work += form.work + form.first_order_work if form else 0.0
    still_holds = earlier and not earlier.pause and isinstance(outcome, Optimal)
    if form is None or (still_holds and not (form.work or form.first_order_work)):
        lp.tuning = earlier
        return
    pause = Pause.of(lp.model, lp.failed_forms, form) if isinstance(outcome, Limit) else None
    inv_primal_weight = (
        form.inv_primal_weight if form.first_order_work else earlier.inv_primal_weight if earlier else None
    )
    work = max(form.work + form.first_order_work, earlier.work if earlier else 0.0)
    lp.tuning = form.matrix.tuning(inv_primal_weight, lp.criteria.norms[:2], work, pause)


def _reductions(lp: SolveState) -> Iterator[Reduction]:
    context, denoised = lp.context, lp.criteria.denoised
    guess = _rounded(lp.criteria).with_matrix(lp.criteria.magnitudes.cleaned.sparsified)
    if any(context.ranks.gather(guess is not denoised)):
        yield _marked(_presolved(lp, guess), guess=guess)
    if (reduction := _presolved(lp, denoised)).changes_lp:
        yield reduction
    if denoised is not lp.model:  # Round-off shows in the residuals if it meets huge values.
        yield _marked(Reduction(denoised))
    yield Reduction(lp.model)


def _rounded(criteria: TerminationCriteria) -> Model:
    """Without the round-off in its bounds and costs, which would mislead presolve and the first sigma."""
    model = criteria.relaxed
    if not any(criteria.ranks.gather(model.survey.tiny)):
        return model
    rows, columns = model.bounds

    def snapped(values: Floats, noise: Floats) -> Floats:
        return np.where(np.abs(values) <= noise, 0.0, values)

    box_noise = criteria.bound_noise / np.maximum(1.0, criteria.magnitudes.col_sums)
    rows = joined(
        snapped(rows[0], criteria.row_noise), snapped(rows[1], criteria.row_noise), criteria.row_noise
    )
    columns = joined(snapped(columns[0], box_noise), snapped(columns[1], box_noise), box_noise)
    return Model(snapped(model.c, criteria.col_noise), model.A, *rows, *columns, model.offset, model.Q)


def _marked(reduction: Reduction, guess: Model | None = None) -> Reduction:
    reduction.changes_lp, reduction.guess = True, guess
    return reduction


def _presolved(lp: SolveState, model: Model) -> Reduction:
    context = lp.context
    context.clock.poll()
    if not context.options.presolve:
        is_far = any(context.ranks.gather(model.survey.huge))
        return without_empty_columns(model, lp.criteria.magnitudes.col_sums) if is_far else Reduction(model)
    step_cost = 2 * context.device.nanoseconds_per_entry
    reduction = presolve(
        model, step_cost, context.team, context.clock.poll, lp.criteria.bound_noise, lp.wants_vertex
    )
    if reduction.farkas_hint is None:
        context.log.presolved(model, reduction.model)
    return reduction

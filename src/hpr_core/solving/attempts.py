"""The conditions and the reductions of the table `ATTEMPTS`, and what an attempt takes from and leaves in
the workspace."""

import copy
from dataclasses import replace

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.barrier.variables import Interior
from hpr_core.costs import choices
from hpr_core.factorisation.search import size_of
from hpr_core.preparation.empty_columns import without_empty_columns
from hpr_core.preparation.presolve.presolver import presolve
from hpr_core.preparation.reduction import Chained, Perturbed, Reduction
from hpr_core.preparation.scaled_matrix import Checksums, ScaledMatrix
from hpr_core.problem.model import Model
from hpr_core.problem.round_off import LARGE_BOUND, joined
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.solving.state import SolveState
from hpr_core.solving.workspace import (
    ANALYSIS,
    CHECKPOINT,
    EFFORT,
    HAS_SOLVED,
    KKT_SYSTEM,
    SCALED_MATRIX,
    WEIGHTS,
    Checkpoint,
    Effort,
)
from hpr_core.termination.outcomes import Limit, Optimal, Outcome


def may_beat_presolve(state: SolveState) -> bool:
    """Return whether this is a small problem or a re-solve, with no number that needs cleaning up."""
    context, model = state.context, state.model
    is_wanted = state.workspace.get(HAS_SOLVED) or choices.may_be_quick(*size_of(model.A, model.Q))
    if not (is_wanted and context.options.presolve and context.may_skip_first_order):
        return False
    is_ordinary = not model.survey.tiny and model.survey.largest_bound < LARGE_BOUND
    return is_ordinary and state.matrices.is_plain and not has_round_off(state)


def has_doubtful_numbers(state: SolveState) -> bool:
    """Return whether any entry, bound or cost may be round-off, or any bound may stand for none."""
    has_tiny = any(state.context.ranks.gather(state.model.survey.tiny))
    return has_tiny or state.matrices.has_doubtful_entries or state.criteria.far_bound < np.inf


def has_round_off(state: SolveState) -> bool:
    return state.criteria.has_round_off


def simplified(state: SolveState) -> Reduction:
    """Presolve the problem without its doubtful numbers, which would mislead presolve and the first sigma."""
    criteria = state.criteria
    model = criteria.denoised.without_bounds_from(criteria.far_bound).with_matrix(state.matrices.sparsified_A)
    if any(criteria.ranks.gather(model.survey.tiny)):

        def snapped(values: Floats, noise: Floats) -> Floats:
            return np.where(np.abs(values) <= noise, 0.0, values)

        box_noise = criteria.bound_noise / np.maximum(1.0, state.matrices.col_sums)
        rows, columns = (
            joined(snapped(lower, noise), snapped(upper, noise), noise)
            for (lower, upper), noise in zip(model.bounds, (criteria.row_noise, box_noise), strict=True)
        )
        model = replace(model.with_bounds(rows, columns), c=snapped(model.c, criteria.col_noise))
    return Chained(Perturbed(model, is_guess=True), _presolved(state, model))


def presolved(state: SolveState) -> Reduction | None:
    """Presolve the problem without its round-off."""
    reduction = _presolved(state, state.criteria.denoised)
    return reduction if reduction.changes_lp else None


def denoised(state: SolveState) -> Reduction:
    """Leave out the round-off alone. It can still show in the residuals, where it meets huge values."""
    return Perturbed(state.criteria.denoised, is_guess=False)


def original(state: SolveState) -> Reduction:
    return Reduction(state.model)


def _presolved(state: SolveState, model: Model) -> Reduction:
    context = state.context
    context.clock.poll()
    if not context.options.presolve:
        is_far = any(context.ranks.gather(model.survey.largest_bound >= LARGE_BOUND))
        return without_empty_columns(model, state.matrices.col_sums) if is_far else Reduction(model)
    step_cost, noise = 2 * context.device.nanoseconds_per_entry, state.criteria.bound_noise
    reduction = presolve(model, step_cost, context.team, context.clock.poll, noise, state.wants_vertex)
    if reduction.farkas_hint is None:
        context.log.presolved(model, reduction.model)
    context.clock.poll()
    return reduction


def reduced_problem(state: SolveState, reduction: Reduction) -> ReducedProblem:
    """Set up a reduction for the stages, with all of the workspace that is valid for it."""
    model, checkpoint, context = reduction.model, state.checkpoint, state.context
    matrix = state.workspace.get(SCALED_MATRIX, model.A, model.Q, context.team) or _scaled(state, reduction)
    may_refine = state.may("iterative refinement")
    problem = ReducedProblem(reduction, matrix, state.best, state.trace, may_refine, state.may_have_ray)
    if checkpoint and all(context.ranks.gather(checkpoint.matrix_checksum == matrix.checksums.values)):
        problem.first_order_work = checkpoint.first_order_work
        problem.handover = copy.deepcopy(checkpoint.handover)
        problem.first_order_point = checkpoint.first_order_point
    else:
        state.checkpoint = None
    return problem


def _scaled(state: SolveState, reduction: Reduction) -> ScaledMatrix:
    model, workspace, ranks, team = reduction.model, state.workspace, state.context.ranks, state.context.team
    checksums = Checksums.of(model, team)
    weights, kkt = workspace.get(WEIGHTS, checksums.values), workspace.get(KKT_SYSTEM, checksums.pattern)
    weights = weights if all(ranks.gather(weights is not None)) else None
    analysis = (kkt and kkt.progress(with_search=False)) or workspace.get(ANALYSIS, checksums.pattern)
    matrix = ScaledMatrix(model, checksums, ranks, team, weights, analysis)
    if reduction.keeps_matrix:
        workspace.put(SCALED_MATRIX, matrix, model.A, model.Q, team)
        workspace.put(KKT_SYSTEM, matrix.kkt, checksums.pattern)
    return matrix


def keep_for_later(state: SolveState, problem: ReducedProblem, outcome: Outcome) -> None:
    """Put what a later solve can use into the workspace. An optimum that took no work changes nothing."""
    workspace, earlier, matrix = state.workspace, state.effort, problem.matrix
    work, is_stopped = problem.barrier_work + problem.first_order_work, isinstance(outcome, Limit)
    if not work and earlier.norms and not earlier.was_stopped and isinstance(outcome, Optimal):
        return
    workspace.put(WEIGHTS, matrix.weights, matrix.checksums.values)
    analysis = workspace.put(ANALYSIS, matrix.kkt.progress(with_search=is_stopped), matrix.checksums.pattern)
    weight = problem.inv_primal_weight if problem.first_order_work else earlier.inv_primal_weight
    barrier_paid, norms = analysis is not None and not is_stopped, state.criteria.norms[:2]
    workspace.put(EFFORT, Effort(max(work, earlier.work), weight, barrier_paid, is_stopped, norms))
    workspace.drop(CHECKPOINT)
    if is_stopped:
        made = frozenset(state.skipped.intersection(attempt.name for attempt in state.context.plan.attempts))
        interior = problem.variables and Interior.of(problem.variables)
        progress = problem.first_order_work, problem.handover, problem.first_order_point, interior
        checkpoint = Checkpoint(made, matrix.checksums.values, *progress)
        workspace.put(CHECKPOINT, checkpoint, state.model.checksum())

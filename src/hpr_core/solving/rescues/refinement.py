"""Iterative refinement, for small rows and columns that are lost beside huge ones.

Every stage measures its progress in norms, which the huge ones fill. So the problem is solved again for
a correction to the point, in which the huge values and duals have cancelled (after Gleixner, Steffy and
Wolter). The correction has the same matrix, and its feasible set holds that of the problem.
"""

from dataclasses import replace

import numpy as np

from hpr_core.arrays import Floats, finite_part
from hpr_core.costs.choices import UNNOTICED
from hpr_core.problem.model import Model, bound_of
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.runtime.host_matrix import precise_times
from hpr_core.solving.driver import attempted, solve
from hpr_core.solving.state import SolveState
from hpr_core.solving.warm_start import WarmStart
from hpr_core.termination.certificates import farkas_ray
from hpr_core.termination.criteria import ROUGH, AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import DualInfeasible, Infeasible, NeedsRefinement, Optimal, Outcome

CORRECTIONS = 4
CORRECTION_RANGE = 1e3, 5.0  # Of the errors: how far values, and duals, may have to move.
FAR_MORE = 1e3
LEAST_STEPS = 20_000  # For each round, besides twice the iterations so far.


def is_needed(state: SolveState, outcome: Outcome) -> bool:
    return isinstance(outcome, NeedsRefinement)


def rescue(state: SolveState, outcome: NeedsRefinement) -> Outcome:
    """Refine a point that fails the test. If that fails too, the attempts go on without refinement."""
    if found := _refined(state):
        return found
    state.go_on_from(outcome.point)
    return attempted(state)


def components_lag(state: SolveState, optimum: Optimal) -> bool:
    """Return whether small rows or columns lag behind the norms, in an optimum that took little work."""
    if not (optimum.point.components_lag and state.criteria.tolerance < ROUGH):
        return False
    return state.context.may_factorise and state.effort.work < UNNOTICED


def finish(state: SolveState, optimum: Optimal) -> Optimal:
    return found if isinstance(found := _refined(state), Optimal) else optimum


def _refined(state: SolveState) -> Optimal | Infeasible | None:
    """Correct the best point until each row and column is as accurate as its norms, or prove a conflict."""
    criteria, best, reach = state.criteria, state.best, np.array(CORRECTION_RANGE)
    most = LEAST_STEPS + 2 * state.trace.iterations
    state.trace.route.append("refinement")
    state.context.log.say("Huge rows or costs hide the errors of small ones: solving for a correction")
    for _ in range(CORRECTIONS):
        point = best.point
        assert point is not None
        model, y_kept = _correction(criteria, point, reach)
        search = state.subproblem(model, limit=state.trace.iterations + most)
        search.start_from(WarmStart(np.zeros(len(point.x)), point.y - y_kept))
        found = solve(search)
        if isinstance(found, Infeasible) and found.ray is not None:
            if (ray := farkas_ray(criteria, found.ray)) is not None:
                return Infeasible(ray)
        elif search.best.point is not None:
            best.offer(point.x + search.best.point.x, y_kept + search.best.point.y)
        if best.point and best.point.passes and (best.point is point or not best.point.components_lag):
            break
        if best.point is point:  # A ray shows that a bound is missing, and says nothing of the duals.
            reach *= FAR_MORE, 1.0 if isinstance(found, DualInfeasible) else FAR_MORE
    return best.accept_at_rounding_level()


def _correction(criteria: TerminationCriteria, point: AssessedPoint, reach: Floats) -> tuple[Model, Floats]:
    """Return the problem for a move from `point`, and the part of y that its costs have taken in.

    Bounds beyond the likely move are dropped, and duals beyond their likely change are cut down to that.
    """
    model, ranks, matrices, x, y = criteria.denoised, criteria.ranks, criteria.matrices, point.x, point.y
    activity, row_terms = precise_times(model.A, x)
    gradient = model.c if model.Q is None else model.c + precise_times(model.Q, x)[0]
    reduced = gradient - ranks.sum(model.A.T @ y)
    rows = [
        np.where(np.abs(bound - activity) > SUM_ERROR * row_terms, bound - activity, 0.0)
        for bound in model.bounds[0]
    ]
    columns = [bound - x for bound in model.bounds[1]]

    row_entries = np.maximum(matrices.row_sums, np.finfo(float).tiny)
    row_shares = np.abs(y) * matrices.of_rows(1 / point.sizes)
    sides = (
        _errors(rows, criteria.primal_unit + row_terms, y * row_entries, row_shares, point),
        _errors(columns, criteria.primal_unit + np.abs(x), reduced, np.abs(reduced) / point.sizes, point),
    )
    units = criteria.primal_unit, criteria.dual_unit
    move, change = ranks.largest(*np.max([*sides, units], axis=0) * reach)

    cap = np.where(model.row_lower < model.row_upper, change / row_entries, 0.0)
    y_kept = y - np.clip(y, -cap, cap)
    costs = gradient - ranks.sum(model.A.T @ y_kept)
    costs = np.where(np.abs(costs) > SUM_ERROR * point.sizes, costs, 0.0)
    costs -= np.where(point.z != 0, reduced - np.clip(reduced, -change, change), 0.0)
    near = (
        (np.where(lower < -move, -np.inf, lower), np.where(upper > move, np.inf, upper))
        for lower, upper in (rows, columns)
    )
    return replace(model.with_bounds(*near), c=costs, offset=0.0), y_kept


def _errors(
    distances: list[Floats], sizes: Floats, duals: Floats, shares: Floats, point: AssessedPoint
) -> tuple[float, float]:
    """Return the largest primal and dual error among some rows or columns, from their distances to the
    bounds.

    A slack one with a dual is at fault in whichever of the two is not by far the larger share of its terms.
    """
    below, above = distances
    slacks = np.abs(bound_of(duals, below, above))
    slack_shares = np.minimum(1.0, slacks / sizes)
    is_wrong = slack_shares * shares > point.componentwise_error / FAR_MORE
    primal = np.where(is_wrong & (shares * FAR_MORE > slack_shares), finite_part(slacks), 0.0)
    dual = np.where(is_wrong & (slack_shares * FAR_MORE > shares), np.abs(duals), 0.0)
    return np.max([primal, below, -above], initial=0.0), dual.max(initial=0.0)

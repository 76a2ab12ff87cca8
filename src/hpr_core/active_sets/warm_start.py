"""A re-solve's first try: the earlier optimum's active set, with the few bounds corrected that are wrong.

This is the primal-dual active set method, stopped early. It keeps no basis and promises no progress.
"""

import math

import numpy as np

from hpr_core.active_sets.projector import Projector, offer_projection
from hpr_core.arrays import Floats, Floats2D, Out
from hpr_core.problem.decimals import shorten
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.reduced.stacked import StackedProblem, evaluate, typical_sizes, unit_of
from hpr_core.runtime.host_matrix import row_sum, subtract_rows
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.termination.outcomes import Optimal

PROJECTION_ERROR = 1e-11  # Of a typical value or dual: what a projection may miss by.
MOST_CORRECTIONS = 12  # Each costs less than a barrier step, and later ones rarely succeed.
MOST_WRONG = 100  # So few corrections do not put more bounds right.
TIED, LEAST_RATE = 1.00001, 1e-6  # In the ratio test: of the shortest step, and of the largest rate.
# Stacked vectors.
ACTIVE, VALUE_NOISE, DUALS_NOISE, VALUES, DUALS, CORRECTED, RATES, LENGTHS, WARM_START_VECTORS = range(9)


def active_set_warm_start(
    problem: ReducedProblem, point: Point, allowance: float, at_vertex: bool
) -> Optimal | None:
    problem.trace.route.append("active set")
    projector, stacked, before = Projector(problem, allowance), problem.stacked, math.inf
    room = np.empty((WARM_START_VECTORS, len(stacked.lower)))
    _active_set_at(stacked, *point, problem.inv_primal_weight, at_vertex, room)
    for _ in range(MOST_CORRECTIONS):
        if (new := projector.project(room[ACTIVE], point)) is None:
            break
        if (wrong := _correct(stacked, *new, room)) < 0:
            return _tested(problem, new, point, room[ACTIVE])
        if wrong > min(MOST_WRONG, 2 * before + 2):
            break
        point, before = new, wrong
    return None


def _tested(problem: ReducedProblem, new: Point, old: Point, active: Floats) -> Optimal | None:
    """Put the point of the right active set to the stopping test."""
    short = Point(new.x.copy(), new.y.copy())  # With short decimals now, it needs no second test later.
    for values in short:
        shorten(values, NOISE, values, 1.0)
    for point in (short, new):
        offer_projection(problem, point, old)
        if optimum := problem.best.optimum():
            problem.solved_active_set = active if problem.incumbent is point else None
            return Optimal(optimum.point, is_exact=True)
    return None


@kernel
def _active_set_at(
    P: StackedProblem, x: Floats, y: Floats, inv_primal_weight: float, at_vertex: bool, room: Out[Floats2D]
) -> None:
    """Find the active set of an earlier optimum from its x and y alone, since the data have changed.

    To stay `at_vertex`, a row on its bound is held there even if it has no dual.
    """
    (x_size, y_size), n = typical_sizes(P, x, y, inv_primal_weight), len(x)
    for k in range(len(P.lower)):
        lower, upper, unit = P.lower[k], P.upper[k], unit_of(P, k)
        room[VALUE_NOISE, k] = noise = PROJECTION_ERROR * x_size * unit
        room[DUALS_NOISE, k] = PROJECTION_ERROR * y_size / unit
        if k < n:
            at_lower, at_upper = x[k] - lower <= noise, upper - x[k] <= noise
        else:
            value, margin = row_sum(P.A, k - n, x), noise if at_vertex else -noise
            at_lower = y[k - n] > room[DUALS_NOISE, k] or value < lower + margin
            at_upper = y[k - n] < -room[DUALS_NOISE, k] or value > upper - margin
        room[ACTIVE, k] = 1.0 if at_lower or lower == upper else -1.0 if at_upper else 0.0


@kernel
def _correct(P: StackedProblem, x: Floats, y: Floats, room: Out[Floats2D]) -> int:
    """Correct the active set. Return how many bounds were wrong, or -1 if it is right.

    Even within the tolerance, a fault may mean a ray, so it must be right to rounding error.
    """
    active, values, duals, corrected = room[ACTIVE], room[VALUES], room[DUALS], room[CORRECTED]
    evaluate(P, x, y, values, duals)
    wrong, has_gaps, has_misses = 0, False, False
    for k in range(len(active)):
        corrected[k], below, above = active[k], P.lower[k] - values[k], values[k] - P.upper[k]
        if active[k]:
            has_gaps |= not abs(below if active[k] > 0 else above) <= room[VALUE_NOISE, k]
            if P.lower[k] < P.upper[k] and active[k] * duals[k] < -room[DUALS_NOISE, k]:
                corrected[k] = 0.0
        else:
            has_misses |= not abs(duals[k]) <= room[DUALS_NOISE, k]
            if max(below, above) > room[VALUE_NOISE, k]:
                corrected[k] = 1.0 if below > above else -1.0
        wrong += corrected[k] != active[k]
    # What the active set leaves unsolved is a direction that gains, until some bound blocks it.
    if has_misses:
        _block_descent(P, room)
    if has_gaps:
        _block_ascent(P, room)
    for k in range(len(active)):
        active[k] = corrected[k]
    return wrong if wrong or has_gaps or has_misses else -1


@helper
def _block_descent(P: StackedProblem, room: Floats2D) -> None:
    """Make the primal ratio test: the first values to reach a bound come to rest there."""
    active, rates, lengths, n, largest = room[ACTIVE], room[RATES], room[LENGTHS], len(P.c), 0.0
    for j in range(n):
        rates[j] = 0.0 if active[j] else -(P.scales[j] ** 2) * room[DUALS, j]
        largest = max(largest, abs(rates[j]) / P.scales[j])
    for k in range(len(active)):
        rates[k] = rates[k] if k < n else row_sum(P.A, k - n, rates)
        counts = not active[k] and abs(rates[k]) > LEAST_RATE * largest * unit_of(P, k)
        lengths[k] = (
            ((P.lower[k] if rates[k] < 0 else P.upper[k]) - room[VALUES, k]) / rates[k] if counts else np.inf
        )
    shortest = _shortest(lengths)
    for k in range(len(active)):
        if lengths[k] <= shortest:
            room[CORRECTED, k] = 1.0 if rates[k] < 0 else -1.0


@helper
def _block_ascent(P: StackedProblem, room: Floats2D) -> None:
    """Make the dual ratio test: the first bounds whose duals reach 0 leave the active set."""
    active, rates, lengths, n, largest = room[ACTIVE], room[RATES], room[LENGTHS], len(P.c), 0.0
    for k in range(len(active)):
        rates[k] = 0.0
        if k >= n and active[k]:
            rates[k] = P.scales[k] ** 2 * ((P.lower[k] if active[k] > 0 else P.upper[k]) - room[VALUES, k])
            largest = max(largest, abs(rates[k]) / P.scales[k])
    subtract_rows(P.A, rates[n:], rates)
    for k in range(len(active)):
        counts = P.lower[k] < P.upper[k] and active[k] * rates[k] * unit_of(P, k) < -LEAST_RATE * largest
        lengths[k] = -room[DUALS, k] / rates[k] if counts else np.inf
    shortest = _shortest(lengths)
    for k in range(len(active)):
        if lengths[k] <= shortest:
            room[CORRECTED, k] = 0.0


@helper
def _shortest(lengths: Floats) -> float:
    """Return the longest step that ties with the shortest. If nothing blocks, none does."""
    shortest = np.inf
    for length in lengths:
        shortest = min(shortest, max(length, 0.0))
    return TIED * shortest if shortest < np.inf else -np.inf

"""Which columns of an LP can still move on a face, and a walk along them to a vertex.

A point is a vertex if its active bounds leave no such freedom. One solve shows it: a random direction,
projected on the null space of the tight rows, vanishes at a vertex. Elsewhere it moves every column that can,
and the square of its length is about the face's dimension.
"""

import math
from typing import NamedTuple

import numpy as np

from hpr_core.active_sets.face_lp import scattered
from hpr_core.active_sets.projection import ACTIVE_PIVOT, FREE_PIVOT
from hpr_core.active_sets.projector import projected
from hpr_core.arrays import Flags, Floats, Floats2D, Int32s, Out, Poll
from hpr_core.factorisation import ldl
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.storage import Ldl
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.reduced.stacked import HELD, StackedProblem, unit_of
from hpr_core.runtime.host_matrix import row_sum
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.vectors import fill

MOST_SOLVES = 6
STILL = 1e-6  # If no entry of the projected direction is larger, the point is a vertex.
JITTER = 0.01  # Added to a walk's direction, so that it also moves the columns that have no cost.
BLUR = 1e-9  # In the ratio test: a smaller rate is none, and steps that differ by this share are tied.
KKT_DIAGONAL, DIRECTION, ROW_ERROR, NULL_SPACE_VECTORS = range(4)  # Vectors by node.
WALK_RATES, FORWARD, BACKWARD = range(3)  # Stacked vectors.


class Freedom(NamedTuple):
    moving: Flags  # The columns that can move, and maybe some more.
    dimension: float  # An estimate, which is 0 only at a vertex.


class Corner(NamedTuple):
    point: Point
    active: Floats


def freedom_on(problem: ReducedProblem, factor: Factor, places: Int32s, active: Floats) -> Freedom:
    """Find what can move on a face. `places` has the node in the factor of each column and row."""
    moving, room = np.empty(len(problem.model.c), bool), np.empty((NULL_SPACE_VECTORS, factor.size))
    return Freedom(moving, factor.call(_find_moving, places, active, moving, room, problem.poll))


def walk(
    problem: ReducedProblem,
    factor: Factor,
    places: Int32s,
    active: Floats,
    point: Point,
    moving: Flags,
    costs: Floats,
    most_steps: int,
) -> Corner | None:
    """Go down the costs of the moving columns, and keep to each bound on the way, as far as a vertex."""
    active, x, descent = active.copy(), point.x.copy(), np.zeros(len(moving))
    descent[moving] = -costs
    rooms = np.empty((NULL_SPACE_VECTORS, factor.size)), np.empty((3, len(active)))
    if not factor.call(_walk, problem.stacked, places, descent, active, x, most_steps, *rooms, problem.poll):
        return None
    return Corner(projected(problem, factor, active, Point(x, point.y), places=places), active)


@kernel
def _find_moving(
    L: Ldl, places: Int32s, active: Floats, moving: Out[Flags], room: Out[Floats2D], poll: Poll
) -> float:
    direction, squares = room[DIRECTION], 0.0
    fill(direction, 0.0)
    for j in range(len(moving)):
        direction[places[j]] = math.sqrt(12.0) * (scattered(j + 0.5) - 0.5)
    largest, error = _project(L, places, active, len(moving), room, poll)
    for j in range(len(moving)):
        rate = 0.0 if largest < STILL else abs(direction[places[j]])
        moving[j] = not active[j] and not rate <= max(NOISE, min(10 * error, BLUR))
        squares = squares + rate**2
    return squares


@kernel
def _walk(
    L: Ldl, P: StackedProblem, places: Int32s, descent: Floats, active: Out[Floats], x: Out[Floats],
    most_steps: int, room: Out[Floats2D], stacked: Out[Floats2D], poll: Poll,
) -> bool:  # fmt: skip
    n, direction, rates = len(x), room[DIRECTION], stacked[WALK_RATES]
    for step in range(most_steps + 1):
        fill(direction, 0.0)
        for j in range(n):
            direction[places[j]] = descent[j] * P.scales[j] + JITTER * scattered(j + 0.5)
        largest = _project(L, places, active, n, room, poll)[0]
        if largest < STILL or step == most_steps:
            return largest < STILL
        for j in range(n):
            rate = direction[places[j]] / largest
            rates[j] = rate * P.scales[j] if abs(rate) > NOISE else 0.0
        forward, backward = _ratio_test(P, active, x, stacked)
        if min(forward, backward) == np.inf:
            break
        sign, length, lengths = 1.0, forward, stacked[FORWARD]
        if forward == np.inf:
            sign, length, lengths = -1.0, backward, stacked[BACKWARD]
        for k in range(len(active)):
            if lengths[k] <= (1 + BLUR) * length:
                active[k] = 1.0 if sign * rates[k] < 0 else -1.0
        for j in range(n):
            x[j] = (
                P.lower[j] if active[j] > 0 else P.upper[j] if active[j] else x[j] + sign * length * rates[j]
            )
    return False


@helper
def _ratio_test(P: StackedProblem, active: Floats, x: Floats, stacked: Floats2D) -> tuple[float, float]:
    """Note the step at which each value reaches a bound, either way, and return the shortest of each."""
    n, rates, forward, backward = len(x), stacked[WALK_RATES], np.inf, np.inf
    for k in range(len(active)):
        if k >= n:
            rates[k] = 0.0 if active[k] else row_sum(P.A, k - n, rates)
        stacked[FORWARD, k] = stacked[BACKWARD, k] = np.inf
        if abs(rates[k]) > BLUR * unit_of(P, k):
            value = x[k] if k < n else row_sum(P.A, k - n, x)
            down, up = max(0.0, value - P.lower[k]), max(0.0, P.upper[k] - value)
            stacked[FORWARD, k] = (up if rates[k] > 0 else down) / abs(rates[k])
            stacked[BACKWARD, k] = (down if rates[k] > 0 else up) / abs(rates[k])
            forward, backward = min(forward, stacked[FORWARD, k]), min(backward, stacked[BACKWARD, k])
    return forward, backward


@helper
def _project(
    L: Ldl, places: Int32s, active: Floats, n: int, room: Floats2D, poll: Poll
) -> tuple[float, float]:
    """Project the direction of the n columns on the face. Return its largest entry and its likely error."""
    diagonal, direction, miss = room[KKT_DIAGONAL], room[DIRECTION], room[ROW_ERROR]
    fill(diagonal, HELD)
    for j in range(n):
        diagonal[places[j]] = -HELD if active[j] else FREE_PIVOT
        direction[places[j]] = 0.0 if active[j] else direction[places[j]]
    for k in range(n, len(active)):
        diagonal[places[k]] = ACTIVE_PIVOT if active[k] else HELD
    ldl.factorise(L, diagonal, 0.0, poll, True)

    largest = change = 1.0
    for _ in range(MOST_SOLVES):
        ldl.multiply(L, 0.0, direction, miss, True)
        for node in range(len(miss)):
            miss[node] = miss[node] if diagonal[node] == ACTIVE_PIVOT else 0.0
        ldl.solve(L, miss)
        largest, change, before = 0.0, 0.0, change
        for node in range(len(miss)):
            if diagonal[node] == FREE_PIVOT:
                direction[node] -= miss[node]
                largest, change = max(largest, abs(direction[node])), max(change, abs(miss[node]))
        if largest < STILL or change < STILL**2 or before / 2 < change < STILL:
            break
    return largest, change

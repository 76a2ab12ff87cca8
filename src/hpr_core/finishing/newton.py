"""The linear algebra of polishing.

With the active sets fixed, the optimality conditions are a linear system. A guess at those sets is rarely
quite right, and the system is often singular. So it is solved as one very long proximal step,

    u = clip(u0 + tau * (H'y - c)),    H u + shift * tau * (y - y0) = 0,    H = [scaled A, -SLACK_SCALE * I],

where u holds x and a slack for each row. That is linear while the same entries of u are clipped. Newton's
method solves it for the present sets, and moves as far as pays; where that crosses a bound, the sets change.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, dot
from hpr_core.finishing.algebra import conjugate_gradients
from hpr_core.finishing.algebra.factorisation import Factorisation
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.problem.model import Model, Point

SLACK_SCALE = 10.0  # So large that a row with a free slack all but drops out of the system.
LONGEST_REACH = 1e7  # The shift is 1 / reach^2, and must stay above rounding error.
REBALANCE_FROM = 1e5
GROWTH, EASY_STEPS, MOST_STEPS = 4.0, 12, 60
FURTHEST_STEP = 2.0  # Of the line search. Later crossings need no sorting.
MOST_FILL = 5e7


def step_overhead(model: Model) -> float:
    """The nominal nanoseconds of a Newton step, apart from solving its system."""
    return 500_000 + 6 * model.A.nnz + 50 * sum(model.A.shape)


class Newton:
    """`reach` is the length of the proximal step, in steps of HPR."""

    def __init__(
        self, matrix: ScaledMatrix, model: Model, start: Point, balance: float, reach: float
    ) -> None:
        self._r, self._s = r, s = tuple(map(np.sqrt, matrix.scaling.on_host))
        self._B, self._by_column = matrix.on_host
        self._lower = np.concatenate([model.col_lower / s, model.row_lower * r / SLACK_SCALE])
        self._upper = np.concatenate([model.col_upper / s, model.row_upper * r / SLACK_SCALE])
        self._c = np.concatenate([model.c * s, np.zeros(len(r))])
        self._u = self._clip(np.concatenate([start.x / s, self._B @ (start.x / s) / SLACK_SCALE]))
        self._y = start.y / r
        self._balance, self._reach, self._overhead = balance, reach, step_overhead(model)
        self.spent = 2 * self._overhead
        self._iterated = False  # Whether the last system was too dear to factorise.
        self.may_iterate = True
        self.is_stuck = False
        self._begin()

    def _begin(self) -> None:
        self._tau, self._shift = self._reach * self._balance, self._reach**-2
        self._unclipped = self._u + self._tau * (self._transposed_times(self._y) - self._c)
        self._moved = np.zeros(len(self._y))  # tau * (y - y0)
        self._steps = 0

    def _clip(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self._lower), self._upper)

    def _times(self, u: Floats) -> Floats:
        n = len(self._s)
        return self._B @ u[:n] - SLACK_SCALE * u[n:]

    def _transposed_times(self, y: Floats) -> Floats:
        return np.concatenate([self._by_column @ y, -SLACK_SCALE * y])

    def point(self) -> Point:
        return Point(self._u[: len(self._s)] * self._s, self._y * self._r)

    def step(self, most_cost: float, must_stop: Callable[[], object]) -> bool:
        """Take one Newton step. If that completes a proximal step, move `point` and return True."""
        residual = -self._times(self._clip(self._unclipped)) - self._shift * self._moved
        direction = self._direction(residual, most_cost, must_stop)
        image = self._transposed_times(direction)
        length, crossings = self._line_search(
            dot(residual, direction), self._shift * dot(direction, direction), image
        )
        self._unclipped += length * image
        self._moved += length * direction
        self._steps += 1
        self.spent += self._overhead

        u = self._clip(self._unclipped)
        residual, du = self._times(u) + self._shift * self._moved, u - self._u
        travel = dot(du, du) + self._shift * dot(self._moved, self._moved)
        solved = dot(residual, residual) <= self._shift * travel or (
            crossings == 0 and abs(length - 1) < 1e-3
        )
        # Iterating is too slow to search for the active sets. It pays only if they were right.
        self.is_stuck = (self._iterated and not (solved and self.may_iterate)) or not math.isfinite(travel)
        if self.is_stuck:
            return False
        if not solved and length > 0 and self._steps < MOST_STEPS:
            return False
        dy = self._moved / self._tau
        self._u, self._y = u, self._y + dy
        if self._reach >= REBALANCE_FROM and dy.any():
            suggested = math.sqrt(dot(du, du)) / np.sqrt(dot(dy, dy))
            self._balance *= float(np.clip(np.sqrt(suggested / self._balance), 0.1, 10))
        factor = GROWTH if self._steps <= EASY_STEPS else 1.0 if solved else 1 / GROWTH
        self._reach = min(LONGEST_REACH, max(1.0, factor * self._reach))
        self._begin()
        return True

    def _direction(self, residual: Floats, most_cost: float, must_stop: Callable[[], object]) -> Floats:
        n = len(self._s)
        free = (self._unclipped > self._lower) & (self._unclipped < self._upper)
        tight = np.flatnonzero(~free[n:])
        direction = np.zeros(len(residual))
        if len(tight):
            system = sp.csr_array(self._by_column[np.flatnonzero(free[:n])].T)[tight]
            factor = Factorisation.within(system, self._shift, most_cost, MOST_FILL)
            self._iterated = factor is None
            if factor is not None:
                direction[tight] = factor.solve(residual[tight])
                self.spent += factor.cost
            else:
                each = conjugate_gradients.step_cost(system)
                direction[tight], steps = conjugate_gradients.solve(
                    system,
                    self._shift,
                    residual[tight],
                    int(most_cost / each) if self.may_iterate else 0,
                    must_stop,
                )
                self.spent += steps * each + 0.2 * most_cost  # The search for an ordering counts too.
        rest = (residual - self._times(self._transposed_times(direction) * free)) / (1 + SLACK_SCALE**2)
        return np.where(free[n:], rest, direction)

    def _line_search(self, slope: float, least_curvature: float, image: Floats) -> tuple[float, int]:
        """The best step along a direction, and the bounds crossed on the way. The slope falls linearly
        between crossings, so walk through them in order until it reaches 0."""
        if not (0 < slope < math.inf and least_curvature > 0):
            return 0.0, 0
        moving = np.flatnonzero(image)
        rate, start = image[moving], self._unclipped[moving]
        to_lower, to_upper = (self._lower[moving] - start) / rate, (self._upper[moving] - start) / rate
        enters, leaves, weight = np.minimum(to_lower, to_upper), np.maximum(to_lower, to_upper), rate * rate
        horizon = np.where(enters < leaves, FURTHEST_STEP, 0.0)
        entering, leaving = (enters > 0) & (enters < horizon), (leaves > 0) & (leaves < horizon)
        places = np.concatenate([[0.0], enters[entering], leaves[leaving]])
        changes = np.concatenate(
            [[weight[(enters <= 0) & (leaves > 0)].sum()], weight[entering], -weight[leaving]]
        )
        order = np.argsort(places)
        places, curvatures = places[order], np.maximum(np.cumsum(changes[order]), 0.0) + least_curvature
        fallen = np.concatenate([[0.0], np.cumsum(curvatures[:-1] * np.diff(places))])
        crossings = max(int(np.searchsorted(fallen, slope)) - 1, 0)
        return min(
            FURTHEST_STEP, float(places[crossings] + (slope - fallen[crossings]) / curvatures[crossings])
        ), crossings

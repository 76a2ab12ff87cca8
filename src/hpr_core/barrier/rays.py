"""From the direction in which a barrier run diverges to a ray that passes for a certificate.

Such a direction is a ray plus a bounded rest, which leaves some entries on the wrong side of 0. A projection
sets them to 0, and those that it pushes to the wrong side join them in the next round.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from hpr_core.active_sets.projector import projected
from hpr_core.arrays import Flags, Floats, dot, finite_part
from hpr_core.problem.model import Point, bound_of
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.host_matrix import NO_MATRIX
from hpr_core.termination.outcomes import Outcome

LEAST_EXCLUSION = 2.0  # A direction must rule out all solutions within so many times the iterate.
NEGLIGIBLE_ENTRY = 1e-7  # Of the direction's largest scaled entry.
RAY_ROUNDS = 4


def search(problem: ReducedProblem, iterate: Point, earlier: Point, in_x: bool, in_y: bool) -> Outcome | None:
    """Look for a certificate in the iterate's last step, and then in the iterate itself."""
    for x, y in (Point(iterate.x - earlier.x, iterate.y - earlier.y), iterate):
        farkas = ((None, ray) for ray in _farkas_candidates(problem, y, iterate)) if in_y else ()
        improving = ((ray, None) for ray in _improving_candidates(problem, x, iterate)) if in_x else ()
        for candidate in itertools.chain(farkas, improving):
            if proof := problem.examine(*candidate):
                return proof
    return None


def _farkas_candidates(problem: ReducedProblem, y: Floats, iterate: Point) -> Iterator[Floats]:
    model, r = problem.model, problem.matrix.scales[0]
    y, free = model.with_dual_signs(y), np.isinf(model.col_lower) & np.isinf(model.col_upper)
    for _ in range(RAY_ROUNDS):
        z = -(model.A.T @ y)
        bounds = bound_of(z, model.col_lower, model.col_upper)
        wrong = np.isinf(bounds) & (z != 0)
        row_bounds = bound_of(y, model.row_lower, model.row_upper)
        gain = dot(y, finite_part(row_bounds)) + dot(z, finite_part(bounds))
        if not gain > LEAST_EXCLUSION * dot(np.abs(z) * wrong, np.abs(iterate.x)):
            return
        yield y
        free |= wrong
        y = model.with_dual_signs(_straightened(problem, free, _counts(y / r), Point(0 * iterate.x, y)).y)
    yield y


def _improving_candidates(problem: ReducedProblem, x: Floats, iterate: Point) -> Iterator[Floats]:
    model, s = problem.model, problem.matrix.scales[1]

    def unblocked(x: Floats) -> Floats:
        return np.where(np.isinf(bound_of(-x, model.col_lower, model.col_upper)), x, 0.0)

    x, tight = unblocked(x), np.isfinite(model.row_lower) & np.isfinite(model.row_upper)
    tight[model.linear_rows :] = False
    for _ in range(RAY_ROUNDS):
        misses = model.blocked_part(model.A @ x)
        q_slope = 0.0 if model.Q is None else max(0.0, dot(model.Q @ x, iterate.x))
        blocked = dot(misses, np.abs(iterate.y))
        if not -dot(model.c, x) > LEAST_EXCLUSION * (blocked + q_slope):
            return
        yield x
        tight |= misses != 0
        x = unblocked(_straightened(problem, _counts(x / s), tight, Point(x, 0 * iterate.y)).x)
    yield x


def _straightened(problem: ReducedProblem, free: Flags, tight: Flags, direction: Point) -> Point:
    """Project a direction in the problem without costs or right sides. Q plays no part in a Farkas ray."""
    stacked, zeros = problem.stacked, np.zeros(len(problem.stacked.scales))
    Q = stacked.Q if direction.x.any() else NO_MATRIX
    stacked = stacked._replace(Q=Q, c=zeros[: len(stacked.c)], lower=zeros, upper=zeros)
    active = np.concatenate(problem.lifted(Point((~free).astype(float), tight.astype(float))))
    problem.factor().restore_entries()
    return problem.unlifted(projected(problem, problem.factor(), active, problem.lifted(direction), stacked))


def _counts(scaled: Floats) -> Flags:
    return np.abs(scaled) > NEGLIGIBLE_ENTRY * np.abs(scaled).max(initial=0.0)

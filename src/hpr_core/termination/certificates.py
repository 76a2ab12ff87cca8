"""Rays that prove an LP infeasible or unbounded, checked on the user's own LP.

A small violation alone proves nothing: x >= 1e9 has the "ray" y = 1, whose violation is 1e-9 of its gain.
So a ray must also be exact for a matrix whose every entry is within `BACKWARD_ERROR` of the user's.
Round-off proves nothing either: such entries are left out, and a gain must exceed the bounds' or costs' own.

Near a straight edge of a cone, a tiny error in the large entries makes room for the small ones. That way
x^2 <= t with x >= 1e6 has a "ray". So there a ray's errors must also be small beside its `clearance`.
"""

import math
from collections.abc import Iterator

import numpy as np

from hpr_core.arrays import Flags, Floats, dot, finite_part
from hpr_core.problem.model import Model, bound_of
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.problem.round_off import CANCELLED
from hpr_core.runtime.host_matrix import precise_times
from hpr_core.runtime.ranks import Ranks
from hpr_core.termination.criteria import TerminationCriteria

RAY_TOLERANCE = 1e-8  # Of the objective that the ray proves.
BACKWARD_ERROR = 1e-11
LEVERAGE = 10.0  # A direction that misses by a share of its terms may gain so many times that from the miss.
OF_CLEARANCE = 1e-4
CLEANING_ROUNDS = 8
TRUNCATIONS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)


def farkas_ray(criteria: TerminationCriteria, y: Floats, model: Model | None = None) -> Floats | None:
    """Return `y`, cleaned and scaled to a gain of 1, if it proves that no x is feasible.

    The proof is for the user's LP, unless another `model` of the same shape is given.
    """
    if model is None:
        ray = farkas_ray(criteria, y, criteria.denoised)
        # A far bound magnifies the rounding errors in z, and a proof that does without it holds with it.
        if ray is None and criteria.far_bound < np.inf:
            return farkas_ray(criteria, y, criteria.denoised.without_bounds_from(criteria.far_bound))
        return ray
    ranks = criteria.ranks
    y = model.with_dual_signs(y)
    for _ in range(CLEANING_ROUNDS):
        z = -ranks.sum(model.A.T @ y)
        bounds = bound_of(z, model.col_lower, model.col_upper)
        sizes = criteria.matrices.of_columns(y)
        wrong, squares, share = _violations(np.where(np.isfinite(bounds), 0.0, np.abs(z)), sizes)
        row_terms = y * finite_part(bound_of(y, model.row_lower, model.row_upper))
        row_gain, row_size, noise = ranks.total(
            row_terms.sum(), np.abs(row_terms).sum(), dot(np.abs(y), criteria.row_noise)
        )
        gain = row_gain + dot(z, finite_part(bounds))
        # A z that is all rounding error must not count as a gain, so a gain is weighed against z's terms.
        bounds = finite_part(bounds)
        size = row_size + dot(np.where(z * bounds > 0, sizes, np.abs(z)), np.abs(bounds))
        if not ranks.first(_proves(gain, BACKWARD_ERROR * size + noise, squares)):
            return None
        if not wrong.any():
            return y / gain if _is_clear(model, y, share, is_dual=True) else None
        y = np.where(criteria.matrices.of_rows(wrong.astype(float)) > 0, 0.0, y)
        if model.cones:  # A cone that cannot do without those rows goes with them.
            own = y[model.linear_rows :]
            misses = model.cones.largest(np.abs(own - model.cones.projected(own, is_dual=True)))
            own[misses > SUM_ERROR * model.cones.largest(np.abs(own))] = 0.0
            own[(model.cones.clearances(own, is_dual=True) == 0).repeat(model.cones.sizes)] = 0.0
    return None


def improving_ray(criteria: TerminationCriteria, x: Floats, model: Model | None = None) -> Floats | None:
    """Return `x`, cleaned and scaled to a gain of 1, if the objective falls along it without end."""
    model, ranks, matrices = model or criteria.denoised, criteria.ranks, criteria.matrices
    x = ranks.first(x)
    x = np.where(np.isfinite(bound_of(-x, model.col_lower, model.col_upper)), 0.0, x)
    for _ in range(CLEANING_ROUNDS):
        activity, sizes = model.A @ x, matrices.of_rows(x)
        blocked, activity = model.blocked_part(activity), activity * (np.abs(activity) > SUM_ERROR * sizes)
        if model.cones:
            for vector in (blocked, sizes):
                vector[model.linear_rows :] = model.cones.largest(vector[model.linear_rows :])
        wrong, squares, share = _violations(blocked, sizes)
        (squares, wrong_rows), (share,) = ranks.total(squares, wrong.sum()), ranks.largest(share)
        is_bent, is_straight = np.zeros(len(x), bool), True
        if model.Q is not None:
            image, terms = precise_times(model.Q, x)
            is_bent, bends, bent = _violations(np.abs(image), terms, CANCELLED)
            # An error in x shows in x'Qx only as its square, so this tells a slight curve from none.
            is_straight = dot(x, image) <= SUM_ERROR * dot(np.abs(x), terms)
            squares, share = squares + bends, max(share, bent)
        gain = -dot(model.c, x)
        noise = dot((CANCELLED + LEVERAGE * share) * np.abs(model.c) + criteria.col_noise, np.abs(x))
        if not ranks.first(_proves(gain, noise, squares)):
            return None
        if not (wrong_rows or is_bent.any()):
            return x / gain if is_straight and _is_clear(model, activity, share) else None
        if is_bent.any():
            x = np.where(matrices.of_quadratic(is_bent.astype(float)) > 0, 0.0, x)
        x = np.where(matrices.of_columns(wrong.astype(float)) > 0, 0.0, x)
    return None


def _is_clear(model: Model, by_row: Floats, share: float, is_dual: bool = False) -> bool:
    """Return whether errors of this share of their terms are small beside each cone's clearance."""
    clearance = (
        model.cones.clearances(by_row[model.linear_rows :], is_dual).min() if model.cones else math.inf
    )
    return max(share, SUM_ERROR) <= OF_CLEARANCE * clearance


def truncations(direction: Floats | None, scales: Floats, ranks: Ranks) -> Iterator[Floats]:
    """Yield `direction` with more and more of its smallest entries set to 0."""
    if direction is None:
        return
    sizes = np.abs(direction) / scales
    largest, tried = ranks.largest(sizes.max(initial=0.0))[0], 0.0
    for level in TRUNCATIONS:
        kept = sizes > level * largest
        if (count := ranks.total(kept.sum())[0]) != tried:
            tried = count
            yield np.where(kept, direction, 0.0)


def _violations(errors: Floats, terms: Floats, noise: float = SUM_ERROR) -> tuple[Flags, float, float]:
    """Return which are too large beside their own terms, the sum of the squares of those over the share
    `noise`, and the largest share of its terms that any of the allowed ones is."""
    wrong, real = errors > BACKWARD_ERROR * terms, errors * (errors > noise * terms)
    allowed = ~wrong & (errors > 0)
    return wrong, dot(real, real), float((errors[allowed] / terms[allowed]).max(initial=0.0))


def _proves(gain: float, noise: float, squared_error: float) -> bool:
    return noise < gain < math.inf and math.sqrt(squared_error) < RAY_TOLERANCE * gain

"""Diagonal scaling, which runs on the device.

The matrix itself is never changed. Scaling rows by r and columns by s is the same as giving each line its
own step size, in proportion to its *weight* r^2 or s^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray, Floats, finite_part, in_own_order, take
from hpr_core.devices.interface import Fold
from hpr_core.devices.operator import Operator
from hpr_core.problem.model import Model

FITTING_ROUNDS, FITTED = 20, 0.01  # The fit ends when no fourth root of a scale changes by this share.
RUIZ_ROUNDS_ON_TRIAL, RUIZ_ROUNDS = 3, 5
# How much of the fit to apply, each with its handicap. Half is the safest, so another must be clearly better.
STRENGTHS = {0.5: 1.0, 0.0: 2.0, 1.0: 2.0}
PERFECT_FIT = 2.0  # If no entry stays above this, units were all that was wrong with the matrix.
LARGEST_SCALE = 1e70  # Squares and their products must stay finite.

Scales = tuple[DeviceArray, DeviceArray]  # r and s


class Weights(NamedTuple):
    rows: DeviceArray
    columns: DeviceArray


class Scaling(NamedTuple):
    on_device: Weights  # In the device's order.
    on_host: tuple[Floats, Floats]  # The rows' and the columns' weights, in the LP's own order.

    @classmethod
    def computed(cls, A: Operator, model: Model, poll: Callable[[], object]) -> "Scaling":
        weights, shape = equilibrate(A, model, poll), model.A.shape
        rows = in_own_order(A.device.get(weights.rows).ravel(), A.rows, shape[0])
        return cls(weights, (rows, in_own_order(A.device.get(weights.columns).ravel(), A.columns, shape[1])))

    @classmethod
    def reused(cls, A: Operator, on_host: tuple[Floats, Floats]) -> "Scaling":
        sides = zip(on_host, (A.rows, A.columns), strict=True)
        return cls(
            Weights(*(A.device.put(take(w, order, 1.0).reshape(1, -1, 1)) for w, order in sides)), on_host
        )


def equilibrate(A: Operator, model: Model, poll: Callable[[], object]) -> Weights:
    """Curtis-Reid as far as it suits the LP, Ruiz, then Pock-Chambolle. `poll` may raise to stop."""
    r, s = _curtis_reid(A, poll)
    if A.ranks.largest(*(float(abs(scale - 1.0).max()) for scale in (r, s))) != [0.0, 0.0]:
        r, s = ruiz(A, *_best_strength(A, model, r, s, poll), RUIZ_ROUNDS, poll)
    return pock_chambolle(A, r, s)


def ruiz(
    A: Operator, r: DeviceArray, s: DeviceArray, rounds: int, poll: Callable[[], object] = bool
) -> Scales:
    """Bring each line's largest entry near 1."""
    for _ in range(rounds):
        poll()
        r, s = _round(A, Fold.ABS_MAX, r, s)
    return r, s


def pock_chambolle(A: Operator, r: DeviceArray, s: DeviceArray) -> Weights:
    """With alpha = 1. Whatever r and s are, this leaves the scaled matrix a norm of at most 1."""
    r, s = _round(A, Fold.ABS_SUM, r, s)
    return Weights(r * r, s * s)


def _best_strength(
    A: Operator, model: Model, r: DeviceArray, s: DeviceArray, poll: Callable[[], object]
) -> Scales:
    """The steps needed grow with |x| |y| in the scaled LP, and |b| |c| stands in for that. A fit that makes
    the matrix look good by spreading out the bounds and costs shows here."""
    if A.ranks.largest(float((r * A.fold_rows(Fold.ABS_MAX, s)).max()))[0] < PERFECT_FIT:
        return r, s
    sizes = np.maximum(np.abs(finite_part(model.row_lower)), np.abs(finite_part(model.row_upper)))
    b = A.device.put(take(sizes, A.rows, 0.0).reshape(1, -1, 1))
    c = A.device.put(take(model.c, A.columns, 0.0).reshape(1, -1, 1))

    def on_trial(strength: float) -> tuple[float, Scales]:
        rows, columns = ruiz(A, r**strength, s**strength, RUIZ_ROUNDS_ON_TRIAL, poll)
        squares = A.ranks.total(float(((b * rows) ** 2).sum()))[0] * float(((c * columns) ** 2).sum())
        return A.ranks.first(STRENGTHS[strength] * squares**0.5), (rows, columns)

    return min(map(on_trial, STRENGTHS), key=lambda trial: trial[0])[1]


def _round(A: Operator, norm: Fold, r: DeviceArray, s: DeviceArray) -> Scales:
    """Divide each line by the square root of its norm."""
    xp = A.device.xp

    def divided(scale: DeviceArray, folded: DeviceArray) -> DeviceArray:
        scale = scale / xp.sqrt(xp.where(folded > 0, scale * folded, 1.0))
        return xp.clip(scale, 1 / LARGEST_SCALE, LARGEST_SCALE)

    return divided(r, A.fold_rows(norm, s)), divided(s, A.fold_columns(norm, r))


def _curtis_reid(A: Operator, poll: Callable[[], object]) -> Scales:
    """Bring each line's typical entry to 1, rows and columns in turn.

    Curtis and Reid take the geometric mean for typical, which one tiny entry drags down without limit. The
    mean of fourth roots is nearly the same for ordinary entries, and counts a tiny one as 0.
    """
    xp = A.device.xp
    r, s = A.over_rows() + 1.0, A.over_columns() + 1.0  # Fourth roots, too.
    row_counts, col_counts = A.fold_rows(Fold.PATTERN, s), A.fold_columns(Fold.PATTERN, r)

    def fitted(counts: DeviceArray, sums: DeviceArray) -> DeviceArray:
        return xp.clip(xp.where(sums > 0, counts / sums, 1.0), LARGEST_SCALE**-0.25, LARGEST_SCALE**0.25)

    for _ in range(FITTING_ROUNDS):
        poll()
        r = fitted(row_counts, A.fold_rows(Fold.ROOT_SUM, s))
        before, s = s, fitted(col_counts, A.fold_columns(Fold.ROOT_SUM, r))
        if A.ranks.first(float(xp.abs(s / before - 1.0).max())) < FITTED:
            break
    return (r * r) ** 2, (s * s) ** 2

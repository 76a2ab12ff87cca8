"""Diagonal scaling, which runs on the device.

The matrix itself is never changed. Scaling rows by r and columns by s is the same as giving each its
own step size, in proportion to its *weight* r^2 or s^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray, Floats, finite_part
from hpr_core.devices.interface import Fold, Formula
from hpr_core.devices.operator import Operator
from hpr_core.devices.vectors import assign, mapped, to_device, to_host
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
        weights = equilibrate(A, model, poll)
        sides = zip(weights, (A.rows, A.columns), model.A.shape, strict=True)
        rows, columns = (to_host(A.device, *side) for side in sides)
        return cls(weights, (rows, columns))

    @classmethod
    def reused(cls, A: Operator, on_host: tuple[Floats, Floats]) -> "Scaling":
        sides = zip(on_host, (A.rows, A.columns), strict=True)
        return cls(Weights(*(to_device(A.device, *side, 1.0) for side in sides)), on_host)


def equilibrate(A: Operator, model: Model, poll: Callable[[], object]) -> Weights:
    """Scale by Curtis-Reid as far as it suits the LP, Ruiz, then Pock-Chambolle. `poll` may raise to stop."""
    r, s = _curtis_reid(A, poll)
    if any(_anywhere(A, lambda scale: scale != 1.0, scale) for scale in (r, s)):
        r, s = ruiz(A, *_best_strength(A, model, r, s, poll), RUIZ_ROUNDS, poll)
    return pock_chambolle(A, r, s)


def ruiz(
    A: Operator, r: DeviceArray, s: DeviceArray, rounds: int, poll: Callable[[], object] = bool
) -> Scales:
    """Bring the largest entry of each row and column near 1."""
    for _ in range(rounds):
        poll()
        r, s = _round(A, Fold.ABS_MAX, r, s)
    return r, s


def pock_chambolle(A: Operator, r: DeviceArray, s: DeviceArray) -> Weights:
    """Take one round with alpha = 1, which leaves the scaled matrix a norm of at most 1."""
    return Weights(*(assign(A.device, v, lambda v: v * v, v) for v in _round(A, Fold.ABS_SUM, r, s)))


def _best_strength(
    A: Operator, model: Model, r: DeviceArray, s: DeviceArray, poll: Callable[[], object]
) -> Scales:
    """Choose how much of the fit to apply. The steps needed grow with |x| |y| in the scaled LP, for which |b|
    |c| stands in. A fit that merely spreads out the bounds and costs shows there."""
    device = A.device
    if not _anywhere(A, lambda r, largest: r * largest >= PERFECT_FIT, r, A.fold_rows(Fold.ABS_MAX, s)):
        return r, s
    sizes = np.maximum(np.abs(finite_part(model.row_lower)), np.abs(finite_part(model.row_upper)))
    b, c = to_device(device, sizes, A.rows, 0.0), to_device(device, model.c, A.columns, 0.0)

    def squares(data: DeviceArray, scale: DeviceArray) -> float:
        return device.each(lambda data, scale: ((data * scale) ** 2,), data, scale)[0]

    def on_trial(strength: float) -> tuple[float, Scales]:
        weakened = (mapped(device, lambda scale: scale**strength, scale) for scale in (r, s))
        rows, columns = ruiz(A, next(weakened), next(weakened), RUIZ_ROUNDS_ON_TRIAL, poll)
        product = A.ranks.total(squares(b, rows))[0] * squares(c, columns)
        return A.ranks.first(STRENGTHS[strength] * product**0.5), (rows, columns)

    return min(map(on_trial, STRENGTHS), key=lambda trial: trial[0])[1]


def _round(A: Operator, norm: Fold, r: DeviceArray, s: DeviceArray) -> Scales:
    """Divide each row and column by the square root of its norm."""
    xp = A.device.xp

    def divide(norms: DeviceArray, scale: DeviceArray) -> None:
        norms *= scale
        norms += norms == 0  # An empty one stays as it is.
        xp.divide(scale, xp.sqrt(norms, out=norms), out=norms)
        norms.clip(1 / LARGEST_SCALE, LARGEST_SCALE, out=norms)

    rows, columns = A.shared(A.fold_rows(norm, s)), A.fold_columns(norm, r)
    A.device.each(divide, rows, r)
    A.device.each(divide, columns, s)
    return rows, columns


def _curtis_reid(A: Operator, poll: Callable[[], object]) -> Scales:
    """Bring the typical entry of each row and column to 1, in turn.

    Curtis and Reid take the geometric mean for typical, which one tiny entry drags down without limit. The
    mean of fourth roots is nearly the same for ordinary entries, and counts a tiny one as 0.
    """
    device, xp = A.device, A.device.xp
    r, s = A.over_rows(1.0), A.over_columns(1.0)  # Fourth roots, too.
    row_counts, col_counts = A.shared(A.fold_rows(Fold.PATTERN, s)), A.fold_columns(Fold.PATTERN, r)

    def fit(scale: DeviceArray, counts: DeviceArray, sums: DeviceArray) -> tuple[DeviceArray]:
        new = xp.where(sums > 0, counts / sums, 1.0).clip(LARGEST_SCALE**-0.25, LARGEST_SCALE**0.25)
        unsettled = xp.abs(new - scale) >= FITTED * scale
        scale[...] = new
        return (unsettled,)

    for _ in range(FITTING_ROUNDS):
        poll()
        device.each(fit, r, row_counts, A.shared(A.fold_rows(Fold.ROOT_SUM, s)))
        if not A.ranks.first(device.each(fit, s, col_counts, A.fold_columns(Fold.ROOT_SUM, r))[0]):
            break
    r, s = (assign(device, root, lambda root: (root * root) ** 2, root) for root in (r, s))
    return r, s


def _anywhere(A: Operator, holds: Formula, *arrays: DeviceArray) -> bool:
    return A.ranks.total(*A.device.each(lambda *pieces: (holds(*pieces),), *arrays))[0] > 0

"""lam, the squared norm of the scaled matrix, by the power method on the device."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.operator import Operator
from hpr_core.devices.vectors import assign
from hpr_core.preparation.scaling import Weights

LAMBDA_MARGIN = 1.01  # The estimate approaches from below, and HPR needs lam >= ||A||^2.
POWER_STEPS = 40
POWER_TOLERANCE = 1e-3
TIGHT_ESTIMATE = 0.93  # An estimate of this share of the bound gains next to nothing over the bound,
SIMILAR = 0.4  # and neither will one for a matrix with at least this share of the entries.

Product = Callable[[DeviceArray, DeviceArray], None]  # Of the first, into the second.


class NormEstimates:
    """lam for one working set after another. The scaling's own bound is always safe, and costs nothing."""

    def __init__(self, must_stop: Callable[[], object]) -> None:
        self.trusted = True  # Until an estimate turns out too small.
        self._must_stop = must_stop
        self._tight_at = float("inf")

    def lam(self, A: Operator, weights: Weights, bound: float) -> float:
        entries = A.entries
        if not self.trusted or (bound < 1 / TIGHT_ESTIMATE and entries >= SIMILAR * self._tight_at):
            return bound
        estimate = squared_norm(A, weights, bound, self._must_stop)
        self._tight_at = entries if estimate >= TIGHT_ESTIMATE * bound else float("inf")
        return estimate

    def mu(self, A: Operator, times: Product, weights: DeviceArray) -> float:
        """Return the norm of Q under weights that make it at most 1."""
        return largest_eigenvalue(A, times, weights, 1.0, self._must_stop) if self.trusted else 1.0


def squared_norm(A: Operator, weights: Weights, bound: float, must_stop: Callable[[], object]) -> float:
    """Return lam: a little over the largest eigenvalue of the scaled A'A, which is at most `bound`."""
    image = A.over_rows()

    def times(v: DeviceArray, out: DeviceArray) -> None:
        A.times(v, image)
        A.transposed_times(assign(A.device, image, A.device.xp.multiply, image, weights.rows), out)

    return largest_eigenvalue(A, times, weights.columns, bound, must_stop)


def largest_eigenvalue(
    A: Operator, times: Product, squares: DeviceArray, bound: float, must_stop: Callable[[], object]
) -> float:
    """Return a little over that of a symmetric matrix over A's columns, scaled by the roots of `squares`.

    This is the power method in Lanczos' form, which draws on all its iterates and so needs far fewer.
    """
    device, xp = A.device, A.device.xp

    # The vectors are the scaled LP's times the columns' scales, which spares two multiplications a step.
    def start(v: DeviceArray, squares: DeviceArray, k: DeviceArray) -> tuple[DeviceArray]:
        # A hash of the column's number, since all ones may lie in the null space.
        k = k.astype(np.uint32) * np.uint32(2654435761)
        noise = ((k ^ (k >> np.uint32(15))) * np.uint32(2246822519)) / 2.0**31 - 1.0
        v[...] = noise * xp.sqrt(squares)
        return (noise * noise,)

    def project(w: DeviceArray, v: DeviceArray, previous: DeviceArray, squares: DeviceArray) -> tuple[Any]:
        w[...] = squares * w - beta * previous
        return (w * v / squares,)

    def deflate(w: DeviceArray, v: DeviceArray, squares: DeviceArray) -> tuple[DeviceArray]:
        w -= alpha * v
        return (w * w / squares,)

    v, w, previous = device.empty(squares.shape), device.empty(squares.shape), A.over_columns()
    length = A.ranks.first(device.each(start, v, squares, device.numbers(len(A.columns)))[0]) ** 0.5
    tridiagonal = np.zeros((POWER_STEPS + 1, POWER_STEPS + 1))
    estimate = beta = 0.0
    for k in range(POWER_STEPS):
        times(assign(device, v, partial(xp.multiply, 1 / length), v), w)
        tridiagonal[k, k] = alpha = A.ranks.first(device.each(project, w, v, previous, squares)[0])
        tridiagonal[k + 1, k] = beta = length = A.ranks.first(device.each(deflate, w, v, squares)[0]) ** 0.5
        if not np.isfinite(beta) or must_stop():
            return bound
        exhausted = beta <= 1e-8 * alpha
        if k % 4 == 3 or exhausted:
            before, estimate = estimate, float(np.linalg.eigvalsh(tridiagonal[: k + 1, : k + 1])[-1])
            if estimate >= TIGHT_ESTIMATE * bound:
                return bound
            if exhausted or estimate <= (1 + POWER_TOLERANCE) * before:
                break
        previous, v, w = v, w, previous
    return min(LAMBDA_MARGIN * estimate, bound) if estimate > 0 else bound

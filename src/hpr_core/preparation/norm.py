"""lam, the squared norm of the scaled matrix, by the power method on the device."""

from collections.abc import Callable

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.operator import Operator
from hpr_core.preparation.scaling import Weights

LAMBDA_MARGIN = 1.01  # The estimate approaches from below, and HPR needs lam >= ||A||^2.
POWER_STEPS = 40
POWER_TOLERANCE = 1e-3
TIGHT = 0.93  # An estimate of this share of the bound gains next to nothing over the bound,
SIMILAR = 0.4  # and neither will one for a matrix with at least this share of the entries.


class NormEstimates:
    """lam for one working set after another. The scaling's own bound is always safe, and costs nothing."""

    def __init__(self, must_stop: Callable[[], object]) -> None:
        self.trusted = True  # Until an estimate turns out too small.
        self._must_stop = must_stop
        self._tight_at = float("inf")

    def lam(self, A: Operator, weights: Weights, bound: float) -> float:
        entries = A.entries()
        if not self.trusted or (bound < 1 / TIGHT and entries >= SIMILAR * self._tight_at):
            return bound
        estimate = squared_norm(A, weights, bound, self._must_stop)
        self._tight_at = entries if estimate >= TIGHT * bound else float("inf")
        return estimate


def squared_norm(A: Operator, weights: Weights, bound: float, must_stop: Callable[[], object]) -> float:
    """lam: a little over the largest eigenvalue of the scaled A'A, which is known to be at most `bound`.

    This is the power method in Lanczos' form, which draws on all its iterates and so needs far fewer.
    """
    device, s = A.device, A.device.xp.sqrt(weights.columns)

    def inner(a: DeviceArray, b: DeviceArray) -> float:
        return A.ranks.first(float((a * b).sum()))

    # All ones could lie in the null space.
    v = device.put(np.random.default_rng(0).uniform(-1, 1, size=(1, len(A.columns), 1)))
    v, previous = v / inner(v, v) ** 0.5, A.over_columns()
    image, back = A.over_rows(), A.over_columns()
    tridiagonal = np.zeros((POWER_STEPS + 1, POWER_STEPS + 1))
    estimate = beta = 0.0
    for k in range(POWER_STEPS):
        A.times(s * v, image)
        A.transposed_times(weights.rows * image, back)
        w = s * back - beta * previous
        tridiagonal[k, k] = alpha = inner(w, v)
        w = w - alpha * v
        tridiagonal[k + 1, k] = beta = inner(w, w) ** 0.5
        if not np.isfinite(beta) or must_stop():
            return bound
        exhausted = beta <= 1e-8 * alpha
        if k % 4 == 3 or exhausted:
            before, estimate = estimate, float(np.linalg.eigvalsh(tridiagonal[: k + 1, : k + 1])[-1])
            if exhausted or LAMBDA_MARGIN * estimate >= bound or estimate <= (1 + POWER_TOLERANCE) * before:
                break
        previous, v = v, w / beta
    return min(LAMBDA_MARGIN * estimate, bound) if estimate > 0 else bound

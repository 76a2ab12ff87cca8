"""The penalty parameter sigma, which trades primal against dual progress.

The rules work on `balance` = sigma * sqrt(lam), which stays meaningful when lam changes. The best
balance is |x0 - x*| / |y0 - y*|, and the distances travelled in the last epoch stand in for those.
"""

import math

import numpy as np

from hpr_core.arrays import Floats, dot
from hpr_core.devices.ranks import Ranks
from hpr_core.method.restarts import Movement
from hpr_core.problem.model import Model
from hpr_core.result.progress import Residuals

BLEND = 0.05
LARGEST_CHANGE = 1e3
LIMIT = 1e100
OUTLIER = 1e8
KAP = 0.0
KAPR = 100.0
SM = 1.0
KM = 0.0
KMR = 3.0
SHORT = 0.0
S0 = 1.0
STILL = 4.0


def first_balance(model: Model, row_weights: Floats, col_weights: Floats, ranks: Ranks) -> float:
    """|b| / |c| in the scaled LP, which is what dividing bounds and costs by their norms comes to."""
    b = np.minimum(np.abs(model.row_lower), np.abs(model.row_upper)) * np.sqrt(row_weights)
    b = b[(b > 0) & (b < np.inf)]
    logs, count = ranks.total(np.log(b).sum(), len(b))
    b = b[b < OUTLIER * math.exp(logs / max(count, 1))]  # Such a bound stands for "no bound".
    c = model.c * np.sqrt(col_weights)
    ratio = (ranks.total(dot(b, b))[0] or 1.0) / (dot(c, c) or 1.0)
    return S0 * math.sqrt(ratio) if 1 / LIMIT < ratio < LIMIT else 1.0


class SigmaRule:
    """Keeps sigma where it started."""

    def __init__(self, balance: float) -> None:
        self.balance = balance

    def update(self, movement: Movement, merit: float, residuals: Residuals, share: float) -> None:
        """At a restart."""

    def _error(self, movement: Movement) -> float:
        """log(suggested balance / balance), within safe limits."""
        limit = math.log(LARGEST_CHANGE)
        if not (movement.x_travel > 0 and movement.y_travel > 0):
            # One side stands still, so only a longer step on the other can help.
            return math.log(STILL) * ((movement.x_travel > 0) - (movement.y_travel > 0))
        error = 0.5 * (math.log(movement.x_travel) - math.log(movement.y_travel)) - math.log(self.balance)
        return max(-limit, min(limit, error))

    def _multiply(self, logarithm: float) -> None:
        self.balance = max(1 / LIMIT, min(LIMIT, self.balance * math.exp(logarithm)))


class BlendedSigma(SigmaRule):
    """HPR-LP's rule (hpr-lp, 3.2), drawn towards the sigma that has given the best merit so far."""

    def __init__(self, balance: float) -> None:
        super().__init__(balance)
        self._best_merit, self._best_balance = math.inf, balance

    def update(self, movement: Movement, merit: float, residuals: Residuals, share: float) -> None:
        if 0 < merit < self._best_merit:
            self._best_merit, self._best_balance = merit, self.balance
        trust = math.exp(-BLEND * merit / self._best_merit)
        k = 0.0
        if KAP:
            ratio = math.log(max(residuals.dual, 1e-16) / max(residuals.primal, 1e-16))
            k = KAP * math.copysign(max(0, abs(ratio) - math.log(KAPR)), ratio)
        if KM and movement.dx > 0 and movement.dy > 0:
            ratio = 0.5 * (math.log(movement.dx) - math.log(movement.dy)) - math.log(self.balance)
            k += KM * math.copysign(min(5, max(0, abs(ratio) - math.log(KMR))), ratio)
        w = min(1.0, share / SHORT) if SHORT else 1.0
        self._multiply(
            w
            * (
                k
                + SM * trust * self._error(movement)
                + (1 - trust) * math.log(self._best_balance / self.balance)
            )
        )


class PidSigma(SigmaRule):
    """cuPDLPx's controller on the logarithm of the primal weight, which is 1 / balance."""

    PROPORTIONAL, INTEGRAL, INTEGRAL_DECAY = 0.99, 0.01, 0.3
    _integral = 0.0

    def update(self, movement: Movement, merit: float, residuals: Residuals, share: float) -> None:
        error = self._error(movement)
        self._integral = self.INTEGRAL_DECAY * self._integral + error
        self._multiply(self.PROPORTIONAL * error + self.INTEGRAL * self._integral)

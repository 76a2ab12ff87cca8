"""The penalty parameter sigma, which trades primal against dual progress.

The rules work on `inv_primal_weight` = sigma * sqrt(lam), the inverse of PDLP's primal weight, which stays
meaningful when lam changes. The best balance is |x0 - x*| / |y0 - y*|, and the distances travelled in the
last epoch stand in for those.
"""

import math

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.model import Model
from hpr_core.problem.round_off import CANCELLED
from hpr_core.result.progress import Residuals
from hpr_core.runtime.kernels import kernel
from hpr_core.runtime.ranks import Ranks
from hpr_core.state.compact_lp import Movement
from hpr_core.state.quadratic import QuadraticMovement

IMBALANCE = 1e8  # Sigma does not move further against a residual that is so far behind (hpr-lp, (18)).
LIMIT = 1e100
LARGEST_ERROR = math.log(1e3)
# On a working set with no optimum, sigma would run away. So it moves about this far until the next check.
BETWEEN_CHECKS = math.log(100.0)
ERROR_WHEN_STILL = math.log(4.0)
FIRST_TAU, LEAST_TAU = 0.3, 1e-7  # Under that, the travel in Q is rounding error.
TRUST = 0.6  # Travel is only an estimate, so a step size follows it this share of the way.


def first_inv_primal_weight(model: Model, row_weights: Floats, col_weights: Floats, ranks: Ranks) -> float:
    """Return |b| / |c| in the scaled LP, which is what dividing bounds and costs by their norms comes to."""
    noise = CANCELLED * min(1.0, *ranks.largest(_largest_side(*model.bounds[0])))
    squares = _side_squares(*model.bounds[0], row_weights, noise, model.left_out_from(ranks.max))
    bounds, costs = ranks.total(squares)[0] or 1.0, float(np.einsum("j,j,j", model.c, model.c, col_weights))
    if model.Q is not None:  # The gradient at an x of the size of b.
        costs += bounds * float(np.mean(model.Q.diagonal() * col_weights)) ** 2
    ratio = bounds / (costs or 1.0)
    return math.sqrt(ratio) if 1 / LIMIT < ratio < LIMIT else 1.0


@kernel
def _largest_side(lower: Floats, upper: Floats) -> float:
    """Return the largest side of any row, which is its bound nearer to 0."""
    largest = 0.0
    for i in range(len(lower)):
        side = min(abs(lower[i]), abs(upper[i]))
        largest = max(largest, side if side < np.inf else 0.0)
    return largest


@kernel
def _side_squares(lower: Floats, upper: Floats, weights: Floats, noise: float, far: float) -> float:
    """Return the squared norm of the scaled sides that lie between `noise` and `far`."""
    squares = 0.0
    for i in range(len(lower)):
        side = min(abs(lower[i]), abs(upper[i]))
        squares += weights[i] * side * side if noise < side < far else 0.0
    return squares


def next_tau(tau: float, quadratic: QuadraticMovement) -> float:
    """Return the step size for Q's block, from its travel against x's. Ill-conditioning shrinks it."""
    if not (quadratic.w_travel > 0 and quadratic.x_travel > 0):
        return tau
    best = math.sqrt(min(1.0, quadratic.w_travel / quadratic.x_travel))
    return max(LEAST_TAU, tau ** (1 - TRUST) * best**TRUST)


class SigmaRule:
    """Keeps sigma where it started."""

    def __init__(self, inv_primal_weight: float) -> None:
        self.inv_primal_weight = self._weight_at_check = inv_primal_weight
        self._residuals: Residuals | None = None  # Of the latest check.

    def update(self, movement: Movement, residuals: Residuals, lagging_side: int) -> None:
        """Move sigma at a restart. `lagging_side` is 1 if the columns alone fail, and -1 for the rows."""

    def _error(self, movement: Movement, residuals: Residuals, lagging_side: int) -> float:
        """Return the logarithm of the factor to apply, within safe limits. A larger sigma favours columns."""
        if residuals is not self._residuals:
            self._residuals, self._weight_at_check = residuals, self.inv_primal_weight
        error, moved = self._suggestion(movement), math.log(self.inv_primal_weight / self._weight_at_check)
        if (abs(moved) > BETWEEN_CHECKS and moved * error > 0) or lagging_side * error < 0:
            return 0.0
        behind, ahead = residuals[:2] if error > 0 else residuals[1::-1]
        return 0.0 if behind > IMBALANCE * max(ahead, 1e-16) else error

    def _suggestion(self, movement: Movement) -> float:
        if not (movement.x_travel > 0 and movement.y_travel > 0):
            # One side stands still, so only a longer step on the other can help.
            return ERROR_WHEN_STILL * ((movement.x_travel > 0) - (movement.y_travel > 0))
        suggested = 0.5 * (math.log(movement.x_travel) - math.log(movement.y_travel))
        error = suggested - math.log(self.inv_primal_weight)
        return max(-LARGEST_ERROR, min(LARGEST_ERROR, error))

    def _multiply(self, logarithm: float) -> None:
        self.inv_primal_weight = max(1 / LIMIT, min(LIMIT, self.inv_primal_weight * math.exp(logarithm)))


class SmoothedSigma(SigmaRule):
    """HPR-LP's rule (hpr-lp, 3.2), followed part of the way."""

    def update(self, movement: Movement, residuals: Residuals, lagging_side: int) -> None:
        self._multiply(TRUST * self._error(movement, residuals, lagging_side))


class PidSigma(SigmaRule):
    """cuPDLPx's controller on the logarithm of the primal weight."""

    PROPORTIONAL, INTEGRAL, INTEGRAL_DECAY = 0.99, 0.01, 0.3
    _integral = 0.0

    def update(self, movement: Movement, residuals: Residuals, lagging_side: int) -> None:
        error = self._error(movement, residuals, lagging_side)
        self._integral = self.INTEGRAL_DECAY * self._integral + error
        self._multiply(self.PROPORTIONAL * error + self.INTEGRAL * self._integral)

"""The merit of an iterate, and when an epoch ends."""

import math
from typing import NamedTuple

# The three criteria of hpr-relationships, (2.6) to (2.8).
SUFFICIENT_DECAY = 0.15
NECESSARY_DECAY = 0.7
LONG_EPOCH = 0.2


class Movement(NamedTuple):
    """Squared lengths in the scaled LP, with dx = x_bar - x and dy = y_bar - y from the last step."""

    dx: float
    dy: float
    coupling: float  # dy' A dx
    x_travel: float  # x_bar - x0
    y_travel: float  # y_bar - y0

    def merit(self, sigma: float, lam: float) -> float:
        """The fixed-point residual |w_bar - w|_M."""
        return math.sqrt(max(sigma * lam * self.dy + self.dx / sigma + 2 * self.coupling, 0.0))

    def least_lam(self) -> float:
        """A lower bound on ||A||^2. With a smaller lam, the merit's radicand could be negative."""
        return (
            (self.coupling / self.dx) * (self.coupling / self.dy) if min(self.dx, self.dy) > 1e-280 else 0.0
        )

    def is_finite(self) -> bool:
        return math.isfinite(sum(self))


class Epoch:
    """The steps since the last restart."""

    def __init__(self) -> None:
        self.steps = 0
        self.merit = self._first = self._previous = math.inf

    def observe(self, steps: int, merit: float) -> None:
        if self.steps == 0:
            self._first = merit
        self.steps += steps
        self._previous, self.merit = self.merit, merit

    def is_over(self, iterations: int) -> bool:
        return self.steps > 1 and (
            self.merit <= SUFFICIENT_DECAY * self._first
            or self._previous < self.merit <= NECESSARY_DECAY * self._first
            or self.steps >= LONG_EPOCH * iterations
        )

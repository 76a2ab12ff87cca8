"""When an epoch ends."""

import math

# The three criteria of hpr-relationships, (2.6) to (2.8).
SUFFICIENT_DECAY = 0.15
NECESSARY_DECAY = 0.7
LONG_EPOCH = 0.2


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

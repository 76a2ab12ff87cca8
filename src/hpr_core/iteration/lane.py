"""One LP's own share of the loop."""

from dataclasses import dataclass, field

from hpr_core.devices.interface import Reading
from hpr_core.finishing.polish import Polisher
from hpr_core.iteration.restarts import Epoch
from hpr_core.iteration.sigma import SigmaRule
from hpr_core.state.compact_lp import Movement
from hpr_core.verdict.referee import Referee

ROUNDING = 1e-14  # A move of this share of the iterate is noise.
# Iterations without a gain, as (so many, plus so many times those before), after which there is no hope.
PATIENCE_AT_ROUNDING = (20_000, 1)
PATIENCE = (20_000_000, 100)
AT_REST = Movement(0.0, 0.0, 0.0, 0.0, 0.0)


@dataclass(eq=False)
class Lane:
    slot: int  # Its place in the device's arrays.
    referee: Referee
    sigma: SigmaRule
    polisher: Polisher | None
    work: float = 0.0  # Its share of the steps' work so far.
    epoch: Epoch = field(default_factory=Epoch)
    movement: Movement = AT_REST
    recoveries: int = 0

    def end_epoch(self, iterations: int) -> None:
        """Update sigma from the epoch that has ended, and begin the next."""
        if self.epoch.steps > 1:
            self.sigma.update(self.movement, self.referee.residuals, self.epoch.steps / iterations)
        self.forget_epoch()

    def forget_epoch(self) -> None:
        self.epoch, self.movement = Epoch(), AT_REST

    def has_stalled(self, reading: Reading, iterations: int) -> bool:
        still = (
            self.movement.dx <= ROUNDING**2 * reading.columns.norm
            and self.movement.dy <= ROUNDING**2 * reading.rows.norm
        )
        at_rounding = still or self.referee.record <= ROUNDING
        least, factor = PATIENCE_AT_ROUNDING if at_rounding else PATIENCE
        return iterations - self.referee.improved_at > least + factor * self.referee.improved_at

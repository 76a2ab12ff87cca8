"""One LP's own share of the loop: its epoch, its sigma and its referee."""

from dataclasses import dataclass, field

from hpr_core.method.referee import Referee
from hpr_core.method.restarts import Epoch, Movement
from hpr_core.method.sigma import SigmaRule


@dataclass(eq=False)
class Lane:
    slot: int  # Its place in the device's arrays.
    referee: Referee
    sigma: SigmaRule
    epoch: Epoch = field(default_factory=Epoch)
    movement: Movement = field(default_factory=lambda: Movement(0.0, 0.0, 0.0, 0.0, 0.0))
    recoveries: int = 0

    def restart(self) -> None:
        if self.epoch.steps > 1 and self.movement.is_finite():
            self.sigma.update(self.movement, self.epoch.merit, self.referee.residuals)
        self.epoch = Epoch()

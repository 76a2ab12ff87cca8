"""One LP's own share of the loop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from hpr_core.costs.choices import LONG_RUN
from hpr_core.devices.interface import CheckSums
from hpr_core.iteration.monitor import Monitor
from hpr_core.iteration.restarts import Epoch
from hpr_core.iteration.sigma import FIRST_TAU, SigmaRule, next_tau
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.state.compact_lp import Movement
from hpr_core.state.whole_lp import WholeLP
from hpr_core.termination.outcomes import InsufficientProgress, Outcome

PATIENCE_AT_ROUNDING = 20_000  # Iterations without a gain, besides as many as came before.
DIGIT = 0.1
RECOVERIES = 3  # From overflow.
AT_REST = Movement(0.0, 0.0, 0.0, 0.0, 0.0)


@dataclass(eq=False)
class Lane:
    slot: int  # Its place in the device's arrays.
    problem: ReducedProblem
    monitor: Monitor
    sigma: SigmaRule
    outcome: Outcome | None = None
    check_sums: CheckSums = field(init=False)  # Of the last check.
    work: float = 0.0  # Its share of the steps' work so far.
    epoch: Epoch = field(default_factory=Epoch)
    movement: Movement = AT_REST
    tau: float = FIRST_TAU
    recoveries: int = 0
    milestone: tuple[int, float] = (0, math.inf)  # In a long run: the iterations, and the error by then.

    def observe(self, steps: int, movement: Movement, lam: float) -> None:
        self.movement = movement
        self.epoch.observe(steps, movement.merit(self.sigma.inv_primal_weight / lam**0.5, lam))

    def frozen_merit(self, lam: float) -> float:
        """Return what the rows and columns outside the working set would add to the merit."""
        (columns, rows), sigma = self.check_sums.sides, self.sigma.inv_primal_weight / lam**0.5
        return math.sqrt(sigma * columns.frozen_error + rows.frozen_error / (sigma * lam))

    def end_epoch(self) -> None:
        """Update sigma from the epoch that has ended, and begin the next."""
        if self.epoch.steps > 1:
            self.sigma.update(self.movement, self.monitor.residuals, self.monitor.lagging_side)
            self.tau = next_tau(self.tau, self.movement.quadratic)
        self.forget_epoch()

    def forget_epoch(self) -> None:
        self.epoch, self.movement = Epoch(), AT_REST

    def review(self, whole: WholeLP, check_sums: CheckSums, iterations: int) -> None:
        self.check_sums = check_sums
        self.outcome = self.monitor.review(whole, self.slot, check_sums, iterations)

    def recover(self, whole: WholeLP, iterations: int) -> Point | None:
        """Return a point to go back to after overflow. After too many of those, or a stall, give up."""
        overflowed = not (math.isfinite(self.monitor.estimate) and self.movement.is_finite())
        if self.recoveries == RECOVERIES if overflowed else self._has_stalled(iterations):
            self.stop(whole, InsufficientProgress())
        elif overflowed:
            self.recoveries += 1
            return whole.best_point(self.slot)
        return None

    def stop(self, whole: WholeLP, outcome: Outcome) -> None:
        """End with this outcome, unless the best point so far turns out to be optimal."""
        self.problem.offer(whole.best_point(self.slot))
        self.outcome = self.problem.best.accept_at_rounding_level() or outcome

    def _has_stalled(self, iterations: int) -> bool:
        check_sums = self.check_sums
        still = (
            self.movement.dx <= NOISE**2 * check_sums.columns.norm
            and self.movement.dy <= NOISE**2 * check_sums.rows.norm
        )
        record, (taken, before) = self.monitor.record, self.milestone
        if iterations >= max(LONG_RUN / 2, 2 * taken):
            self.milestone = iterations, record
            if not record < DIGIT * before:
                return True
        return (still or record <= NOISE) and iterations > PATIENCE_AT_ROUNDING + 2 * self.monitor.improved_at


def running(lanes: Sequence[Lane]) -> list[Lane]:
    return [lane for lane in lanes if lane.outcome is None]

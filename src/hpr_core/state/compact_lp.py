"""The LP that the steps run on: the whole one, or a compact copy of its working set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray, Flags, Floats, Indices
from hpr_core.devices.interface import COUNT, DUAL_STEP, PRIMAL_STEP, Motion, Rule, Side, Stepper
from hpr_core.devices.lane_data import LaneData
from hpr_core.preparation.norm import NormEstimates
from hpr_core.preparation.scaling import Weights
from hpr_core.state.split_stepper import SplitStepper
from hpr_core.state.travel import Travel
from hpr_core.state.whole_lp import Lines, WholeLP

NORM_BOUND = 1.0001  # Pock-Chambolle's bound of 1, with room for weights rounded to float32.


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


class CompactLP:
    """Starts from the whole LP's point. Columns outside `members` stay put, and such rows are left out."""

    def __init__(
        self,
        whole: WholeLP,
        rule: Rule,
        members: tuple[Flags, Flags] | None,
        travel: Travel,
        boost: Weights | None,
        norms: NormEstimates,
        step_factor: float = 1.0,
    ) -> None:
        self._whole, device = whole, whole.device
        if members is None:
            self.A = whole.A
            lines: Sequence[Indices] = (np.arange(len(whole.A.columns)), np.arange(len(whole.A.rows)))
        else:
            self.A = whole.A.restricted(members[1], members[0])
            lines = (self.A.columns, self.A.rows)
        self.places = [device.put(side) for side in lines]  # Of its columns and rows in the whole LP.
        inherited = whole.weights if members is None else self._part_of(whole.weights)
        weights = travel.weights(self.A, inherited, None if members is None else self.places)
        bound = NORM_BOUND
        if boost is not None:
            factors = self._part_of(boost)
            weights = Weights(weights.rows * factors.rows, weights.columns * factors.columns)
            bound *= float(factors.columns.max()) * self.A.ranks.largest(float(factors.rows.max()))[0]
        self.weights = weights
        self.lam = norms.lam(self.A, weights, self.A.ranks.first(bound)) / step_factor**2
        self.entries = self.A.entries()

        x, y = (device.zeros((whole.shape[0], len(side), whole.shape[1])) for side in lines)
        x_hat = device.zeros(x.shape)
        col_data, row_data = (
            side.take(at, side.lower, side.upper, side.cost)
            for side, at in zip(whole.sides, lines, strict=True)
        )
        if members is not None:
            row_data[:2] = self._less_frozen_columns(row_data[:2])
        self.columns = self._side(0, self.A.backward, weights.columns, col_data, source=y, now=x, hat=x_hat)
        self.rows = self._side(1, self.A.forward, weights.rows, row_data, source=x_hat, now=y, hat=y)
        self._scratch = device.zeros(y.shape)
        self._controls = device.zeros((3, whole.lanes))
        self._host_controls = np.ones((3, whole.lanes))
        self._stepper = self._new_stepper(rule)

    def _part_of(self, weights: Weights) -> Weights:
        xp = self.A.device.xp
        columns, rows = self.places
        return Weights(xp.take(weights.rows, rows, axis=1), xp.take(weights.columns, columns, axis=1))

    def _less_frozen_columns(self, bounds: list[LaneData]) -> list[LaneData]:
        """The rows' bounds, less what the columns outside the working set contribute."""
        whole, device = self._whole, self.A.device
        shift = device.zeros(whole.rows.gauge.value.shape)
        whole.A.times(whole.columns.gauge.value * whole.columns.gauge.frozen, shift)
        shift = device.get(device.xp.take(shift, self.places[1], axis=1))
        by_lane = shift.transpose(0, 2, 1).reshape(whole.lanes, -1)
        return [LaneData.of([bound.lane(k) - by_lane[k] for k in range(whole.lanes)]) for bound in bounds]

    def _side(
        self, which: int, matrix: object, weight: DeviceArray, data: list[LaneData], **vectors: DeviceArray
    ) -> Side:
        device, now = self.A.device, vectors["now"]
        whole: Lines = self._whole.sides[which]
        anchor, bar, move = (device.zeros(now.shape) for _ in range(3))
        now[...] = anchor[...] = bar[...] = device.xp.take(whole.gauge.value, self.places[which], axis=1)
        constants = [
            device.data(values, self._whole.lanes)
            for values in (LaneData(_rounded(device.get(weight).ravel())), *data)
        ]
        return Side(matrix, *constants, **vectors | {"anchor": anchor, "bar": bar, "move": move})

    def _new_stepper(self, rule: Rule) -> Stepper:
        if self.A.ranks.size > 1:
            return SplitStepper(self.A, self.columns, self.rows, self._controls, rule)
        return self.A.device.stepper(self.columns, self.rows, self._controls, rule)

    def sigma(self, balance: float) -> float:
        return balance / self.lam**0.5

    def restart(self, balances: dict[int, float]) -> None:
        """Anchor these lanes at their barred points, each with a new sigma."""
        sides = (self.columns, self.rows)
        self._whole.copy_lanes(
            balances, [(target, side.bar) for side in sides for target in (side.now, side.anchor)]
        )
        for slot, balance in balances.items():
            sigma = self.sigma(balance)
            self._host_controls[[PRIMAL_STEP, DUAL_STEP, COUNT], slot] = sigma, 1 / (sigma * self.lam), 0
        self._controls[...] = self.A.device.put(self._host_controls)

    def advance(self, steps: int) -> None:
        self._stepper.advance(steps)
        self._host_controls[COUNT] += steps

    def movements(self) -> list[Movement]:
        self.A.times(self.columns.move, self._scratch)
        sums = self.A.ranks.add_sides(self.A.device.motion(self.columns, self.rows, self._scratch)).tolist()
        pairs = ((Motion(*x), Motion(*y)) for x, y in zip(*sums, strict=True))
        return [Movement(x.move, y.move, y.coupling, x.travel, y.travel) for x, y in pairs]

    def publish(self) -> None:
        """Copy the barred point into the whole LP."""
        sides = (self.columns, self.rows)
        for whole, side, places in zip(self._whole.sides, sides, self.places, strict=True):
            if self.A is self._whole.A:
                whole.gauge.value[...] = side.bar
            elif self._whole.lanes == 1:
                whole.gauge.value.reshape(-1)[places] = side.bar.reshape(-1)  # NumPy's fastest scatter.
            else:
                whole.gauge.value[:, places] = side.bar


def _rounded(weights: Floats) -> Floats:
    """Weights need few digits, and a device may store those in half the space."""
    fits = 1e-30 < weights.min() <= weights.max() < 1e30
    return weights.astype(np.float32).astype(np.float64) if fits else weights

"""The LP that the steps run on: the whole one, or a compact copy of its working set."""

import math
from typing import Any, NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices import lane_data
from hpr_core.devices.interface import (
    CONTROLS,
    COUNT,
    DUAL_STEP,
    PRIMAL_STEP,
    TAU,
    ConeStep,
    Coupling,
    LaneData,
    Motion,
    Rule,
    Side,
    Stepper,
    Stepping,
)
from hpr_core.devices.vectors import copy, mapped, taken
from hpr_core.preparation.norm import NormEstimates
from hpr_core.preparation.scaling import Weights
from hpr_core.state.quadratic import CompactQuadratic, QuadraticMovement
from hpr_core.state.rescaling import Rescaling
from hpr_core.state.split_stepper import SplitStepper
from hpr_core.state.whole_lp import WholeLP

NORM_BOUND = 1.0001  # Pock-Chambolle's bound of 1, with room for weights rounded to float32.
LARGEST_BOOST = 4.0


class Movement(NamedTuple):
    """Squared lengths in the scaled LP, with dx = x_bar - x and dy = y_bar - y from the last step."""

    dx: float
    dy: float
    coupling: float  # dy' A dx
    x_travel: float  # x_bar - x0
    y_travel: float  # y_bar - y0
    quadratic: QuadraticMovement = QuadraticMovement()

    def merit(self, sigma: float, lam: float) -> float:
        """Return the fixed-point residual |w_bar - w|_M."""
        square = sigma * lam * self.dy + self.dx / sigma + 2 * self.coupling + self.quadratic.merit
        return math.sqrt(max(square, 0.0))

    def least_lam(self) -> float:
        """Return a lower bound on ||A||^2. With a smaller lam, the merit's radicand could be negative."""
        has_moved = min(self.dx, self.dy) > 1e-280
        return (self.coupling / self.dx) * (self.coupling / self.dy) if has_moved else 0.0

    def is_finite(self) -> bool:
        return math.isfinite(sum(self[:5]) + self.quadratic.merit)


class Frozen(NamedTuple):
    """What the columns outside the working set add to x, and to Ax."""

    x: DeviceArray
    activity: DeviceArray


def _frozen(whole: WholeLP) -> Frozen | None:
    """Return what the columns outside the working set contribute, or None if they all rest at 0."""

    def outside(frozen: DeviceArray, x: DeviceArray, member: DeviceArray) -> tuple[DeviceArray]:
        frozen[...] = x * (1.0 - member)
        return (frozen != 0.0,)

    device, checked = whole.device, whole.columns.checked
    if not device.each(outside, x := device.empty(checked.value.shape), checked.value, checked.member)[0]:
        return None
    whole.A.times(x, activity := device.empty(whole.rows.checked.value.shape))
    return Frozen(x, activity)


def _settled_rows(whole: WholeLP, frozen: Frozen | None) -> DeviceArray | None:
    """Return the rows whose duals no step would move with all their columns frozen. Networks have many."""
    if whole.lanes > 1 or whole.A.cones:
        return None

    def is_settled(y: Any, lower: Any, upper: Any, activity: Any = 0.0) -> Any:
        suits_lower = (activity == lower) | ((activity > lower) & (y <= 0))
        return suits_lower & ((activity == upper) | ((activity < upper) & (y >= 0)))

    bounds = (data.shared for data in whole.rows.data[:2])
    return mapped(
        whole.device, is_settled, whole.rows.checked.value, *bounds, *(frozen[1:] if frozen else ())
    )


class CompactLP:
    """Starts from the whole LP's point. In a part, the columns outside the working set stay put, and such
    rows are left out. `boost` multiplies the weights. Only sums cross to the host while this is built."""

    def __init__(
        self,
        whole: WholeLP,
        rule: Rule,
        rescaling: Rescaling,
        norms: NormEstimates,
        *,
        is_part: bool = False,
        boost: Weights | None = None,
        step_factor: float = 1.0,
    ) -> None:
        self.whole, self._is_part, device = whole, is_part, whole.device
        A, frozen = whole.A, _frozen(whole) if is_part else None
        if is_part:
            A = A.restricted(
                whole.rows.checked.member, whole.columns.checked.member, _settled_rows(whole, frozen)
            )
        self.A = A
        self.entries, self._selections = A.entries, (A.columns, A.rows)
        weights, bound = rescaling.weights(A, self._part_of(whole.weights), is_part=is_part), NORM_BOUND
        if boost is not None:
            pairs = zip(weights, self._part_of(boost), strict=True)
            weights = Weights(*(mapped(device, device.xp.multiply, *pair) for pair in pairs))
            bound *= LARGEST_BOOST**2
        self.lam = norms.lam(A, weights, bound) / step_factor**2
        self.weights = Weights(*(self._rounded(weight) for weight in weights))
        del weights

        col_data, row_data = self._data(frozen)
        del frozen
        x, y = (self.part(side.checked.value, k) for k, side in enumerate(whole.sides))
        x_hat = device.zeros(x.shape)
        self.columns = self._side(A.backward, [self.weights.columns, *col_data], source=y, now=x, hat=x_hat)
        self.rows = self._side(A.forward, [self.weights.rows, *row_data], source=x_hat, now=y, hat=y)
        self._quadratic = None
        if whole.quadratic:
            Q = whole.quadratic.Q
            Q = Q.restricted(A, whole.columns.checked.member) if is_part else Q
            self._quadratic, self.entries = CompactQuadratic(Q, x, norms), A.entries + Q.nonzeros // 2
        self._w = self._quadratic.w if self._quadratic else None
        self._cone_step = A.cones and ConeStep(
            A.cones, taken(device, y, A.cones.places), device.zeros((1, len(A.cones.exponents), 1))
        )
        self._scratch = device.empty(y.shape)
        self._controls = device.zeros((CONTROLS, whole.lanes))
        self._host_controls = np.ones((CONTROLS, whole.lanes))
        self._stepper = self._new_stepper(rule)

    def part(self, vector: DeviceArray, side: int) -> DeviceArray:
        """Return a copy of this LP's part of a vector over the whole LP's columns (0) or rows (1)."""
        device = self.A.device
        return taken(device, vector, self._selections[side]) if self._is_part else copy(device, vector)

    def put_back(self, part: DeviceArray, vector: DeviceArray, side: int) -> None:
        """Undo `part`."""
        if self._is_part:
            self.A.device.scatter(part, self._selections[side], vector)
        else:
            copy(self.A.device, part, vector)

    def _part_of(self, weights: Weights) -> Weights:
        return (
            Weights(self.part(weights.rows, 1), self.part(weights.columns, 0)) if self._is_part else weights
        )

    def _rounded(self, weights: DeviceArray) -> LaneData:
        """Round the weights to float32, since they need few digits and may then take half the space."""
        device = self.A.device
        extreme = device.each(lambda weight: ((weight < 1e-30) | (weight > 1e30),), weights)[0]
        if not extreme:
            dtype = np.float32 if device.is_host and self.whole.lanes == 1 else float
            weights = mapped(device, lambda weight: weight.astype(np.float32), weights, dtype=dtype)
        return lane_data.packed(device, weights, self.whole.lanes)

    def _data(self, frozen: Frozen | None) -> tuple[list[LaneData], list[LaneData]]:
        """Return the bounds and the costs, with what the columns that are left out contribute."""
        whole, device = self.whole, self.A.device
        if not self._is_part:
            return list(whole.columns.data), list(whole.rows.data)
        columns, rows = (
            [lane_data.part(device, data, selection, whole.lanes) for data in side.data]
            for side, selection in zip(whole.sides, self._selections, strict=True)
        )
        if frozen is not None:
            shift = self.part(frozen.activity, 1)
            rows[:2] = (lane_data.less(device, bound, shift) for bound in rows[:2])
            if whole.quadratic and whole.quadratic.Q.matrix is not None:
                whole.quadratic.Q.times(frozen.x, qx := device.empty(frozen.x.shape))
                columns[2] = lane_data.less(
                    device, columns[2], mapped(device, device.xp.negative, self.part(qx, 0))
                )
        return columns, rows

    def _side(self, matrix: object, data: list[LaneData], **vectors: DeviceArray) -> Side:
        device, now = self.A.device, vectors["now"]
        vectors |= {"anchor": copy(device, now), "bar": copy(device, now), "move": device.zeros(now.shape)}
        return Side(matrix, *map(device.data, data), **vectors)

    def _new_stepper(self, rule: Rule) -> Stepper:
        q_step = self._quadratic.q_step if self._quadratic else None
        given = Stepping(self.columns, self.rows, self._controls, rule, q_step, self._cone_step)
        return SplitStepper(self.A, given) if self.A.ranks.size > 1 else self.A.device.stepper(given)

    def sigma(self, inv_primal_weight: float) -> float:
        return inv_primal_weight / self.lam**0.5

    def restart(self, inv_primal_weights: dict[int, float], taus: dict[int, float] | None = None) -> None:
        """Anchor these lanes at their barred points, each with a new sigma and tau."""
        sides: list[Side | Coupling] = [self.columns, self.rows, *([self._w] if self._w else [])]
        self.whole.copy_lanes(
            inv_primal_weights, [(target, side.bar) for side in sides for target in (side.now, side.anchor)]
        )
        for slot, inv_primal_weight in inv_primal_weights.items():
            sigma = self.sigma(inv_primal_weight)
            self._host_controls[[PRIMAL_STEP, DUAL_STEP, COUNT], slot] = sigma, 1 / (sigma * self.lam), 0
            self._host_controls[TAU, slot] = taus[slot] if taus else 1.0
        if self._w:
            self.A.device.product(self._w.matrix, self._w.now, self._w.product)
        if self._cone_step:
            self.A.device.take(self.rows.now, self.A.cones.places, self._cone_step.now)
        self._controls[...] = self.A.device.put(self._host_controls)

    def advance(self, steps: int, record: bool = True) -> None:
        self._stepper.advance(steps, record)
        self._host_controls[COUNT] += steps

    def movements(self) -> list[Movement]:
        self.A.times(self.columns.move, self._scratch)
        sums = self.A.ranks.add_sides(self.A.device.motion(self.columns, self.rows, self._scratch)).tolist()
        pairs = ((Motion(*x), Motion(*y)) for x, y in zip(*sums, strict=True))
        movements = [Movement(x.move, y.move, y.coupling, x.travel, y.travel) for x, y in pairs]
        if not (self._quadratic and self._w):
            return movements
        side = self.columns
        quadratics = self._quadratic.quadratics(side.move, side.bar, side.anchor, self._host_controls[TAU])
        return [movement._replace(quadratic=q) for movement, q in zip(movements, quadratics, strict=True)]

    def publish(self) -> None:
        """Copy the barred point into the whole LP."""
        for k, side in enumerate((self.columns, self.rows)):
            self.put_back(side.bar, self.whole.sides[k].checked.value, k)

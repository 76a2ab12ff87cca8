"""Adaptive diagonal preconditioning: longer steps for the rows and columns that have far to go.

Sigma follows how far x and y travel as wholes. This does the same for each entry. If column j has X_j to go
and row i has Y_i, the weights X_j / sum_i |a_ij| Y_i and Y_i / sum_j |a_ij| X_j make the distance in HPR's
bound small, and keep the scaled matrix's norm within 1. That is Pock-Chambolle's round, biased by X and Y.
Recent travel stands in for what is left. The metric changes only at a restart, and ever more rarely.
"""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.operator import Operator
from hpr_core.devices.vectors import across_lanes, assign, copy, mapped, taken
from hpr_core.preparation.scaling import Weights, pock_chambolle
from hpr_core.problem.precision import NOISE
from hpr_core.state.whole_lp import WholeLP

FIRST_AT, GROWTH = 60, 1.5  # The iterations at the first turn, and their growth from each to the next.
BIAS_POWER = 0.7  # Travel is only an estimate, so the bias follows this power of it,
NEWS = 0.6  # and the latest estimate makes up this share of its logarithm.
STEEPEST = 1e6


class Rescaling:
    """Lists hold the columns, then the rows. The lanes of a batch share one bias."""

    def __init__(self, whole: WholeLP) -> None:
        self._biases: list[DeviceArray] = []  # Logarithms, from the first turn at which anything has moved.
        self._distances: list[DeviceArray] = []
        self._due = float(FIRST_AT)
        self.set_out(whole)

    def set_out(self, whole: WholeLP) -> None:
        """Measure from here."""
        self._origins = [copy(whole.device, side.checked.value) for side in whole.sides]

    def take_turn(self, whole: WholeLP, slots: Collection[int], iterations: int) -> bool:
        """Learn from these lanes' travel since the last turn, if it is time. Say whether it was."""
        if iterations < self._due:
            return False
        device, xp, ranks = whole.device, whole.device.xp, whole.A.ranks
        chosen = whole.by_lane(np.isin(np.arange(whole.lanes), list(slots))) if whole.lanes > 1 else None

        def measure(moves: DeviceArray, origin: DeviceArray, value: DeviceArray, weight: DeviceArray) -> Any:
            change = xp.abs(value - origin)
            change = xp.where(change > NOISE * xp.abs(origin), change, 0.0)
            moves[...] = change if chosen is None else across_lanes(xp.add, xp.where(chosen, change, 0.0))
            origin[...] = value
            moved = moves > 0
            return xp.log(moves / xp.sqrt(weight) + ~moved), moved

        def learn(typical: float, bias: DeviceArray, moves: DeviceArray, weight: DeviceArray) -> None:
            estimate = xp.minimum(1.0 + moves / (typical * xp.sqrt(weight)), STEEPEST).astype(np.float32)
            bias[...] = (1 - NEWS) * bias + NEWS * BIAS_POWER * xp.log(estimate)

        for k, side in enumerate(whole.sides):
            moves = device.empty(side.weight.shape)
            sums = device.each(measure, moves, self._origins[k], side.checked.value, side.weight)
            logs, count = ranks.total(*sums) if k else ranks.first(sums)
            if count and abs(logs / count) < 300:
                if not self._biases:
                    self._distances = [whole.A.over_columns(1.0), whole.A.over_rows(1.0)]
                    self._biases = [
                        mapped(device, lambda _: 0.0, v, dtype=np.float32) for v in self._distances
                    ]
                shared = whole.A.shared(copy(device, moves)) if k and whole.A.cones else moves
                device.each(partial(learn, math.exp(logs / count)), self._biases[k], shared, side.weight)
                self._distances[k] = moves
        self._due = GROWTH * iterations
        return True

    def weights(self, A: Operator, inherited: Weights, *, is_part: bool) -> Weights:
        """Return the weights for the whole LP, or for the part whose matrix is A, whose steps are longer."""
        if not (is_part or self._biases):
            return inherited
        device, xp, ranks = A.device, A.device.xp, A.ranks

        def own(vectors: list[DeviceArray], k: int) -> DeviceArray:
            return taken(device, vectors[k], (A.columns, A.rows)[k]) if is_part else vectors[k]

        r, s = (mapped(device, xp.sqrt, weight) for weight in inherited)
        for k, scale in enumerate((s, r) if self._biases else ()):
            assign(device, scale, lambda scale, bias: scale * xp.exp(bias), scale, own(self._biases, k))
        rows, columns = pock_chambolle(A, r, s)

        # Sigma keeps its meaning if the travel shrinks alike on both sides.
        def travel(k: int, new: DeviceArray, old: DeviceArray) -> list[float]:
            if not self._biases:
                return [*device.each(lambda new, old: (old / new,), new, old), new.size]
            return device.each(
                lambda d, new, old: (d * d / new, d * d / old), own(self._distances, k), new, old
            )

        x_new, x_old = ranks.first(travel(0, columns, inherited.columns))
        y_new, y_old = ranks.total(*travel(1, rows, inherited.rows))
        shift = np.sqrt(np.divide(x_new, x_old) * np.divide(y_old, y_new))
        shift = float(shift) if 0 < shift < np.inf else 1.0
        assign(device, rows, lambda weight: weight / shift, rows)
        return Weights(rows, assign(device, columns, lambda weight: weight * shift, columns))

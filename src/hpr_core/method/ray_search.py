"""Finding rays in the iterates. When an LP has no optimum, they drift along one."""

import math
from collections.abc import Iterator

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.method import certificates
from hpr_core.method.stopping import StoppingTest
from hpr_core.method.whole import Point, Reading, Whole
from hpr_core.preparation.reduction import Reduction
from hpr_core.result.status import Status

PROMISING = 100.0
NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)


class RaySearch:
    def __init__(self, test: StoppingTest, reduction: Reduction) -> None:
        self._test, self._reduction = test, reduction
        self._previous: Point | None = None
        self._next_try = 0.0

    def look(
        self, whole: Whole, slot: int, reading: Reading, iterations: int
    ) -> tuple[Status, Floats] | None:
        columns, rows = reading
        farkas = max(
            _reach(
                columns.step_ray_gain + rows.step_ray_gain,
                columns.step_ray_error + rows.step_ray_error,
                columns.norm,
            ),
            _reach(columns.point_ray_gain + rows.point_ray_gain, columns.point_ray_error, columns.norm),
        )
        descent = _reach(columns.descent, columns.descent_error + rows.descent_error, rows.norm)
        if iterations == 0 or max(farkas, descent) < PROMISING:
            return None
        if iterations < self._next_try:
            return None
        self._next_try = 1.2 * iterations
        point, previous = whole.point(slot), self._previous
        self._previous = point
        if farkas >= PROMISING:
            scale = np.sqrt(whole.rows.to_host(whole.weights.rows))
            for y in self._candidates(point.y, previous and previous.y, scale):
                if (
                    ray := certificates.farkas_ray(self._test, self._reduction.restore_farkas_ray(y))
                ) is not None:
                    return Status.INFEASIBLE, ray
        if descent >= PROMISING:
            scale = np.sqrt(whole.columns.to_host(whole.weights.columns))
            for x in self._candidates(point.x, previous and previous.x, scale):
                if (
                    ray := certificates.improving_ray(self._test, self._reduction.restore_improving_ray(x))
                ) is not None:
                    return Status.INFEASIBLE_OR_UNBOUNDED, ray
        return None

    def _candidates(self, now: Floats, before: Floats | None, scale: Floats) -> Iterator[Floats]:
        for direction in [now] if before is None else [now - before, now]:
            sizes = np.abs(direction) / scale
            largest = self._test.ranks.largest(sizes.max(initial=0.0))[0]
            for level in NOISE_LEVELS:
                yield np.where(sizes > level * largest, direction, 0.0)


def _reach(gain: float, squared_error: float, squared_norm: float) -> float:
    """How many times further out than the present iterate this ray pushes every solution."""
    if not gain > 0:
        return 0.0
    spread = math.sqrt(squared_error * squared_norm)
    return gain / spread if spread else math.inf

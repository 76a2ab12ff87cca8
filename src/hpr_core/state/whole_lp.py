"""The whole LP on the device. Checks look at all of it, while the steps may see only a working set."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from hpr_core.arrays import DeviceArray, Flags, Floats, Indices, in_own_order, take
from hpr_core.devices.interface import Device, Gauge, Reading, Sums
from hpr_core.devices.lane_data import LaneData
from hpr_core.devices.operator import Operator
from hpr_core.preparation.scaling import Scaling
from hpr_core.problem.model import Model, Point


def lane_shape(device: Device, count: int) -> tuple[int, int]:
    """The groups, and the lanes in each, that hold so many LPs."""
    return (1, 1) if count == 1 else (-(-count // device.lanes_per_group), device.lanes_per_group)


class Lines:
    """The columns, or the rows: their data on the host, and their state on the device."""

    def __init__(
        self,
        device: Device,
        order: Indices,
        weight: DeviceArray,
        data: tuple[LaneData, LaneData, LaneData],
        empty_lower: float,
        start: Sequence[Floats],
        shape: tuple[int, int],
    ) -> None:
        self._device, self._order, self._size = device, order, len(start[0])
        self._groups, self._lanes = shape
        self.weight, self.empty_lower = weight, empty_lower
        self.lower, self.upper, self.cost = self.take(order, *data)
        value = self._on_device([take(vector, order, 0.0) for vector in start])
        lanes = self._groups * self._lanes
        self.gauge = Gauge(
            weight=device.data(LaneData(device.get(weight).ravel()), lanes),
            lower=device.data(self.lower, lanes),
            upper=device.data(self.upper, lanes),
            cost=device.data(self.cost, lanes),
            value=value,
            frozen=device.zeros((1, len(order), 1)),
            **{
                name: device.zeros(value.shape)
                for name in ("product", "last_value", "last_product", "margin", "swing")
            },
        )
        self.best = value.copy()

    def take(self, lines: Indices, lower: LaneData, upper: LaneData, cost: LaneData) -> list[LaneData]:
        """The data of some lines. An empty column stays at 0, and an empty row has no bounds."""
        return [lower.take(lines, self.empty_lower), upper.take(lines, np.inf), cost.take(lines, 0.0)]

    def _on_device(self, vectors: Sequence[Floats]) -> DeviceArray:
        return self._device.put(np.stack(vectors).reshape(self._groups, self._lanes, -1).transpose(0, 2, 1))

    def lane(self, array: DeviceArray, slot: int) -> DeviceArray:
        return array[slot // self._lanes, :, slot % self._lanes]

    def to_host(self, array: DeviceArray, slot: int = 0) -> Floats:
        """One lane of `array`, in the LP's own order."""
        return in_own_order(self._device.get(self.lane(array, slot)), self._order, self._size)

    def assign(self, array: DeviceArray, slot: int, vector: Floats) -> None:
        self.lane(array, slot)[...] = self._device.put(take(vector, self._order, 0.0))

    def freeze_all_but(self, members: Flags) -> None:
        self.gauge.frozen[...] = self._device.put((~members).astype(float).reshape(1, -1, 1))


class WholeLP:
    """LPs that share the matrix `A`, one in each lane. Lanes to spare repeat the first LP."""

    def __init__(
        self, A: Operator, scaling: Scaling, models: Sequence[Model], starts: Sequence[Point]
    ) -> None:
        self.A, self.device, self.scaling, self.models = A, A.device, scaling, models
        self.weights = weights = scaling.on_device
        self.shape = lane_shape(A.device, len(models))
        self.lanes = self.shape[0] * self.shape[1]
        spare = self.lanes - len(models)
        models, starts = [*models, *[models[0]] * spare], [*starts, *[starts[0]] * spare]

        def shared(name: str) -> LaneData:
            return LaneData.of([getattr(model, name) for model in models])

        xs, ys = zip(*starts, strict=True)
        col_data = (shared("col_lower"), shared("col_upper"), shared("c"))
        row_data = (shared("row_lower"), shared("row_upper"), LaneData(np.zeros(len(ys[0]))))
        self.columns = Lines(A.device, A.columns, weights.columns, col_data, 0.0, xs, self.shape)
        self.rows = Lines(A.device, A.rows, weights.rows, row_data, -np.inf, ys, self.shape)
        self.sides = (self.columns, self.rows)
        self.entries = A.entries()

    def measure(self) -> list[Reading]:
        """Form Ax and A'y, and reduce them to a few numbers for each lane."""
        columns, rows = self.columns.gauge, self.rows.gauge
        self.A.times(columns.value, rows.product)
        self.A.transposed_times(rows.value, columns.product)
        sums = self.A.ranks.add_sides(self.device.measure(columns, rows)).tolist()
        return [Reading(Sums(*of_columns), Sums(*of_rows)) for of_columns, of_rows in zip(*sums, strict=True)]

    def point(self, slot: int) -> Point:
        return Point(*(side.to_host(side.gauge.value, slot) for side in self.sides))

    def best_point(self, slot: int) -> Point:
        return Point(*(side.to_host(side.best, slot) for side in self.sides))

    def keep_as_best(self, slots: Collection[int]) -> None:
        self.copy_lanes(slots, [(side.best, side.gauge.value) for side in self.sides])

    def copy_lanes(self, slots: Collection[int], pairs: Sequence[tuple[DeviceArray, DeviceArray]]) -> None:
        """Copy these lanes to each target from its source."""
        if len(slots) == self.lanes:
            for target, source in pairs:
                target[...] = source
        elif len(slots) > 2 * self.shape[0]:
            chosen = self.by_lane(np.isin(np.arange(self.lanes), list(slots)))
            for target, source in pairs:
                target[...] = self.device.xp.where(chosen, source, target)
        else:
            for (target, source), slot in itertools.product(pairs, slots):
                self.rows.lane(target, slot)[...] = self.rows.lane(source, slot)

    def by_lane(self, values: np.ndarray) -> DeviceArray:
        """A value for each lane, shaped to broadcast over the lines."""
        return self.device.put(values.reshape(self.shape[0], 1, self.shape[1]))

    def narrowed(self, slots: Sequence[int]) -> "WholeLP":
        """The same state for these lanes alone."""
        whole = WholeLP(
            self.A, self.scaling, [self.models[slot] for slot in slots], [self.point(slot) for slot in slots]
        )
        for new, old in enumerate(slots):
            for side, vector in zip(whole.sides, self.best_point(old), strict=True):
                side.assign(side.best, new, vector)
        whole.measure()  # The next check measures changes from here.
        return whole

    def move_to(self, slot: int, point: Point) -> None:
        for side, vector in zip(self.sides, point, strict=True):
            side.assign(side.gauge.value, slot, vector)

"""The whole LP on the device. Checks look at all of it, while the steps may see only a working set."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from hpr_core.arrays import DeviceArray, Floats
from hpr_core.devices import lane_data, vectors
from hpr_core.devices.interface import CheckSums, CheckVectors, Device, LaneData, QuadraticSums, Sums
from hpr_core.preparation.uploaded import Uploaded
from hpr_core.problem.model import Model, Point
from hpr_core.state.cones import WholeCones
from hpr_core.state.quadratic import WholeQuadratic

RECORDS = ("product", "last_value", "last_product", "margin", "swing")  # What a check writes in its vectors.
SIZE_FIELD = Sums._fields.index("size")


def lane_shape(device: Device, count: int) -> tuple[int, int]:
    """Return the groups, and the lanes in each, that hold so many LPs."""
    size = device.group_size(count)
    return -(-count // size), size


class DeviceSide:
    """The columns, or the rows. `data` has their lower bounds, upper bounds and costs."""

    def __init__(
        self,
        device: Device,
        order: DeviceArray,
        weight: DeviceArray,
        data: Sequence[LaneData],
        start: Sequence[Floats],
        shape: tuple[int, int],
    ) -> None:
        self._device, self._size, self._lanes = device, len(start[0]), shape[1]
        self.order, self.weight, self.data = order, weight, data
        stacked = start[0] if len(start) == 1 else np.stack(start).reshape(*shape, -1).transpose(0, 2, 1)
        value = vectors.to_device(device, stacked, order, 0.0)
        member = vectors.mapped(device, lambda index: index >= 0, order.reshape(1, -1, 1))
        weights, lower, upper, cost = map(device.data, (LaneData(weight), *data))
        records = {name: device.zeros(value.shape) for name in RECORDS}
        self.checked = CheckVectors(weights, lower, upper, cost, value, member=member, **records)
        self.best = vectors.copy(device, value)

    def lane(self, array: DeviceArray, slot: int) -> DeviceArray:
        """Return a view, in the shape of a single LP's vector."""
        group, lane = divmod(slot, self._lanes)
        return array[group : group + 1, :, lane : lane + 1]

    def to_host(self, array: DeviceArray, slot: int = 0) -> Floats:
        """Return one lane of `array`, in the LP's own order."""
        return vectors.to_host(self._device, self.lane(array, slot), self.order, self._size)

    def to_device(self, vector: Floats) -> DeviceArray:
        return vectors.to_device(self._device, vector, self.order, 0.0)

    def assign(self, array: DeviceArray, slot: int, vector: Floats) -> None:
        self.lane(array, slot)[...] = self.to_device(vector)


class WholeLP:
    """LPs that share the matrix `A`, and any Q, one in each lane. Lanes to spare repeat the first LP."""

    def __init__(self, uploaded: Uploaded, models: Sequence[Model], starts: Sequence[Point]) -> None:
        A, scaling, Q = self._uploaded = uploaded
        self.A, self.device, self.scaling, self.models = A, A.device, scaling, models
        self.weights = weights = scaling.on_device
        self.shape = lane_shape(A.device, len(models))
        self.lanes = self.shape[0] * self.shape[1]
        spare = self.lanes - len(models)
        models, starts = [*models, *[models[0]] * spare], [*starts, *[starts[0]] * spare]

        def data(name: str, selection: DeviceArray, empty: float) -> LaneData:
            return lane_data.of(
                A.device, [getattr(model, name) for model in models], selection, empty, self.shape
            )

        # An empty column stays at 0, and an empty row has no bounds.
        col_data = [
            data(name, A.columns, at) for name, at in (("col_lower", 0), ("col_upper", np.inf), ("c", 0))
        ]
        row_data = [data("row_lower", A.rows, -np.inf), data("row_upper", A.rows, np.inf)]
        row_data.append(LaneData(A.device.zeros((1, 1, 1))))
        xs, ys = zip(*starts, strict=True)
        self.columns = DeviceSide(A.device, A.columns, weights.columns, col_data, xs, self.shape)
        self.rows = DeviceSide(A.device, A.rows, weights.rows, row_data, ys, self.shape)
        self.sides = (self.columns, self.rows)
        self.quadratic = Q and WholeQuadratic(Q, self.columns.checked.value.shape)
        self.cones = A.cones and WholeCones(A, models[0])
        self.entries = A.entries + (self.quadratic.Q.nonzeros // 2 if self.quadratic else 0)

    def measure(self) -> list[CheckSums]:
        """Form Ax and A'y, and reduce them to a few numbers for each lane."""
        columns, rows = self.columns.checked, self.rows.checked
        self.A.times(columns.value, rows.product)
        self.A.transposed_times(rows.value, columns.product)
        quadratics = self.quadratic.measure(columns) if self.quadratic else [QuadraticSums()] * self.lanes
        added_size = self.cones.take_off_slacks(rows) if self.cones else 0.0
        sums = self.A.ranks.add_sides(self.device.measure(columns, rows)).tolist()
        if added_size:
            sums[1][0][SIZE_FIELD] = max(0.0, sums[1][0][SIZE_FIELD] + added_size)
        return [CheckSums(Sums(*x), Sums(*y), q) for x, y, q in zip(*sums, quadratics, strict=True)]

    def point(self, slot: int) -> Point:
        return self._fetched([side.checked.value for side in self.sides], slot)

    def best_point(self, slot: int) -> Point:
        return self._fetched([side.best for side in self.sides], slot)

    def _fetched(self, arrays: Sequence[DeviceArray], slot: int) -> Point:
        """Return a lane's point. A test or the barrier follows, so a single LP first frees idle memory."""
        if self.lanes == 1:
            self.device.make_room()
        return Point(*(side.to_host(array, slot) for side, array in zip(self.sides, arrays, strict=True)))

    def keep_as_best(self, slots: Collection[int]) -> None:
        self.copy_lanes(slots, [(side.best, side.checked.value) for side in self.sides])

    def copy_lanes(self, slots: Collection[int], pairs: Sequence[tuple[DeviceArray, DeviceArray]]) -> None:
        """Copy these lanes to each target from its source."""
        if len(slots) == self.lanes:
            for target, source in pairs:
                vectors.copy(self.device, source, target)
        elif len(slots) > 2 * self.shape[0]:
            chosen = self.by_lane(np.isin(np.arange(self.lanes), list(slots)))
            for target, source in pairs:
                target[...] = self.device.xp.where(chosen, source, target)
        else:
            for (target, source), slot in itertools.product(pairs, slots):
                self.rows.lane(target, slot)[...] = self.rows.lane(source, slot)

    def by_lane(self, values: np.ndarray) -> DeviceArray:
        """Return a value for each lane, shaped to broadcast over a vector."""
        return self.device.put(values.reshape(self.shape[0], 1, self.shape[1]))

    def narrowed(self, slots: Sequence[int]) -> "WholeLP":
        """Return the same state for these lanes alone."""
        whole = WholeLP(
            self._uploaded, [self.models[slot] for slot in slots], [self.point(slot) for slot in slots]
        )
        for new, old in enumerate(slots):
            for side, vector in zip(whole.sides, self.best_point(old), strict=True):
                side.assign(side.best, new, vector)
        whole.measure()  # The next check measures changes from here.
        return whole

    def move_to(self, slot: int, point: Point) -> None:
        for side, vector in zip(self.sides, point, strict=True):
            side.assign(side.checked.value, slot, vector)

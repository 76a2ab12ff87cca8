"""Making `LaneData`, and taking parts of it without leaving the device."""

from collections.abc import Sequence

import numpy as np

from hpr_core.arrays import DeviceArray, Floats
from hpr_core.devices.interface import Device, LaneData
from hpr_core.devices.vectors import across_lanes, copy, mapped, taken, to_device


def of(
    device: Device, vectors: Sequence[Floats], selection: DeviceArray, empty: float, shape: tuple[int, int]
) -> LaneData:
    """Return the data of a host vector for each lane. `shape` has the groups, and the lanes in each."""
    first, varies = vectors[0], np.zeros(len(vectors[0]), dtype=bool)
    for vector in vectors:
        if vector is not first:
            varies |= vector != first
    shared = to_device(device, first, selection, empty)
    if not varies.any():
        return packed(device, shared, len(vectors))
    slots = np.where(varies, np.cumsum(varies) - 1, -1).astype(np.int32)
    table = np.stack([vector[varies] for vector in vectors]).reshape(*shape, -1).transpose(0, 2, 1)
    return LaneData(shared, to_device(device, slots, selection, -1), device.put(table))


def packed(device: Device, shared: DeviceArray, lanes: int) -> LaneData:
    """Return shared data in little space, as every step reads it. For one LP the host also reads float32."""
    first = shared[:, :1]
    if not device.each(lambda values: (values != first,), shared)[0]:
        return LaneData(copy(device, first))
    may_narrow = device.is_host and lanes == 1 and shared.dtype != np.float32
    if may_narrow and not device.each(lambda values: (values.astype(np.float32) != values,), shared)[0]:
        return LaneData(copy(device, shared, device.empty(shared.shape, np.float32)))
    return LaneData(shared)


def part(device: Device, data: LaneData, selection: DeviceArray, lanes: int) -> LaneData:
    """Return a selection of the data. Only the host packs it anew, since a GPU would gain little."""
    if data.slots is not None:
        return LaneData(
            taken(device, data.shared, selection), taken(device, data.slots, selection), data.table
        )
    if data.shared.size == 1:
        return data
    shared = taken(device, data.shared, selection)
    return packed(device, shared, lanes) if device.is_host else LaneData(shared)


def less(device: Device, data: LaneData, shift: DeviceArray) -> LaneData:
    """Return `data` minus a vector."""
    xp, own, lanes = device.xp, data.shared, shift.shape[0] * shift.shape[2]
    if data.slots is not None and data.table is not None:
        own = xp.where(data.slots < 0, own, data.table.take(data.slots.reshape(-1), axis=1))
    table = mapped(device, lambda shift, own: own - shift, shift, own)
    if lanes == 1:
        return packed(device, table, lanes)
    shared = copy(device, table[:1, :, :1])
    varies = across_lanes(xp.logical_or, table != shared)
    slots = xp.where(varies, device.numbers(shared.size), -1)
    return LaneData(shared, slots.astype(np.int32), table)

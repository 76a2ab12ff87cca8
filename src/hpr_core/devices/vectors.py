"""Work on a device's vectors, built on `Device.each`. Only `to_device` and `to_host` copy across."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.interface import Device, Formula


def assign(device: Device, out: DeviceArray, formula: Formula, *arrays: DeviceArray) -> DeviceArray:
    """Set out[...] = formula(*arrays)."""

    def write(out: DeviceArray, *pieces: DeviceArray) -> None:
        out[...] = formula(*pieces)

    device.each(write, out, *arrays)
    return out


def mapped(device: Device, formula: Formula, *arrays: DeviceArray, dtype: Any = float) -> DeviceArray:
    """Return formula(*arrays), which has the shape of the first."""
    return assign(device, device.empty(arrays[0].shape, dtype), formula, *arrays)


def copy(device: Device, source: DeviceArray, target: DeviceArray | None = None) -> DeviceArray:
    target = device.empty(source.shape, source.dtype) if target is None else target
    return assign(device, target, lambda values: values, source)


def taken(device: Device, vector: DeviceArray, selection: DeviceArray) -> DeviceArray:
    """Return the selected entries of a vector."""
    out = device.empty((vector.shape[0], len(selection), vector.shape[2]), vector.dtype)
    device.take(vector, selection, out)
    return out


def places_of(device: Device, selection: DeviceArray, size: int) -> DeviceArray:
    """Return where each of `size` indices stands in `selection`, or -1."""
    places = assign(device, device.empty((1, size + 1, 1), np.int32), lambda: -1)
    device.scatter(device.numbers(len(selection)), selection, places)
    return places.reshape(-1)[:size]


def to_device(device: Device, values: np.ndarray, selection: DeviceArray, empty: float) -> DeviceArray:
    """Upload a selection of a host array, which is flat or shaped like a vector. Padding gets `empty`."""
    values = np.ascontiguousarray(values.reshape(1, -1, 1) if values.ndim == 1 else values)
    out = device.empty((values.shape[0], len(selection), values.shape[2]), values.dtype)
    if not values.size:
        return assign(device, out, lambda: empty)
    device.take(values if device.is_host else device.put(values), selection, out)
    where = device.xp.where
    return assign(device, out, lambda own, at: where(at < 0, empty, own), out, selection.reshape(1, -1, 1))


def to_host(device: Device, vector: DeviceArray, selection: DeviceArray, size: int) -> np.ndarray:
    """Undo `to_device` for one lane, where `selection` names each of `size` indices once."""
    out = device.xp.empty((1, size + 1, 1))
    device.scatter(vector, selection, out)
    return device.get(out).reshape(-1)[:size]


def across_lanes(combine: Callable[[Any, Any], Any], vector: DeviceArray) -> DeviceArray:
    """Combine the lanes of each entry into one."""
    vector = functools.reduce(combine, (vector[group : group + 1] for group in range(len(vector))))
    while (half := vector.shape[2] // 2) > 0:
        vector = combine(vector[:, :, :half], vector[:, :, half:])
    return vector

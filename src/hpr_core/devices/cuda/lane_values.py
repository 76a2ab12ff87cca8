"""Bounds, costs and weights on the GPU. What the LPs of a batch share is stored once."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.interface import LaneData


class Data(NamedTuple):
    """DATA_PARAMETERS in common.cu."""

    values: DeviceArray  # The shared values, then all lanes of each slot.
    slots: DeviceArray | None
    stride: np.int32  # 0 if one value serves all, which spares a pass over memory in every step.


def laid_out(cupy: ModuleType, data: LaneData) -> Data:
    shared = data.shared.reshape(-1)
    if data.slots is None or data.table is None:
        return Data(shared, None, np.int32(len(shared) > 1))
    by_slot = data.table.transpose(1, 0, 2)
    values = cupy.empty(len(shared) + by_slot.size)
    values[: len(shared)] = shared
    values[len(shared) :].reshape(by_slot.shape)[...] = by_slot
    return Data(values, data.slots, np.int32(1))

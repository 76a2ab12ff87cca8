"""Bounds, costs and weights on the GPU. What the LPs of a batch share is stored once."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.lane_data import LaneData


class Data(NamedTuple):
    """DATA_PARAMETERS in common.cu."""

    values: DeviceArray  # The shared values, then the table of a `LaneData`.
    slots: DeviceArray | None
    stride: np.int32  # 0 if one value serves all lines, which spares a pass over memory in every step.


def upload(cupy: ModuleType, data: LaneData, lanes: int) -> Data:
    shared = np.ascontiguousarray(data.shared, dtype=np.float64)
    if lanes > 1 and data.slots is not None and data.table is not None:
        values = np.concatenate([shared, data.table.ravel()])
        return Data(cupy.asarray(values), cupy.asarray(data.slots.astype(np.int32)), np.int32(1))
    if (shared == shared[0]).all():
        return Data(cupy.asarray(shared[:1]), None, np.int32(0))
    return Data(cupy.asarray(shared), None, np.int32(1))

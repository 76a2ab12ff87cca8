"""Where kernels add up, through `report` in `sums.cu`. The sums reach the host in one small copy."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray, Floats
from hpr_core.devices.cuda.module import BLOCK
from hpr_core.devices.cuda.transfer import download

# The blocks depend on the LP alone and not on the GPU, so the order of the additions does too.
MOST_BLOCKS = 1024
VALUES_PER_SEAT = 4


def blocks_for(numbers: int) -> int:
    return min(MOST_BLOCKS, -(-numbers // (BLOCK * VALUES_PER_SEAT)))


class Adder:
    """The memory for one stream's sums. Its kernels run in turn, so they can all use the same."""

    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._arrays: dict[str, DeviceArray] = {}

    def places(
        self, launches: int, groups: int, lanes: int, fields: int, blocks: int
    ) -> list[tuple[Any, ...]]:
        """Return SUM_PARAMETERS for each launch. They leave the shape (launches, all lanes, fields)."""
        sums = groups * lanes * fields
        partials = self._array("partials", sums * blocks)
        arrivals = self._array("arrivals", groups, np.uint32)
        out = self._array("out", launches * sums)
        return [(partials, arrivals, out, np.int32(k * sums)) for k in range(launches)]

    def fetch(self, shape: Sequence[int]) -> Floats:
        return download(self._cupy, self._arrays["out"], shape)

    def release(self) -> None:
        self._arrays.clear()

    def _array(self, name: str, size: int, dtype: Any = float) -> DeviceArray:
        if name not in self._arrays or self._arrays[name].size < size:
            self._arrays[name] = self._cupy.zeros(size, dtype)
        return self._arrays[name]

"""Arrays that start on a cache line, and large ones that reuse memory."""

import math
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

CACHE_LINE = 64  # So that no load of eight straddles two.
LARGE_ARRAY = 2**20  # Bytes. The system's allocator reuses smaller blocks by itself.
HEADROOM = 1.25  # The next working set may be a little larger. Pages that are never used take no memory.
MOST_WASTE = 2.5


def aligned(array: np.ndarray) -> np.ndarray:
    copy = _new_block(array.nbytes).view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def aligned_floats(*shape: int) -> np.ndarray:
    """Return an array that is yet to be filled."""
    return _new_block(8 * math.prod(shape)).view(float).reshape(shape)


def _new_block(size: int) -> np.ndarray:
    raw = np.empty(size + CACHE_LINE, dtype=np.uint8)
    skip = -raw.__array_interface__["data"][0] % CACHE_LINE
    return raw[skip : skip + size]


class Pool:
    """Fresh memory costs more than the pass that fills it, as the system must map and clear each page."""

    def __init__(self) -> None:
        self._free: list[np.ndarray] = []

    def empty(self, shape: Sequence[int], dtype: Any = float) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size < LARGE_ARRAY:
            return _new_block(size).view(dtype).reshape(shape)
        block = self._block_for(size)
        owner = np.frombuffer(block[:size].data, dtype)  # Every view of the array keeps this one alive.
        weakref.finalize(owner, self._free.append, block).atexit = False
        return owner.reshape(shape)

    def _block_for(self, size: int) -> np.ndarray:
        fitting = [
            (len(block), k) for k, block in enumerate(self._free) if 1 <= len(block) / size <= MOST_WASTE
        ]
        if fitting:
            return self._free.pop(min(fitting)[1])
        released = 0  # As much is given back as is taken, so that idle blocks do not raise the peak.
        while self._free and released < HEADROOM * size:
            released += len(self._free.pop(0))
        return _new_block(int(HEADROOM * size))

    def trim(self) -> None:
        """Give back the idle blocks."""
        self._free.clear()

    def release(self) -> None:
        """Give back those that are in use too, once the last of them has been dropped."""
        self.trim()
        self._free = []

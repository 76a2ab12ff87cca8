"""Copies between the host and the GPU, on the current stream. Each is over when it returns."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from hpr_core.arrays import DeviceArray


def upload(cupy: ModuleType, array: np.ndarray) -> DeviceArray:
    """Copy to the GPU. `cupy.asarray` would go through pinned host memory, which CuPy never gives back."""
    copy, source = cupy.empty(array.shape, array.dtype), np.ascontiguousarray(array)
    if array.size:
        stream = cupy.cuda.get_current_stream()
        copy.data.copy_from_host_async(source.ctypes.data, source.nbytes, stream)
        stream.synchronize()  # CUDA may read the source late, when it has been changed or freed.
    return copy


def download(cupy: ModuleType, array: DeviceArray, shape: Sequence[int]) -> np.ndarray:
    """Return the first numbers of a contiguous array, as many as fill this shape."""
    copy, stream = np.empty(shape, array.dtype), cupy.cuda.get_current_stream()
    array.data.copy_to_host_async(copy.ctypes.data, copy.nbytes, stream)
    stream.synchronize()
    return copy

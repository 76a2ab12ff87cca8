"""Running sums and sorted lists of lines, through `building.cu`, and the copy that brings arrays over."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.cuda.module import RUN, Kernels


def upload(cupy: ModuleType, array: np.ndarray) -> DeviceArray:
    """`cupy.asarray` would go through pinned host memory, which CuPy never gives back."""
    copy = cupy.empty(array.shape, array.dtype)
    if array.size:
        copy.set(np.ascontiguousarray(array))
    return copy


def accumulate(kernels: Kernels, counts: DeviceArray) -> None:
    """Replace each count, of the kernels' type of offset, by the sum of those before it."""
    size, runs, before = np.int64(len(counts)), -(-len(counts) // RUN), None
    if runs > 1:
        before = kernels.cupy.empty(runs, kernels.offset)
        kernels.launch_threads("add_runs", runs, counts, size, before)
        accumulate(kernels, before)
    kernels.launch_threads("accumulate_runs", runs, counts, size, before)


def by_class(
    kernels: Kernels, member: DeviceArray | None, lengths: DeviceArray, limits: Sequence[int]
) -> tuple[DeviceArray, list[int]]:
    """The list of the members, or of all lines, and where in it each class begins and the last one ends.

    The first class is longer than all `limits`, and each further one keeps to one more of them.
    """
    cupy, runs = kernels.cupy, -(-lengths.size // RUN)
    tally = cupy.zeros((len(limits) + 1) * runs + 1, kernels.offset)
    bounds = upload(cupy, np.array(limits, dtype=float))
    arguments = (member, lengths, np.int64(lengths.size), bounds, np.int32(len(limits)), tally)
    kernels.launch_threads("sort_by_class", runs, *arguments, None)
    accumulate(kernels, tally)
    begins = tally[::runs].get().tolist()
    listed = cupy.full((begins[-1] // 8 + 1) * 8, -1, np.int32)
    kernels.launch_threads("sort_by_class", runs, *arguments, listed)
    return listed, begins

"""Running sums, sorts, and the entries of a vector that a selection names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.cuda.module import BLOCK, DIGITS, RUN, WORDS, Kernels
from hpr_core.devices.cuda.transfer import download

MOST_STRETCHES = 1024  # Each block adds up the totals of all before it, so they must stay few.


def accumulate(kernels: Kernels, counts: DeviceArray) -> None:
    """Replace each count, of the kernels' type of offset, by the sum of those before it."""
    size, totals = len(counts), None
    stretch = max(BLOCK * RUN, -(-size // MOST_STRETCHES))
    if (blocks := -(-size // stretch)) > 1:
        totals = kernels.cupy.empty(blocks)
        kernels.launch("add_stretches", blocks, 1, counts, size, stretch, totals)
    kernels.launch("accumulate_stretches", blocks, 1, counts, size, stretch, totals)


def total(kernels: Kernels, counts: DeviceArray) -> int:
    """Accumulate counts that end in a 0, and wait for their sum."""
    accumulate(kernels, counts)
    return int(download(kernels.cupy, counts[-1:], ()))


class Classes(NamedTuple):
    listed: DeviceArray
    begins: list[int]  # Where in the list each class begins, and where the last one ends.
    device_begins: DeviceArray


def by_class(
    kernels: Kernels,
    size: int,
    limits: Sequence[int],
    *,
    member: DeviceArray | None = None,
    lengths: DeviceArray | None = None,
    starts: DeviceArray | None = None,
) -> Classes:
    """List the members with these `lengths`, or all rows of a matrix with these `starts`, by class.

    The first class is longer than all `limits`, and each further one keeps to one more of them. The limits
    are distinct powers of two, so their sum hands them all to the kernel.
    """
    cupy = kernels.cupy
    runs, classes = max(1, -(-size // RUN)), len(limits) + 1
    tally, begins = cupy.empty(classes * runs + 1, kernels.offset), cupy.empty(classes + 1, np.int32)
    listed = cupy.empty(size + 8, np.int32)
    arguments = (member, lengths, starts, size, runs, np.int32(sum(limits)), np.int32(classes), tally)
    kernels.launch_threads("sort_by_class", runs, *arguments, None, None)
    accumulate(kernels, tally)
    kernels.launch_threads("sort_by_class", runs, *arguments, listed, begins)
    on_host = download(cupy, begins, begins.shape).tolist()
    return Classes(listed[: (on_host[-1] // 8 + 1) * 8], on_host, begins)


def sorted_keys(kernels: Kernels, keys: DeviceArray, limit: int) -> tuple[DeviceArray, DeviceArray | None]:
    """Return keys that are under `limit` in rising order, and where each came from. Ties keep their order."""
    cupy, size, entries = kernels.cupy, len(keys), None
    runs = -(-size // RUN)
    tally = cupy.empty(DIGITS * runs, kernels.offset)
    for shift in range(0, limit.bit_length() if size else 0, DIGITS.bit_length() - 1):
        arguments = keys, entries, size, runs, np.int32(shift), tally
        kernels.launch_threads("sort_by_digit", runs, *arguments, None, None)
        accumulate(kernels, tally)
        keys, entries = cupy.empty_like(keys), cupy.empty(size, kernels.offset)
        kernels.launch_threads("sort_by_digit", runs, *arguments, keys, entries)
    return keys, entries


def move(
    kernels: Kernels, part: DeviceArray, selection: DeviceArray, vector: DeviceArray, *, back: bool
) -> None:
    """Copy the selected entries of `vector` to `part`, or `back`. What is written must be contiguous."""
    source = part if back else vector
    if not source.flags.c_contiguous:
        part, vector = (source.copy(), vector) if back else (part, source.copy())
    word, (groups, count, lanes) = f"i{part.itemsize}", part.shape
    sizes = (np.int32(count), np.int32(vector.shape[1]), np.int32(lanes), np.bool_(back))
    if part.size:
        name, blocks = f"move_selection<{WORDS[word]}>", -(-count * lanes // BLOCK)
        kernels.launch(name, blocks, groups, part.view(word), selection, vector.view(word), *sizes)

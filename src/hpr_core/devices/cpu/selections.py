"""Copying the entries that a selection names, in threads. The kernels move words, whatever their type is."""

from typing import TypeAlias

import numpy as np

from hpr_core.arrays import Bytes, Int32s, Int64s, Out
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.parallel import parallel_for, with_help
from hpr_core.runtime.team import Team, count_parts

Words: TypeAlias = Int64s | Int32s | Bytes
WORD_TYPES = {8: np.int64, 4: np.int32, 1: np.uint8}
MOVES_PER_PART, MOST_MOVING_PARTS = 8192, 32


def move(team: Team, part: np.ndarray, selection: Int32s, vector: np.ndarray, *, back: bool) -> None:
    """Copy the selected entries of `vector` to `part`, or `back`. What is written must be contiguous."""
    if part.size != len(selection):  # A batch's lanes move together, which NumPy does well.
        if back:
            vector[:, selection] = part
        else:
            part[...] = vector.take(selection, axis=1)
        return
    source, target = (array.ravel().view(WORD_TYPES[part.itemsize]) for array in (vector, part))
    if back:
        source, target = target, source
    parts = count_parts(part.size, MOVES_PER_PART, MOST_MOVING_PARTS)
    with_help(team, parts, _move, team.counters, parts, source, target, selection, back)


@kernel
def _move(
    counters: Out[Int64s], parts: int, source: Words, target: Out[Words], selection: Int32s, back: bool
) -> None:
    parallel_for(counters, parts, _move_some, (parts, source, target, selection, back))


@helper
def _move_some(parts: int, source: Words, target: Words, selection: Int32s, back: bool, part: int) -> None:
    size = len(selection)
    for k in range(np.uint64(part * size // parts), np.uint64((part + 1) * size // parts)):
        if back:
            target[selection[k]] = source[k]
        else:
            target[k] = source[selection[k]]

"""Which threads take which rows of a matrix. `products.cu` follows the plan, which is made on the GPU.

Rows are grouped by length, so that every thread has a few entries to add and no row holds up the rest.
The lines keep whatever order they were given: a list says which belong to each group.
"""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.cuda import lists
from hpr_core.devices.cuda.module import BLOCK, Kernels

TASK_FIELDS = 5


class Teams(NamedTuple):
    """A row goes to the narrowest team that takes its length. Longer ones go to whole blocks."""

    longest: tuple[int, ...]  # For teams of 1, 2, 4, ... seats, up to a warp.
    piece: int  # The most entries for one block.

    @property
    def limits(self) -> tuple[int, ...]:
        return (*self.longest, self.piece)


TEAMS = {  # By the lanes in a group.
    1: Teams((4, 8, 16, 32, 64, 512), 2048),
    2: Teams((8, 16, 32, 64, 512), 2048),
    4: Teams((16, 32, 64, 512), 2048),
    8: Teams((32, 64, 256), 1024),
    16: Teams((64, 128), 512),
    32: Teams((64,), 512),
}


class Plan(NamedTuple):
    tasks: DeviceArray  # For each block, the fields of `Task` in products.cu.
    listed: DeviceArray  # The rows, group by group.
    sharing: int  # So many blocks, at the front, hold a piece of a row.


def plan(kernels: Kernels, starts: DeviceArray, lanes: int) -> Plan:
    """The longest rows come first, so that the short ones fill the time while they finish."""
    cupy, teams, seats = kernels.cupy, TEAMS[lanes], BLOCK // lanes
    lengths, log_seats = starts[1:] - starts[:-1], seats.bit_length() - 1
    listed, begins = lists.by_class(kernels, None, lengths.astype(float), teams.limits)

    split, firsts, sharing = begins[1], None, 0
    if split:
        firsts = cupy.zeros(split + 1, kernels.offset)
        firsts[:-1] = (lengths.take(listed[:split]) + (teams.piece - 1)) // teams.piece
        lists.accumulate(kernels, firsts)
        sharing = int(firsts[-1])

    log_widths = [log_seats, *reversed(range(len(teams.longest)))]
    counts = np.diff(begins[1:]).tolist()
    blocks = [-(-count // (seats >> log_width)) for count, log_width in zip(counts, log_widths, strict=True)]
    tasks, done = cupy.empty((sharing + sum(blocks), TASK_FIELDS), np.int32), sharing
    kernels.launch_threads("plan_pieces", split, tasks, np.int32(log_seats), np.int32(split), firsts)
    for log_width, first, count, more in zip(log_widths, begins[1:], counts, blocks, strict=False):
        numbers = map(np.int32, (log_width, first, count, seats >> log_width))
        kernels.launch_threads("plan_teams", more, tasks[done:], *numbers)
        done += more
    return Plan(tasks, listed, sharing)

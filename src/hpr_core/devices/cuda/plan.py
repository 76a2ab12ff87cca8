"""Which threads take which rows of a matrix. `products.cu` follows the plan, which is made on the GPU.

Rows are grouped by length, so that every thread has a few entries to add and no row holds up the rest.
The rows keep whatever order they were given: a list says which belong to each group.
"""

import itertools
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


TEAMS = {  # By the lanes in a group. `lists.by_class` needs powers of two.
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
    """Plan the rows, the longest first, so that the short ones fill the time while those finish."""
    cupy, teams, seats = kernels.cupy, TEAMS[lanes], BLOCK // lanes
    log_seats = np.int32(seats.bit_length() - 1)
    listed, begins, device_begins = lists.by_class(kernels, len(starts) - 1, teams.limits, starts=starts)

    split, firsts, sharing = begins[1], None, 0
    if split:
        firsts = cupy.empty(split + 1, kernels.offset)
        arguments = (starts, listed, np.int32(split), np.int32(teams.piece), firsts)
        kernels.launch_threads("count_pieces", split + 1, *arguments)
        sharing = lists.total(kernels, firsts)

    rows_per_block = [1, *(seats >> log_width for log_width in reversed(range(len(teams.longest))))]
    spans = zip(itertools.pairwise(begins[1:]), rows_per_block, strict=True)
    blocks = sum(-((begin - end) // rows) for (begin, end), rows in spans)
    tasks, classes = cupy.empty((sharing + blocks, TASK_FIELDS), np.int32), np.int32(len(begins) - 1)
    kernels.launch_threads("plan_pieces", split, tasks, log_seats, np.int32(split), firsts)
    kernels.launch_threads("plan_teams", blocks, tasks[sharing:], device_begins, classes, log_seats)
    return Plan(tasks, listed, sharing)

"""Which threads take which rows of a matrix. `products.cu` follows the plan.

Rows are grouped by length, so that every thread has a few entries to add and no row holds up the rest.
The lines keep whatever order they were given: a list says which belong to each group.
"""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Indices
from hpr_core.devices.cuda.module import BLOCK, WARP


class Teams(NamedTuple):
    """A row goes to the narrowest team that takes its length. Longer ones go to whole blocks."""

    longest: tuple[int, ...]  # For teams of 1, 2, 4, ... seats.
    piece: int  # The most entries for one block.


# By the lanes in a group. A seat is a thread for one LP, and a warp for a batch.
TEAMS = {1: Teams((4, 8, 16, 32, 64, 512), 2048), WARP: Teams((64,), 512)}


class Plan(NamedTuple):
    tasks: Indices  # For each block, the fields of `Task` in products.cu.
    listed: Indices  # The rows, group by group.
    sharing: int  # So many blocks, at the front, hold a piece of a row.


def plan(lengths: Indices, lanes: int) -> Plan:
    """The longest rows come first, so that the short ones fill the time while they finish."""
    teams, seats = TEAMS[lanes], BLOCK // lanes
    log_seats = seats.bit_length() - 1
    group_of = np.searchsorted([*teams.longest, teams.piece], lengths)

    split = np.flatnonzero(group_of > len(teams.longest))
    pieces = -(-lengths[split] // teams.piece)
    owner = np.repeat(np.arange(len(split)), pieces)
    piece = np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner]
    tasks, listed = [_tasks(log_seats, owner, 1, piece, pieces[owner])], [split]

    for group in range(len(teams.longest), -1, -1):
        rows = np.flatnonzero(group_of == group)
        log_width = log_seats if group == len(teams.longest) else group
        firsts = np.arange(0, len(rows), seats >> log_width)
        counts = np.minimum(len(rows) - firsts, seats >> log_width)
        tasks.append(_tasks(log_width, sum(map(len, listed)) + firsts, counts, 0, 1))
        listed.append(rows)
    return Plan(np.concatenate(tasks), np.concatenate(listed).astype(np.int32), len(owner))


def _tasks(*fields: Indices | int) -> Indices:
    return np.stack(np.broadcast_arrays(*fields), axis=1).astype(np.int32)

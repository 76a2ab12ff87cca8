"""The CPU behind the device interface."""

import math
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.devices.cpu import checks, layout, products, steps
from hpr_core.devices.cpu.layout import Matrix
from hpr_core.devices.interface import COUNT, Fold, Gauge, Motion, Rule, Side, Sums
from hpr_core.problem.limits import host_memory
from hpr_core.runtime.simd import WIDTH
from hpr_core.runtime.team import Team, new_board

# The least work, in matrix entries, that each of two threads needs.
ENTRIES_PER_THREAD_IN_A_BURST = 15_000  # There the threads are awake, and meeting takes under a microsecond.
ENTRIES_PER_THREAD_IN_ONE_PASS = 300_000  # There a thread has to be woken first.


class CpuDevice:
    name = "cpu"
    xp: ModuleType = np
    is_host = True
    lanes_per_group = WIDTH
    max_lanes = 8 * WIDTH
    steps_multiple = 1
    seconds_compiling = 0.0  # Numba compiles later, when first called, and `compiling` keeps that time.
    nanoseconds_per_entry = 0.3
    nanoseconds_per_launch = 50.0

    free_memory = staticmethod(host_memory)
    put = staticmethod(layout.aligned)
    zeros = staticmethod(layout.zeros)
    order = staticmethod(layout.order)
    matrix = staticmethod(layout.from_csr)
    submatrix = staticmethod(layout.submatrix)
    data = staticmethod(layout.data)

    def __init__(self, threads: int | None = None) -> None:
        self._team = Team(threads)

    def __enter__(self) -> "CpuDevice":
        return self

    def __exit__(self, *exception: Any) -> None:
        self._team.__exit__()

    def get(self, array: np.ndarray) -> np.ndarray:
        return array

    def product(self, matrix: Matrix, vector: Floats, out: Floats) -> None:
        self._in_parts(products.product if out.shape[2] == 1 else products.batch_product, matrix, vector, out)

    def fold(self, matrix: Matrix, how: Fold, vector: Floats, out: Floats) -> None:
        self._in_parts(products.fold, matrix, int(how), vector, out)

    def _in_parts(self, kernel: Any, matrix: Matrix, *arguments: Any) -> None:
        parts = _members(self._team, _work(matrix, arguments[-1]), ENTRIES_PER_THREAD_IN_ONE_PASS)
        if parts == 1:
            kernel(matrix, *arguments, 0, len(matrix.long))
        else:
            cuts = layout.cuts(matrix, parts).tolist()
            self._team.run(parts, lambda part: kernel(matrix, *arguments, cuts[part], cuts[part + 1]))

    def stepper(self, columns: Side, rows: Side, controls: Floats, rule: Rule) -> "CpuStepper":
        return CpuStepper(self._team, columns, rows, controls, rule)

    def motion(self, columns: Side, rows: Side, other: Floats) -> Floats:
        out = np.empty((2, other.shape[0] * other.shape[2], len(Motion._fields)))
        checks.motion(columns, other, False, out[0])
        checks.motion(rows, other, True, out[1])
        return out

    def measure(self, columns: Gauge, rows: Gauge) -> Floats:
        out = np.empty((2, rows.value.shape[0] * rows.value.shape[2], len(Sums._fields)))
        checks.measure(columns, False, out[0])
        checks.measure(rows, True, out[1])
        return out


class CpuStepper:
    """A group of lanes takes all its steps before the next one starts, so that it stays in the cache. Threads
    take whole groups while there are enough for all, and share the slices of each group that is left."""

    def __init__(self, team: Team, columns: Side, rows: Side, controls: Floats, rule: Rule) -> None:
        self._team, self._controls, self._groups = team, controls, len(rows.now)
        self._arguments = ((columns, rows), (controls, rule), True if rows.now.shape[2] > 1 else None)
        self._work = (_work(columns.matrix, columns.now) + _work(rows.matrix, rows.now)) // 2 // self._groups
        self._parts = _members(team, self._work, ENTRIES_PER_THREAD_IN_A_BURST)
        self._cuts = {
            parts: np.array([layout.cuts(side.matrix, parts) for side in (columns, rows)], np.int64)
            for parts in {1, self._parts}
        }

    def advance(self, steps: int) -> None:
        self._run((0, 2 * steps), True)
        self._controls[COUNT] += steps

    def half_step(self, rows: bool, record: bool) -> None:
        self._run((int(rows), int(rows) + 1), record)
        self._controls[COUNT] += rows

    def _run(self, halves: tuple[int, int], record: bool) -> None:
        work = self._work * (halves[1] - halves[0])
        awake = _members(self._team, work * self._groups, ENTRIES_PER_THREAD_IN_ONE_PASS)
        dealt = self._groups - self._groups % awake if self._parts > 1 else self._groups

        def step(group: int, parts: int, board: Indices, member: int) -> None:
            steps.advance(*self._arguments, halves, record, group, self._cuts[parts], board, member)

        def take_groups(member: int) -> None:
            for group in range(member, dealt, awake):
                step(group, 1, new_board(1), 0)

        self._team.run(min(awake, dealt), take_groups)
        for group in range(dealt, self._groups):
            self._team.run(min(awake, self._parts), partial(step, group, self._parts, new_board(self._parts)))


def _work(matrix: Matrix, vector: Floats) -> int:
    """The cost of one pass, in entries. Eight lanes take about four times as long as one."""
    groups, _, lanes = vector.shape
    return (len(matrix.indices) + layout.SLICE_COST * len(matrix.long)) * (1 if lanes == 1 else 4 * groups)


def _members(team: Team, work: int, least: int) -> int:
    """Meeting costs more as threads are added, so each further one needs more work than the last."""
    return max(1, min(team.size, math.isqrt(2 * work // least)))

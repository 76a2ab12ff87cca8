"""The CPU behind the device interface."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, Int64s2D, Poll
from hpr_core.cones.table import Cones
from hpr_core.costs import cost_model
from hpr_core.devices.cpu import assembly, checks, layout, memory, products, selections, square, steps
from hpr_core.devices.cpu.cones import over_cones
from hpr_core.devices.cpu.layout import Matrix
from hpr_core.devices.cpu.square import Square
from hpr_core.devices.cpu.thread_tuner import ThreadTuner
from hpr_core.devices.interface import (
    COUNT,
    CheckVectors,
    ConeStep,
    Fold,
    Formula,
    Loaded,
    Motion,
    OverCones,
    Side,
    Stepping,
    Sums,
)
from hpr_core.devices.vectors import assign
from hpr_core.machine import host_memory
from hpr_core.runtime.parallel import new_counters, with_help
from hpr_core.runtime.pieces import in_pieces
from hpr_core.runtime.simd import WIDTH
from hpr_core.runtime.team import Team, count_parts

ENTRIES_PER_THREAD = 15_000  # The least work for each of two threads. Meeting takes under a microsecond.
PRODUCT_PART_ENTRIES, PARTS_PER_THREAD = 8_000, 8
NUMBERS_PER_PART, MOST_PRODUCT_PARTS = 4096, 16  # Of a sum. The parts do not depend on the threads.
NO_CONE_STEP = ConeStep(Cones.of(np.zeros(0, np.int32)), *[np.zeros((1, 0, 1))] * 2)


class CpuDevice:
    name = "cpu"
    xp: ModuleType = np
    is_host = True
    max_lanes = 8 * WIDTH
    steps_multiple = 1
    nanoseconds_per_entry, nanoseconds_per_launch, nanoseconds_per_call = cost_model.CPU

    free_memory = staticmethod(host_memory)
    put = staticmethod(memory.aligned)
    data = staticmethod(layout.data)

    def __init__(self, team: Team) -> None:
        self._team, self._pool = team, memory.Pool()
        # By the size of a step, so that they outlast a working set.
        self._tuners: defaultdict[int, ThreadTuner] = defaultdict(ThreadTuner)

    def __enter__(self) -> "CpuDevice":
        return self

    def __exit__(self, *exception: Any) -> None:
        self._pool.release()

    def make_room(self) -> None:
        self._pool.trim()

    def group_size(self, count: int) -> int:
        return 1 if count == 1 else WIDTH

    def get(self, array: np.ndarray) -> np.ndarray:
        return array

    def empty(self, shape: Sequence[int], dtype: Any = float) -> np.ndarray:
        return self._pool.empty(shape, dtype)

    def zeros(self, shape: Sequence[int]) -> Floats:
        return assign(self, self.empty(shape), lambda: 0.0)

    def numbers(self, size: int) -> Indices:
        return np.arange(size, dtype=np.int32).reshape(1, -1, 1)

    def wait(self) -> None:
        """Do nothing: every call has done its work when it returns."""

    def each(self, formula: Formula, *arrays: np.ndarray) -> list[float]:
        return in_pieces(self._team, formula, *arrays)

    def take(self, vector: np.ndarray, selection: Indices, part: np.ndarray) -> None:
        selections.move(self._team, part, selection, vector, back=False)

    def scatter(self, part: np.ndarray, selection: Indices, vector: np.ndarray) -> None:
        selections.move(self._team, part, selection, vector, back=True)

    def select(self, member: Floats, lengths: Floats | None) -> Indices:
        return assembly.listed(member.ravel(), None if lengths is None else lengths.ravel(), self._pool)

    def load(self, csr: sp.csr_array) -> tuple[Loaded, Loaded]:
        by_rows, by_columns = (Loaded(A, assembly.row_lengths(A)) for A in (csr, csr.T.tocsr()))
        return by_rows, by_columns

    def matrix(self, loaded: Loaded, selection: Indices, places: Indices) -> Matrix:
        return assembly.from_csr(loaded.matrix, selection, places, self._pool, self._team)

    def symmetric(self, csr: sp.csr_array, selection: Indices, places: Indices, poll: Poll = bool) -> Square:
        return square.from_csr(csr, selection, places, self._pool, self._team, poll)

    def submatrix(self, matrix: Any, selection: Indices, places: Indices, lengths: Floats) -> Any:
        if not isinstance(matrix, Square):
            return assembly.submatrix(
                matrix, selection, places, lengths.ravel(), matrix.narrow, self._pool, self._team
            )
        if len(matrix.selection):
            return square.dense_part(matrix, selection, places)
        return square.with_sparse(self.submatrix(matrix.sparse, selection, places, lengths))

    def cones(self, cones: Cones) -> Cones:
        return cones

    def over_cones(self, cones: Cones, how: OverCones, vector: Floats) -> None:
        parts = count_parts(cones.rows, NUMBERS_PER_PART, MOST_PRODUCT_PARTS)
        self._call(parts, over_cones, cones, int(how), vector.reshape(-1), self.empty((cones.rows,)), parts)

    def product(self, matrix: Matrix | Square, vector: Floats, out: Floats) -> None:
        if not isinstance(matrix, Square):
            self._in_parts(products.product, matrix, vector, out)
        elif not len(matrix.selection):
            self.product(matrix.sparse, vector, out)
        else:
            out[...], batch = 0.0, True if out.shape[2] > 1 else None
            cuts = matrix.cuts(parts := _members(self._team, matrix.size))
            self._call(parts, square.product, cuts, matrix, vector, out, batch)

    def fold(self, matrix: Matrix | Square, how: Fold, vector: Floats, out: Floats) -> None:
        if isinstance(matrix, Square) and len(matrix.selection):
            square.dense_fold(matrix, how, vector, out)
        else:
            sparse = matrix.sparse if isinstance(matrix, Square) else matrix
            self._in_parts(products.fold, sparse, int(how), vector, out)

    def _in_parts(self, kernel: Any, matrix: Matrix, *arguments: Any) -> None:
        members = _members(self._team, work := _work(matrix, arguments[-1]))
        self._call(members, kernel, layout.cuts(matrix, _parts(members, work)), matrix, *arguments)

    def _call(self, parts: int, kernel: Callable[..., None], *arguments: Any) -> None:
        with_help(self._team, parts, kernel, self._team.counters, *arguments)

    def dots(self, a: Floats, b: Floats) -> Floats:
        return np.einsum("gjl,gjl->gl", a, b).ravel()

    def largest(self, vector: Floats) -> float:
        return float(vector.max(initial=0.0))

    def stepper(self, given: Stepping) -> "CpuStepper":
        return CpuStepper(self._team, self._tuners, given)

    def motion(self, columns: Side, rows: Side, other: Floats) -> Floats:
        sides = ((side.now, (side, other, side is rows)) for side in (columns, rows))
        return np.array([self._sums(checks.motion, len(Motion._fields), *side) for side in sides])

    def measure(self, columns: CheckVectors, rows: CheckVectors) -> Floats:
        sides = ((checked.value, (checked, checked is rows)) for checked in (columns, rows))
        return np.array([self._sums(checks.measure, len(Sums._fields), *side) for side in sides])

    def _sums(self, kernel: Callable[..., None], fields: int, vector: Floats, arguments: tuple) -> Floats:
        parts = count_parts(vector.size, NUMBERS_PER_PART, MOST_PRODUCT_PARTS)
        self._call(
            parts, kernel, *arguments, sums := np.empty((parts, len(vector) * vector.shape[2], fields))
        )
        return sums[0] if parts == 1 else np.add.reduce(sums)


class CpuStepper:
    """A group of lanes takes all its steps before the next one starts, so that it stays in the cache. Threads
    take whole groups while there are enough for all, and share the slices of each group that is left."""

    def __init__(self, team: Team, thread_tuners: defaultdict[int, ThreadTuner], given: Stepping) -> None:
        sides, (controls, rule, q_step, cone_step) = given[:2], given[2:]
        self._team, self._controls, self._sides = team, controls, sides
        (self._groups, _, lanes), self._coupling = sides[0].now.shape, q_step.coupling if q_step else None
        cones = (cone_step := cone_step or NO_CONE_STEP), np.empty(cone_step.now.size)
        self._arguments = sides, (controls, rule), True if lanes > 1 else None, q_step or (None, None), cones
        self._work = sum(_work(side.matrix, side.now) for side in sides) // 2 // self._groups
        self._work += self._coupling.matrix.size * (1 if lanes == 1 else 4) // 2 if self._coupling else 0
        self._members, self._tuner = _members(team, self._work), thread_tuners[self._work.bit_length()]
        self._cuts: dict[int, Int64s2D] = {}

    def advance(self, steps: int, record: bool = True) -> None:
        self._run(range(2 * steps), record)
        self._controls[COUNT] += steps

    def half_step(self, rows: bool, record: bool) -> None:
        self._run(range(rows, rows + 1), record)
        self._controls[COUNT] += rows

    def _run(self, halves: range, record: bool) -> None:
        team = self._team
        unshared = self._groups - self._groups % team.size if self._members > 1 else self._groups

        def take(group: int, some: range = halves, members: int = 1) -> None:
            cuts, is_recorded = self._cuts_for(members), record and some.stop == halves.stop
            task = (some.start, some.stop), is_recorded, group, cuts, new_counters(cuts.shape[1] - 1), members
            with_help(team, members, steps.advance, team.counters, *self._arguments, *task)

        team.map_parts(unshared, take)
        for group in range(unshared, self._groups):
            self._tuner.advance(partial(take, group), halves, self._members)

    def _cuts_for(self, members: int) -> Int64s2D:
        if members not in self._cuts:
            parts = _parts(members, self._work)
            cuts = [layout.cuts(side.matrix, parts) for side in self._sides]
            cuts += [self._coupling.matrix.cuts(parts)] if self._coupling else []
            self._cuts[members] = np.array(cuts, np.int64)
        return self._cuts[members]


def _work(matrix: Matrix, vector: Floats) -> int:
    """Return the cost of one pass, in entries. Eight lanes take about four times as long as one."""
    groups, _, lanes = vector.shape
    return (len(matrix.indices) + layout.SLICE_COST * len(matrix.long)) * (1 if lanes == 1 else 4 * groups)


def _members(team: Team, work: int) -> int:
    """Return how many threads to use. Each further one needs more work than the last."""
    return max(1, min(team.size, math.isqrt(2 * work // ENTRIES_PER_THREAD)))


def _parts(members: int, work: int) -> int:
    """Return the number of parts: several for each thread, so that one that is ahead can relieve another."""
    return members * count_parts(work / members, PRODUCT_PART_ENTRIES, PARTS_PER_THREAD) if members > 1 else 1

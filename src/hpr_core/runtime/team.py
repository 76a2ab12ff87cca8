"""Threads that share the steps, or a factorisation.

Numba's own thread pools abort when two solves run at once, or after a fork. So these are plain Python
threads in kernels that hold no GIL, and they meet through atomic counters. Work is claimed, not assigned:
a thread that the system has put to sleep holds nobody up, and no result depends on who did what.
"""

import math
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from hpr_core.arrays import Indices
from hpr_core.machine import available_threads
from hpr_core.runtime.compiling import inlined, intrinsic
from hpr_core.runtime.simd import address

SPINS_BEFORE_YIELDING = 4000
_SPACING = 16  # Counters lie two cache lines apart.
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class Team:
    """Up to so many threads, the caller's among them. They start when first needed."""

    def __init__(self, threads: int | None) -> None:
        available = available_threads()
        self.size = min(threads or available, available)
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *exception: Any) -> None:
        if self._pool:
            self._pool.shutdown()

    def run(self, members: int, work: Callable[[int], None]) -> None:
        """Call `work(member)` for each member at once, and wait for all."""
        if members == 1:
            return work(0)
        self._pool = self._pool or ThreadPoolExecutor(max(1, self.size - 1), thread_name_prefix="hprlp")
        others = [self._pool.submit(work, member) for member in range(1, members)]
        work(0)
        for other in others:
            other.result()
        return None

    def deal(self, parts: int, work: Callable[[int], None]) -> None:
        """Call `work(part)` for each part, on as many threads as there are."""
        if parts == 1:
            return work(0)
        waiting = iter(list(range(parts)))

        def take_parts(_: int) -> None:
            for part in waiting:
                work(part)

        return self.run(min(self.size, parts), take_parts)


def count_parts(work: float, least: float, most: int) -> int:
    """A power of two, which divides evenly among most teams."""
    return 1 if work < least else 2 ** int(math.log2(min(most, work / least)))


def new_board(parts: int) -> Indices:
    """Counters: the parts finished so far, then for each part the phases in which it has been claimed."""
    return np.zeros(_SPACING * (parts + 1), dtype=np.int64)


@intrinsic
def _read(_: Any, board: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load_atomic(
            address(context, builder, board, *arguments), "acquire", board.dtype.bitwidth // 8
        )

    return board.dtype(board, types.intp), generate


@intrinsic
def _swap(_: Any, board: Any, place: Any, old: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = address(context, builder, board, *arguments[:2])
        return builder.extract_value(builder.cmpxchg(pointer, *arguments[2:], "acq_rel", "acquire"), 1)

    return types.boolean(board, types.intp, types.int64, types.int64), generate


@intrinsic
def take_ticket(_: Any, board: Any) -> Any:
    """Add 1 to the first counter, and return what it was."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = address(context, builder, board, arguments[0], context.get_constant(types.intp, 0))
        return builder.atomic_rmw("add", pointer, context.get_constant(types.int64, 1), "acq_rel")

    return types.int64(board), generate


@intrinsic
def _yield_core(_: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), generate


@inlined
def claim(board: Indices, part: int, phase: int) -> bool:
    """Take on this part of this phase, unless another thread has."""
    place = _SPACING * (part + 1)
    return _read(board, place) == phase and _swap(board, place, phase, phase + 1)


@inlined
def next_phase(board: Indices, parts: int, phase: int) -> int:
    """Wait until all parts of `phase` are finished, and return the phase that the team has reached."""
    spins = 0
    while _read(board, 0) < parts * (phase + 1):
        spins += 1
        if spins > SPINS_BEFORE_YIELDING:
            _yield_core()
    return _read(board, 0) // parts


@intrinsic
def announce(_: Any, flags: Any, place: Any) -> Any:
    """Raise a 32-bit flag. Whoever waits for it then sees all that this thread has written."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store_atomic(ir.IntType(32)(1), address(context, builder, flags, *arguments), "release", 4)
        return context.get_dummy_value()

    return types.none(flags, types.intp), generate


@inlined
def wait_for(flags: Indices, place: int) -> None:
    spins = 0
    while not _read(flags, place):
        spins += 1
        if spins > SPINS_BEFORE_YIELDING:
            _yield_core()

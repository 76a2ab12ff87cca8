"""The processes that share one LP: each holds a share of the rows, and all hold every column."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np

T = TypeVar("T")


class Ranks:
    """A process on its own, for which every exchange is free. `MpiRanks` is the other kind."""

    size = 1
    rank = 0
    local_size = 1  # The ranks on this machine.

    def __init__(self, local_rank: int = 0) -> None:
        self.local_rank = local_rank

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Add up an array over the ranks. The argument may be overwritten."""
        return values

    def max(self, values: np.ndarray) -> np.ndarray:
        return values

    def gather(self, value: T) -> list[T]:
        """Return every rank's value, on every rank."""
        return [value]

    def first(self, value: T) -> T:
        """Return the first rank's value, on every rank."""
        return value

    def together(self, prepare: Callable[[], T]) -> T:
        """Run `prepare`, which exchanges nothing. An error on one rank is raised on all."""
        return prepare()

    def in_step(self) -> contextlib.AbstractContextManager[None]:
        """Guard code that exchanges. An error there ends all ranks, as the others would wait for ever."""
        return contextlib.nullcontext()

    def total(self, *values: float) -> list[float]:
        if self.size == 1:
            return list(map(float, values))
        return self.sum(np.array(values, dtype=float)).tolist()

    def largest(self, *values: float) -> list[float]:
        return self.max(np.array(values, dtype=float)).tolist()

    def add_sides(self, sums: np.ndarray) -> np.ndarray:
        """Complete sums over (columns, rows). One rank's columns count, so all get the same bits."""
        if self.rank:
            sums[0] = 0.0
        return self.sum(sums)

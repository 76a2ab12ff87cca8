"""How large an LP may be."""

from typing import Any

import numpy as np

from hpr_core.machine import host_memory

MAX_DIMENSION = 2_000_000_000  # Row and column numbers are 32-bit; counts of nonzeros may be 64-bit.

# No solve gets by on less than this, so only an LP that clearly cannot fit is refused.
LEAST_BYTES_PER_NONZERO = 36
LEAST_BYTES_PER_ROW_OR_COLUMN = 120
UNCHECKED_SIZE = 2**20  # So many entries always fit.


class TooLarge(ValueError, MemoryError):
    """Programs may catch it as either."""


def check_size(name: str, rows: int, columns: int, nonzeros: int) -> None:
    """Refuse a matrix past the limits, before anything of its size is allocated."""
    if max(rows, columns) > MAX_DIMENSION:
        raise TooLarge(
            f"{_size(name, rows, columns, nonzeros)}; the limit is {MAX_DIMENSION:,} rows and as many columns"
        )
    needed = LEAST_BYTES_PER_NONZERO * nonzeros + LEAST_BYTES_PER_ROW_OR_COLUMN * (rows + columns)
    if needed > 2**26 and needed > (memory := host_memory()):
        raise TooLarge(
            f"{_size(name, rows, columns, nonzeros)}: solving needs more than {needed / 2**30:,.1f} GiB of "
            f"memory, and this process may use {memory / 2**30:,.1f} GiB"
        )


def check_broadcast(name: str, array: np.ndarray) -> None:
    """Refuse an array that is past the limits, though it repeats its entries and so takes no memory yet."""
    own = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    rows, columns = array.shape if array.ndim == 2 else (1, array.size)
    check_size(name, rows, columns, int(np.count_nonzero(own)) * (array.size // own.size))
    if (needed := 8 * array.size) > (memory := host_memory()):
        raise TooLarge(
            f"{name} has {array.size:,} entries: reading them needs {needed / 2**30:,.1f} GiB of memory, and "
            f"this process may use {memory / 2**30:,.1f} GiB. Pass a sparse matrix"
        )


class within_memory:
    """The rest of the program takes memory too, so an LP within the limits may still not fit."""

    def __init__(self, task: str) -> None:
        self._task = task

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if isinstance(error, MemoryError) and not isinstance(error, TooLarge):
            raise TooLarge(
                f"the LP is too large: {self._task} ran out of memory, of which this process may use "
                f"{host_memory() / 2**30:,.1f} GiB"
            ) from error


def _size(name: str, rows: int, columns: int, nonzeros: int) -> str:
    return f"{name} has {rows:,} rows, {columns:,} columns and {nonzeros:,} nonzeros"

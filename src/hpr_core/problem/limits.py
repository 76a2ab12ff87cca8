"""How large an LP may be."""

import os
from pathlib import Path

MAX_DIMENSION = 2_000_000_000  # Row and column numbers are 32-bit; counts of nonzeros may be 64-bit.
# No solve gets by on less than this, so only an LP that clearly cannot fit is refused.
LEAST_BYTES_PER_NONZERO = 36
LEAST_BYTES_PER_LINE = 120


def host_memory() -> float:
    """Bytes of memory in this machine or its container; infinity where that cannot be told."""
    try:
        size = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return float("inf")
    try:
        return min(size, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return size


def check_size(rows: int, columns: int, nonzeros: int) -> None:
    """Refuse an LP past the limits, before anything of its size is allocated."""
    size = f"A has {rows:,} rows, {columns:,} columns and {nonzeros:,} nonzeros"
    if max(rows, columns) > MAX_DIMENSION:
        raise ValueError(f"{size}; the limit is {MAX_DIMENSION:,} rows and as many columns")
    needed = LEAST_BYTES_PER_NONZERO * nonzeros + LEAST_BYTES_PER_LINE * (rows + columns)
    if needed > 2**26 and needed > (memory := host_memory()):
        raise ValueError(
            f"{size}: solving needs more than {needed / 2**30:,.1f} GiB of memory, "
            f"and this machine has {memory / 2**30:,.1f} GiB"
        )

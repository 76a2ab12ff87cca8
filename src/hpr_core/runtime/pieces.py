"""NumPy formulas on long arrays, a piece at a time: temporaries stay in the cache, and threads share them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpr_core.runtime.team import Team

PIECE = 2**16  # Numbers. It does not depend on the threads, so the sums do not either.
MOST_IN_PYTHON = 4  # Threads. Each operation takes the GIL, and 16 that queue for it took twice as long.


def in_pieces(team: Team, formula: Callable[..., Any], *arrays: np.ndarray) -> list[float]:
    """Apply `formula`, and add up each array in the tuple that it may return.

    Flat arrays are cut along their length, and others along their second axis. A length of 1 broadcasts.
    """
    size = max([array.size for array in arrays])
    if size <= PIECE:
        return _totals(formula(*arrays))
    extent = max(array.shape[array.ndim > 1] for array in arrays)
    length = max(1, PIECE * extent // size)
    sums: list[list[float]] = [[] for _ in range(0, extent, length)]

    def work(piece: int) -> None:
        cut = slice(piece * length, (piece + 1) * length)
        pieces = (a if a.shape[a.ndim > 1] == 1 else a[:, cut] if a.ndim > 1 else a[cut] for a in arrays)
        with np.errstate(all="ignore"):  # Each thread has its own setting.
            sums[piece] = _totals(formula(*pieces))

    team.map_parts(len(sums), work, MOST_IN_PYTHON)
    return np.sum(sums, axis=0).tolist()


def _totals(terms: tuple[np.ndarray, ...] | None) -> list[float]:
    return [float(np.count_nonzero(term) if term.dtype == bool else term.sum()) for term in terms or ()]

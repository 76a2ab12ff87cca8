"""Products with a CSR matrix on the host, with no copy of the matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices
from hpr_core.runtime.compiling import kernel
from hpr_core.runtime.team import Team

NONZEROS_PER_THREAD = 300_000
MOST_THREADS = 8  # Each looks at every row.


class Csr(NamedTuple):
    starts: Indices
    indices: Indices
    values: Floats

    @classmethod
    def of(cls, A: sp.csr_array) -> "Csr":
        """Kernels are compiled for plain arrays only."""
        return cls(plain(A.indptr), plain(A.indices), plain(A.data))


def plain(array: np.ndarray) -> np.ndarray:
    return array if array.flags.carray else array.copy()


def transposed_times(A: sp.csr_array, y: Floats, team: Team, *, sizes: bool = False) -> Floats:
    """A row for each column of A: A'y, and with `sizes` also |A|'|y| and the sum of |a|."""
    csr, columns = Csr.of(A), A.shape[1]
    out = np.zeros((columns, 3 if sizes else 1))
    parts = max(1, min(team.size, MOST_THREADS, len(csr.values) // NONZEROS_PER_THREAD))
    team.deal(parts, lambda k: _add_rows(csr, y, out, k * columns // parts, (k + 1) * columns // parts))
    return out


def term_sizes(A: sp.csr_array, vector: Floats, *, transposed: bool) -> Floats:
    """|A||vector|, or |A|'|vector|."""
    out = np.zeros(A.shape[transposed])
    _add_sizes(Csr.of(A), np.abs(vector), out, transposed)
    return out


@kernel
def _add_sizes(A: Csr, vector: Floats, out: Floats, transposed: bool) -> None:
    for i in range(len(A.starts) - 1):
        entries = range(np.uint64(A.starts[i]), np.uint64(A.starts[i + 1]))
        if transposed:
            size = vector[i]
            for e in entries:
                out[np.uint64(A.indices[e])] += abs(A.values[e]) * size
        else:
            total = 0.0
            for e in entries:
                total += abs(A.values[e]) * vector[np.uint64(A.indices[e])]
            out[i] = total


@kernel
def _add_rows(A: Csr, y: Floats, out: Floats, first: int, last: int) -> None:
    """For the columns from `first` up to `last`. Each adds up its rows in order, whatever the parts are."""
    for i in range(len(y)):
        for e in range(np.uint64(A.starts[i]), np.uint64(A.starts[i + 1])):
            if first <= A.indices[e] < last:
                a, j = A.values[e], np.uint64(A.indices[e])
                out[j, 0] += a * y[i]
                if out.shape[1] > 1:
                    out[j, 1] += abs(a * y[i])
                    out[j, 2] += abs(a)

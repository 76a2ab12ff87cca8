"""Products with a CSR matrix on the host, with no copy of the matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Floats2D, Indices, Int32s, Out, of_length
from hpr_core.runtime.kernels import helper, inlined, kernel
from hpr_core.runtime.simd import expect, fused
from hpr_core.runtime.team import Team

NONZEROS_PER_THREAD = 300_000
CACHED_NUMBERS, SCATTER_AHEAD = 2**18, 48  # Sums beyond the cache are fetched so many entries ahead.
MOST_THREADS = 8  # Each looks at every row.


class Csr(NamedTuple):
    """A matrix of under 2**31 entries, for kernels that would not be used on a larger one."""

    starts: Int32s
    indices: Int32s
    values: Floats


NO_MATRIX = Csr(np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0))


def narrow(A: sp.csr_array | None) -> Csr:
    if A is None:
        return NO_MATRIX
    if A.indptr.itemsize == A.indices.itemsize == 4:
        return Csr(A.indptr, A.indices, A.data)
    return Csr(A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data)


def arrays_of(A: sp.csr_array) -> tuple[Indices, Indices, Floats]:
    return A.indptr, A.indices, A.data


def transposed_times(A: sp.csr_array, y: Floats, team: Team) -> Floats:
    """Return A'y."""
    return transposed_sums(A, y, team, np.empty((A.shape[1], 1))).ravel()


def transposed_sums(A: sp.csr_array, y: Floats, team: Team, out: Floats2D) -> Floats2D:
    """Fill `out` with each column's entry of A'y. If it has room, it also gets |A|'|y| and the sum of |a|."""
    csr, columns, y = arrays_of(A), len(of_length(out, A.shape[1])), of_length(y, A.shape[0])
    if len(A.data) < 2 * NONZEROS_PER_THREAD:
        _add_rows(*csr, y, out, 0, columns)
    else:
        parts = min(team.size, MOST_THREADS, len(A.data) // NONZEROS_PER_THREAD)
        team.map_parts(
            parts, lambda k: _add_rows(*csr, y, out, k * columns // parts, (k + 1) * columns // parts)
        )
    return out


def times(A: sp.csr_array, x: Floats, *, sizes: bool = False) -> Floats:
    """Return Ax, or with `sizes` |A||x|. SciPy takes longer to dispatch than a small product takes."""
    _sum_rows(*arrays_of(A), of_length(x, A.shape[1]), out := np.empty(A.shape[0]), sizes)
    return out


def precise_times(A: sp.csr_array, x: Floats) -> tuple[Floats, Floats]:
    """Return Ax, right to its own last bit unless its terms are 1e16 times as large, and |A||x|."""
    out, sizes = np.empty(A.shape[0]), np.empty(A.shape[0])
    _sum_rows_precisely(*arrays_of(A), of_length(x, A.shape[1]), out, sizes)
    return out, sizes


def column_sizes(A: sp.csr_array, y: Floats) -> Floats:
    """Return |A|'|y| alone."""
    _add_sizes(*arrays_of(A), of_length(y, A.shape[0]), out := np.zeros(A.shape[1]))
    return out


@kernel
def _sum_rows(
    starts: Indices, indices: Indices, values: Floats, x: Floats, out: Out[Floats], sizes: bool
) -> None:
    for i in range(len(out)):
        total = 0.0
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            term = values[e] * x[np.uint64(indices[e])]
            total += abs(term) if sizes else term
        out[i] = total


@kernel
def _sum_rows_precisely(
    starts: Indices, indices: Indices, values: Floats, x: Floats, out: Out[Floats], sizes: Out[Floats]
) -> None:
    for i in range(len(out)):
        out[i], sizes[i] = precise_row_sum((starts, indices, values), i, x)


@inlined
def row_sum(A: Csr, i: int, x: Floats) -> float:
    """Return (Ax)[i], summed as the stopping test does."""
    (starts, indices, values), total = A, 0.0
    for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
        total += values[e] * x[np.uint64(indices[e])]
    return total


@inlined
def precise_row_sum(A: tuple[Indices, Indices, Floats], i: int, x: Floats) -> tuple[float, float]:
    """Return a compensated dot product: what each product and each addition loses is added up on the side."""
    (starts, indices, values), total, lost, size = A, 0.0, 0.0, 0.0
    for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
        factor = x[np.uint64(indices[e])]
        term = values[e] * factor
        before, total = total, total + term
        added = total - before
        lost += fused(values[e], factor, -term) + ((before - (total - added)) + (term - added))
        size += abs(term)
    return total + lost, size


@helper
def subtract_rows(A: Csr, y: Floats, out: Floats) -> None:
    """Subtract A'y from `out`."""
    starts, indices, values = A
    for i in range(len(y)):
        weight = y[i]
        if weight != 0:
            for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                out[np.uint64(indices[e])] -= values[e] * weight


@kernel
def _add_sizes(starts: Indices, indices: Indices, values: Floats, y: Floats, out: Out[Floats]) -> None:
    for i in range(len(y)):
        weight = y[i]
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            out[np.uint64(indices[e])] += abs(values[e] * weight)


@kernel
def _add_rows(
    starts: Indices, indices: Indices, values: Floats, y: Floats, out: Out[Floats2D], first: int, last: int
) -> None:
    """Sum the columns from `first` up to `last`. Each adds up its rows in order, whatever the parts are."""
    width, is_large = out.shape[1], out.size > CACHED_NUMBERS
    for column in range(first, last):
        for k in range(width):
            out[column, k] = 0.0
    for i in range(len(y)):
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if is_large and e + SCATTER_AHEAD < len(indices):
                expect(out, width * min(max(indices[e + np.uint64(SCATTER_AHEAD)], first), last - 1))
            if first <= indices[e] < last:
                a, j = values[e], np.uint64(indices[e])
                out[j, 0] += a * y[i]
                if width > 1:
                    out[j, 1] += abs(a * y[i])
                    out[j, 2] += abs(a)

"""Single passes that clear ordinary data. What they do not clear, `validation.py` mends or explains."""

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Indices, Int32s, Out
from hpr_core.runtime.kernels import inlined, kernel

INFINITE_BOUND = 1e20
SIZE_BITS, ONE_BITS, INFINITY_BITS = 2**63 - 1, 0x3FF << 52, 0x7FF << 52


@kernel
def is_clean(values: Floats, are_bounds: bool) -> bool:
    """Return whether all are finite, or else bounds that are either infinite or well short of that."""
    faults = 0
    for k in range(len(values)):
        size = abs(values[k])
        faults += not ((size < INFINITE_BOUND) | (size == np.inf) if are_bounds else size < np.inf)
    return faults == 0


@kernel
def is_canonical(starts: Int32s, indices: Int32s, values: Floats, size: int) -> bool:
    """Return whether each row's indices rise and are under `size`, and its entries are finite and not 0."""
    if starts[0] != 0 or starts[len(starts) - 1] != len(values) or len(indices) != len(values):
        return False
    faults = 0
    for i in range(len(starts) - 1):
        begin, end = starts[i], starts[i + 1]
        if not begin <= end <= len(values):
            return False
        if begin < end:
            faults += indices[begin] < 0 or indices[end - 1] >= size
        for e in range(np.uint64(begin + 1), np.uint64(end)):
            faults += indices[e - np.uint64(1)] >= indices[e]
    for e in range(len(values)):
        faults += not (abs(values[e]) > 0) & (abs(values[e]) < np.inf)
    return faults == 0


@kernel
def is_symmetric(starts: Indices, indices: Indices, values: Floats) -> bool:
    """Test by a 64-bit hash of each entry and its place, which cancels against that of its mirror image."""
    bits, total = values.view(np.uint64), np.uint64(0)
    for i in range(len(starts) - 1):
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = int(indices[e])
            hashed = mixed(mixed(np.uint64(min(i, j) << 32 | max(i, j))) ^ bits[e])
            total += hashed if i < j else np.uint64(0) - hashed if i > j else np.uint64(0)
    return total == 0


@inlined
def mixed(bits: np.uint64) -> np.uint64:
    """Mix the bits so that each depends on all, and no two numbers give the same."""
    bits = np.uint64(bits)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xD6E8FEB86659FD93)
    return bits ^ bits >> np.uint64(32)


@kernel
def transpose(
    starts: Int32s, indices: Int32s, values: Floats, out: Out[tuple[Int32s, Int32s, Floats]]
) -> None:
    """Transpose a canonical matrix into `out`, whose starts are 0."""
    new_starts, new_indices, new_values = out
    for j in indices:
        new_starts[j] += 1
    for j in range(1, len(new_starts)):
        new_starts[j] += new_starts[j - 1]
    for i in range(len(starts) - 2, -1, -1):
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(indices[e])
            new_starts[j] -= 1
            new_indices[np.uint64(new_starts[j])], new_values[np.uint64(new_starts[j])] = i, values[e]


@kernel
def compress(dense: Floats2D, out: Out[tuple[Int32s, Int32s, Floats]]) -> None:
    (starts, indices, values), filled = out, 0
    for i in range(dense.shape[0]):
        for j in range(dense.shape[1]):
            if dense[i, j] != 0 and filled < len(values):
                indices[filled], values[filled], filled = j, dense[i, j], filled + 1
        starts[i + 1] = filled


@kernel
def smallest(values: Floats) -> float:
    """Return the smallest of their sizes and 1. Sizes rank as their bits do, which compare as SIMD code."""
    bits, least = values.view(np.int64), ONE_BITS
    for k in range(len(bits)):
        least = min(least, bits[k] & SIZE_BITS)
    return np.int64(least).view(np.float64)


@kernel
def largest(values: Floats) -> float:
    """Return the largest of their sizes. A NaN does not count."""
    bits, most = values.view(np.int64), 0
    for k in range(len(bits)):
        size = bits[k] & SIZE_BITS
        most = max(most, size if size <= INFINITY_BITS else 0)
    return np.int64(most).view(np.float64)


@kernel
def least_diagonal(starts: Indices, indices: Indices, values: Floats) -> float:
    """Return the least diagonal entry among the rows that have any entry."""
    least = np.inf
    for j in range(len(starts) - 1):
        row = indices[starts[j] : starts[j + 1]]
        if len(row):
            at = np.searchsorted(row, j)
            least = min(least, values[starts[j] + at] if at < len(row) and row[at] == j else 0.0)
    return least


@kernel
def add_to_diagonal(starts: Indices, indices: Indices, shift: Floats, values: Out[Floats]) -> None:
    """Add `shift` to the diagonal, which must have an entry wherever it is shifted."""
    for j in range(len(shift)):
        if shift[j]:
            values[starts[j] + np.searchsorted(indices[starts[j] : starts[j + 1]], j)] += shift[j]

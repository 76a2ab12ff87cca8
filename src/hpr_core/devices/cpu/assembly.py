"""Building the matrices of `layout.py`, from a CSR matrix or as a part of another."""

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Float32s, Floats, Indices, Int32s, Int64s, Out
from hpr_core.devices.cpu.layout import Matrix, cuts, value_at
from hpr_core.devices.cpu.memory import Pool
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.parallel import parallel_for, with_help
from hpr_core.runtime.pieces import in_pieces
from hpr_core.runtime.simd import WIDTH, at
from hpr_core.runtime.team import Team, count_parts

SORT_WINDOW = 4096  # Rows are sorted by length only among their neighbours, which keeps their locality.
LONGEST_SORTED = 255
LONG_ROW = 96
LONG_SLICE_COST = 96  # What adding up eight long rows costs, in entries.
ASSEMBLY_PART_ENTRIES, MOST_ASSEMBLY_PARTS = 10_000, 32
STREAMED_ENTRIES = 1_500_000  # With its transpose and vectors, such a matrix overflows most caches.


def listed(member: Floats, lengths: Floats | None, pool: Pool) -> Indices:
    """Return the members, longest first within each window, and then padding up to a whole slice."""
    selection = pool.empty([(int(np.count_nonzero(member > 0)) // WIDTH + 1) * WIDTH], np.int32)
    scratch = np.empty(SORT_WINDOW, np.int32), np.empty(LONGEST_SORTED + 2, np.int64)
    _list(member, member if lengths is None else lengths, selection, *scratch)
    return selection


def row_lengths(csr: sp.csr_array) -> Floats:
    """Return the lengths of a matrix's rows, as a vector."""
    return np.subtract(csr.indptr[1:], csr.indptr[:-1], dtype=float).reshape(1, -1, 1)


def from_csr(csr: sp.csr_array, selection: Indices, places: Indices, pool: Pool, team: Team) -> Matrix:
    starts, values = csr.indptr.astype(np.int64), np.require(csr.data, np.float64, ["C", "W"])
    lengths = np.diff(csr.indptr).astype(np.int32, copy=False)
    long = np.ones(len(lengths) // WIDTH + 1, dtype=bool)  # A CSR row lies in one piece, like a long one.
    indices = np.require(csr.indices, np.int32, ["C", "W"]).view(np.uint32)
    narrow = not in_pieces(team, lambda a: (a.astype(np.float32) != a,), values)[0]
    source = Matrix(starts, long, starts, lengths, indices, values, False)
    return submatrix(source, selection, places, lengths.astype(float), narrow, pool, team)


def submatrix(
    source: Matrix, selection: Indices, places: Indices, lengths: Floats, narrow: bool, pool: Pool, team: Team
) -> Matrix:
    slices = len(selection) // WIDTH
    starts, long = pool.empty([slices + 1], np.int64), pool.empty([slices], bool)
    begins, kept = pool.empty([len(selection)], np.int64), pool.empty([len(selection)], np.int32)
    _plan(selection, lengths, starts, long, begins, kept)
    size = int(starts[-1])
    values = pool.empty([size // 2 if narrow else size])
    indices = pool.empty([size], np.uint32)
    matrix = Matrix(starts, long, begins, kept, indices, values, narrow, size >= STREAMED_ENTRIES)
    parts, halves = count_parts(size, ASSEMBLY_PART_ENTRIES, MOST_ASSEMBLY_PARTS), values.view(np.float32)
    with_help(
        team, parts, _fill, team.counters, cuts(matrix, parts), matrix, halves, source, selection, places
    )
    return matrix


@kernel
def _list(
    member: Floats, lengths: Floats, selection: Out[Int32s], window: Out[Int32s], counts: Out[Int64s]
) -> None:
    index = done = 0
    while index < len(member):
        size = 0
        while index < len(member) and size < len(window):
            window[size] = index
            size += member[index] > 0
            index += 1
        for key in range(len(counts)):
            counts[key] = 0
        for k in range(size):
            length = lengths[window[k]]
            counts[1 + (LONGEST_SORTED - int(length) if length < LONGEST_SORTED else 0)] += 1
        for key in range(1, len(counts)):
            counts[key] += counts[key - 1]
        for k in range(size):
            length = lengths[window[k]]
            key = LONGEST_SORTED - int(length) if length < LONGEST_SORTED else 0
            selection[done + counts[key]] = window[k]
            counts[key] += 1
        done += size
    for k in range(done, len(selection)):
        selection[k] = -1


@kernel
def _plan(
    selection: Int32s, lengths: Floats, starts: Out[Int64s], long: Out[Flags], begins: Out[Int64s],
    kept: Out[Int32s],
) -> None:  # fmt: skip
    starts[0] = 0
    for s in range(len(long)):
        longest = end = 0
        for row in range(WIDTH * s, WIDTH * (s + 1)):
            length = int(lengths[selection[row]]) if selection[row] >= 0 else 0
            kept[row], begins[row] = length, starts[s] + end
            end += (length + WIDTH - 1) // WIDTH * WIDTH
            longest = length if length > longest else longest
        long[s] = longest >= LONG_ROW or end + LONG_SLICE_COST < WIDTH * longest
        if not long[s]:
            end = WIDTH * longest
            for k in range(WIDTH):
                begins[WIDTH * s + k] = starts[s] + k
        starts[s + 1] = starts[s] + end


@kernel
def _fill(
    counters: Out[Int64s], ends: Int64s, matrix: Out[Matrix], halves: Out[Float32s], source: Matrix,
    selection: Int32s, places: Int32s,
) -> None:  # fmt: skip
    """Copy the entries into the matrix. `halves` is its values, seen as float32."""
    parallel_for(counters, len(ends) - 1, _fill_slices, (ends, matrix, halves, source, selection, places))


@helper
def _fill_slices(
    ends: Int64s, matrix: Matrix, halves: Float32s, source: Matrix, selection: Int32s, places: Int32s,
    part: int,
) -> None:  # fmt: skip
    for row in range(WIDTH * ends[part], WIDTH * ends[part + 1]):
        left, long = at(matrix.lengths, row), at(matrix.long, row >> 3)
        write, write_stride = at(matrix.begins, row), 1 if long else WIDTH
        end = write + (left + WIDTH - 1) // WIDTH * WIDTH if long else at(matrix.starts, (row >> 3) + 1)
        read = read_stride = 0
        if left:
            index = at(selection, row)
            read, read_stride = at(source.begins, index), 1 if at(source.long, index >> 3) else WIDTH
        while write < end:
            # An entry is written even if it is dropped, to spare a branch: the next one overwrites it.
            place, value = (
                (at(places, at(source.indices, read)), value_at(source, read)) if left else (0, 0.0)
            )
            matrix.indices[np.uint64(write)] = place
            if matrix.narrow:
                halves[np.uint64(write)] = value
            else:
                matrix.values[np.uint64(write)] = value
            write += write_stride * (place >= 0)
            left -= (place >= 0) & (left > 0)
            read += read_stride

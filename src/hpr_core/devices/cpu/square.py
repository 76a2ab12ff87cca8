"""Q on the CPU: a sparse matrix, or a dense block that is read without indices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Floats3D, Indices, Int32s, Int64s, Out, Poll
from hpr_core.devices.cpu import assembly, layout
from hpr_core.devices.cpu.layout import Matrix
from hpr_core.devices.cpu.memory import Pool, aligned_floats
from hpr_core.devices.cpu.products import row_product, slice_product
from hpr_core.devices.interface import Fold
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.parallel import parallel_for
from hpr_core.runtime.simd import WIDTH, at, entry, load, load_one, spread, store, store_one
from hpr_core.runtime.team import Team

DENSE_SHARE = 0.3  # From this share of its places, a block is quicker than its entries are one by one.
BAND_SLICES = 32  # Slices of a block that are copied at a time.


class Square(NamedTuple):
    """One of the two is empty."""

    sparse: Matrix
    selection: Int32s  # Of the block, padded to whole slices with the last row, which is empty.
    block: Floats3D  # By slice, then column, then row within the slice.

    @property
    def size(self) -> int:
        """The cost of a product, in a sparse matrix's entries."""
        return int(DENSE_SHARE * self.block.size) or len(self.sparse.indices) + WIDTH * len(self.sparse.long)

    def cuts(self, parts: int) -> Int64s:
        if len(self.selection):
            return np.arange(parts + 1, dtype=np.int64) * len(self.block) // parts
        return layout.cuts(self.sparse, parts)


def from_csr(
    csr: sp.csr_array, selection: Indices, places: Indices, pool: Pool, team: Team, poll: Poll
) -> Square:
    used = np.flatnonzero(np.diff(csr.indptr))
    if csr.nnz < DENSE_SHARE * (len(used) + WIDTH) ** 2:
        return with_sparse(assembly.from_csr(csr, selection, places, pool, team))

    def band(rows: slice) -> Floats:
        poll()
        part = csr[used[rows]]
        return (part if len(used) == csr.shape[0] else part[:, used]).toarray()

    nothing = assembly.from_csr(sp.csr_array(csr.shape), selection, places, pool, team)
    return _with_block(nothing, places[used], len(selection), band)


def with_sparse(matrix: Matrix) -> Square:
    return Square(matrix, np.zeros(0, np.int32), np.zeros((0, 0, WIDTH)))


def dense_part(square: Square, selection: Indices, places: Indices) -> Square:
    kept = np.flatnonzero(places[square.selection] >= 0)

    def band(rows: slice) -> Floats:
        return square.block[kept[rows] // WIDTH, :, kept[rows] % WIDTH][:, kept]

    return _with_block(square.sparse, places[square.selection[kept]], len(selection), band)


def _with_block(nothing: Matrix, selection: Indices, count: int, band: Callable[[slice], Floats]) -> Square:
    """Return a matrix that is one dense block. `band` gives some of its rows."""
    size, padded = len(selection), (len(selection) // WIDTH + 1) * WIDTH
    block = aligned_floats(padded // WIDTH, padded, WIDTH)
    for first in range(0, len(block), BAND_SLICES):
        slices = block[first : first + BAND_SLICES]
        given = band(slice(WIDTH * first, WIDTH * (first + BAND_SLICES)))
        rows = np.zeros((WIDTH * len(slices), padded))
        rows[: len(given), :size] = given
        slices[...] = rows.reshape(-1, WIDTH, padded).transpose(0, 2, 1)
    return Square(nothing, np.append(selection, [count - 1] * (padded - size)).astype(np.int32), block)


def dense_fold(square: Square, how: Fold, vector: Floats, out: Floats) -> None:
    assert how in (Fold.ABS_SUM, Fold.PATTERN)
    out[...], weights = 0.0, vector[0, square.selection, 0]
    for first in range(0, len(square.block), BAND_SLICES):
        slices = square.block[first : first + BAND_SLICES]
        selection = square.selection[WIDTH * first : WIDTH * (first + BAND_SLICES)]
        entries = np.abs(slices) if how is Fold.ABS_SUM else slices != 0
        out[0, selection, 0] = np.einsum("sjk,j->sk", entries, weights).ravel()


@helper
def multiply(
    square: Square, vector: Floats, out: Floats, batch: Any, group: int, first: int, last: int
) -> None:
    """Multiply these slices of one group. A block writes only its own rows. `batch` is None for one LP."""
    selection, block, size, base = square.selection, square.block, len(square.selection), group * out.shape[1]
    for s in range(first, last):
        if batch is not None:
            for row in range(WIDTH * s, WIDTH * (s + 1)):
                sums = spread(0.0) if size else row_product(square.sparse, vector, row, group)
                for j in range(size):
                    value = load_one(block, WIDTH * (s * size + j) + (row & 7))
                    sums += value * load(vector, WIDTH * (base + at(selection, j)))
                store(out, WIDTH * (base + (at(selection, row) if size else row)), sums)
        elif size:
            a = b = c = d = spread(0.0)  # Four sums hide the latency of the additions.
            for j in range(0, size, 4):
                place = WIDTH * (s * size + j)
                a += load(block, place) * load_one(vector, at(selection, j))
                b += load(block, place + WIDTH) * load_one(vector, at(selection, j + 1))
                c += load(block, place + 2 * WIDTH) * load_one(vector, at(selection, j + 2))
                d += load(block, place + 3 * WIDTH) * load_one(vector, at(selection, j + 3))
            sums = (a + b) + (c + d)
            for k in range(WIDTH):
                store_one(out, at(selection, WIDTH * s + k), entry(sums, k))
        else:
            store(out, WIDTH * s, slice_product(square.sparse, vector, s, square.sparse.streamed))


@kernel
def product(
    counters: Out[Int64s], cuts: Int64s, square: Square, vector: Floats3D, out: Out[Floats3D],
    batch: bool | None,
) -> None:  # fmt: skip
    parallel_for(counters, len(cuts) - 1, _product, (cuts, square, vector, out, batch))


@helper
def _product(cuts: Int64s, square: Square, vector: Floats3D, out: Floats3D, batch: Any, part: int) -> None:
    for group in range(len(out)):
        multiply(square, vector, out, batch, group, cuts[part], cuts[part + 1])

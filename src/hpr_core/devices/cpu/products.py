"""Reading matrices and data eight numbers at a time: eight rows of one LP, or one row of eight LPs.

A *unit* is such a group of eight: a slice for one LP, a row for a batch.
"""

from typing import Any

from hpr_core.arrays import Floats, Floats3D, Int64s, Out
from hpr_core.devices.cpu.layout import Data, Matrix, value_at
from hpr_core.devices.interface import Fold
from hpr_core.runtime.kernels import helper, inlined, kernel
from hpr_core.runtime.parallel import parallel_for
from hpr_core.runtime.simd import (
    WIDTH,
    at,
    entry,
    expect,
    expect_once,
    gather,
    load,
    load_narrow,
    load_one,
    magnitude,
    maximum,
    root,
    spread,
    store,
    total,
    where,
    with_entry,
)

ABS_SUM, ABS_MAX, PATTERN = int(Fold.ABS_SUM), int(Fold.ABS_MAX), int(Fold.PATTERN)
GATHER_AHEAD, STREAM_AHEAD = 128, 512  # Entries: about as many as pass during one miss, and during a few.


@inlined
def fetch(data: Data, unit: int, group: int, batched: bool) -> Any:
    if not batched:
        place = (WIDTH * unit) & data.mask
        return load_narrow(data.values, place) if data.narrow else load(data.values, place)
    if data.table_size and at(data.slots, unit) >= 0:
        return load(data.values, len(data.slots) + group * data.table_size + WIDTH * at(data.slots, unit))
    return spread(load_one(data.values, unit & data.mask))


@inlined
def will_fetch(data: Data, place: int) -> None:
    expect_once(data.values, (place & data.mask) >> data.narrow)


@inlined
def _look_ahead(matrix: Matrix, vector: Floats, place: int) -> None:
    """Start later gathers now, and let the matrix stream past the cache so that the vector can stay there."""
    expect_once(matrix.values, (place + STREAM_AHEAD) >> matrix.narrow)
    expect_once(matrix.indices, (place + GATHER_AHEAD + STREAM_AHEAD) >> 1)
    if place + GATHER_AHEAD < len(matrix.indices):
        for k in range(WIDTH):
            expect(vector, at(matrix.indices, place + GATHER_AHEAD + k))


@inlined
def _dot(matrix: Matrix, vector: Floats, place: int, end: int, streamed: bool) -> Any:
    sums = spread(0.0)
    if streamed:
        while place < end:
            _look_ahead(matrix, vector, place)
            values = load_narrow(matrix.values, place) if matrix.narrow else load(matrix.values, place)
            sums += values * gather(vector, matrix.indices, place)
            place += WIDTH
    elif matrix.narrow:
        while place < end:
            sums += load_narrow(matrix.values, place) * gather(vector, matrix.indices, place)
            place += WIDTH
    else:
        while place < end:
            sums += load(matrix.values, place) * gather(vector, matrix.indices, place)
            place += WIDTH
    return sums


@inlined
def slice_product(matrix: Matrix, vector: Floats, s: int, streamed: bool) -> Any:
    """Return eight rows times one vector."""
    if not at(matrix.long, s):
        return _dot(matrix, vector, at(matrix.starts, s), at(matrix.starts, s + 1), streamed)
    sums = spread(0.0)
    for k in range(WIDTH):
        begin = at(matrix.begins, WIDTH * s + k)
        end = begin + at(matrix.lengths, WIDTH * s + k)
        sums = with_entry(sums, total(_dot(matrix, vector, begin, end, streamed)), k)
    return sums


@inlined
def row_product(matrix: Matrix, vectors: Floats, row: int, group: int) -> Any:
    """Return one row times eight vectors."""
    base, s, sums = group * vectors.shape[1], row >> 3, spread(0.0)
    if not at(matrix.long, s):
        place, end = at(matrix.starts, s) + (row & 7), at(matrix.starts, s + 1)
        while place < end:
            sums += _term(matrix, vectors, base, place)
            place += WIDTH
        return sums
    place = at(matrix.begins, row)
    end = place + at(matrix.lengths, row)
    while place < end:  # Four at a time hide the latency of the additions. The row's padding allows it.
        pair = _term(matrix, vectors, base, place) + _term(matrix, vectors, base, place + 1)
        sums += pair + (_term(matrix, vectors, base, place + 2) + _term(matrix, vectors, base, place + 3))
        place += 4
    return sums


@inlined
def _term(matrix: Matrix, vectors: Floats, base: int, place: int) -> Any:
    return value_at(matrix, place) * load(vectors, WIDTH * (base + at(matrix.indices, place)))


@kernel
def product(
    counters: Out[Int64s], cuts: Int64s, matrix: Matrix, vectors: Floats3D, out: Out[Floats3D]
) -> None:
    """Set out = matrix @ vectors, in parts that lie between the `cuts`."""
    parallel_for(counters, len(cuts) - 1, _product, (cuts, matrix, vectors, out))


@helper
def _product(cuts: Int64s, matrix: Matrix, vectors: Floats3D, out: Floats3D, part: int) -> None:
    if out.shape[2] == 1:
        for s in range(cuts[part], cuts[part + 1]):
            store(out, WIDTH * s, slice_product(matrix, vectors, s, matrix.streamed))
        return
    for group in range(out.shape[0]):
        for row in range(WIDTH * cuts[part], WIDTH * cuts[part + 1]):
            store(out, WIDTH * (group * out.shape[1] + row), row_product(matrix, vectors, row, group))


@inlined
def _fold(matrix: Matrix, how: int, vector: Floats, place: int, end: int) -> Any:
    folded = spread(0.0)
    while place < end:
        if matrix.streamed:
            _look_ahead(matrix, vector, place)
        a = magnitude(load_narrow(matrix.values, place) if matrix.narrow else load(matrix.values, place))
        v = gather(vector, matrix.indices, place)
        if how == ABS_MAX:
            folded = maximum(folded, a * v)
        elif how == ABS_SUM:
            folded += a * v
        elif how == PATTERN:
            folded += where(a > 0.0, v, 0.0)
        else:
            folded += root(root(a)) * v
        place += WIDTH
    return folded


@kernel
def fold(
    counters: Out[Int64s], cuts: Int64s, matrix: Matrix, how: int, vector: Floats3D, out: Out[Floats3D]
) -> None:
    parallel_for(counters, len(cuts) - 1, _fold_slices, (cuts, matrix, how, vector, out))


@helper
def _fold_slices(cuts: Int64s, matrix: Matrix, how: int, vector: Floats3D, out: Floats3D, part: int) -> None:
    for s in range(cuts[part], cuts[part + 1]):
        if not matrix.long[s]:
            store(out, WIDTH * s, _fold(matrix, how, vector, matrix.starts[s], matrix.starts[s + 1]))
            continue
        for row in range(WIDTH * s, WIDTH * (s + 1)):
            parts = _fold(matrix, how, vector, matrix.begins[row], matrix.begins[row] + matrix.lengths[row])
            largest = 0.0
            for k in range(WIDTH):
                largest = entry(parts, k) if entry(parts, k) > largest else largest
            out[0, row, 0] = largest if how == ABS_MAX else total(parts)

"""Reading matrices and data eight numbers at a time: eight lines of one LP, or one line of eight LPs.

A *unit* is such a group of eight: a slice for one LP, a line for a batch.
"""

from typing import Any

from hpr_core.arrays import Floats
from hpr_core.devices.cpu.compiling import inlined, kernel
from hpr_core.devices.cpu.layout import NARROW, SLOTTED, UNIFORM, WIDE, Data, Matrix, value_at
from hpr_core.devices.cpu.simd import (
    WIDTH,
    entry,
    gather,
    load,
    load_narrow,
    load_one,
    logarithm,
    magnitude,
    maximum,
    spread,
    store,
    total,
    where,
    with_entry,
)
from hpr_core.devices.interface import Fold

ABS_SUM, ABS_MAX, PATTERN = int(Fold.ABS_SUM), int(Fold.ABS_MAX), int(Fold.PATTERN)


@inlined
def fetch(data: Data, unit: int, group: int, groups: int) -> Any:
    if data.kind == UNIFORM:
        return spread(load_one(data.values, 0))
    if data.kind == NARROW:
        return load_narrow(data.values, WIDTH * unit)
    if data.kind == WIDE:
        return load(data.values, WIDTH * unit)
    if data.kind == SLOTTED and data.slots[unit] >= 0:
        return load(data.values, len(data.slots) + WIDTH * (data.slots[unit] * groups + group))
    return spread(load_one(data.values, unit))


@inlined
def _dot(matrix: Matrix, vector: Floats, place: int, end: int) -> Any:
    sums = spread(0.0)
    if matrix.narrow:
        while place < end:
            sums += load_narrow(matrix.values, place) * gather(vector, matrix.indices, place)
            place += WIDTH
    else:
        while place < end:
            sums += load(matrix.values, place) * gather(vector, matrix.indices, place)
            place += WIDTH
    return sums


@inlined
def slice_product(matrix: Matrix, vector: Floats, s: int) -> Any:
    """Eight rows times one vector."""
    if not matrix.long[s]:
        return _dot(matrix, vector, matrix.starts[s], matrix.starts[s + 1])
    sums = spread(0.0)
    for k in range(WIDTH):
        begin = matrix.begins[WIDTH * s + k]
        sums = with_entry(sums, total(_dot(matrix, vector, begin, begin + matrix.lengths[WIDTH * s + k])), k)
    return sums


@inlined
def row_product(matrix: Matrix, vectors: Floats, row: int, group: int) -> Any:
    """One row times eight vectors. Two running sums hide the latency of the additions."""
    base = group * vectors.shape[1] * WIDTH
    stride = 1 if matrix.long[row // WIDTH] else WIDTH
    place = matrix.begins[row]
    last = place + stride * (matrix.lengths[row] - 1)
    even = odd = spread(0.0)
    while place < last:
        even += value_at(matrix, place) * load(vectors, base + WIDTH * matrix.indices[place])
        odd += value_at(matrix, place + stride) * load(vectors, base + WIDTH * matrix.indices[place + stride])
        place += 2 * stride
    if place == last:
        even += value_at(matrix, place) * load(vectors, base + WIDTH * matrix.indices[place])
    return even + odd


@kernel
def product(matrix: Matrix, vector: Floats, out: Floats, first: int, last: int) -> None:
    """out = matrix @ vector on the slices from `first` up to `last`."""
    groups, lines, lanes = out.shape
    if lanes == 1:
        for s in range(first, last):
            store(out, WIDTH * s, slice_product(matrix, vector, s))
        return
    for group in range(groups):
        for row in range(WIDTH * first, WIDTH * last):
            store(out, WIDTH * (group * lines + row), row_product(matrix, vector, row, group))


@inlined
def _fold(matrix: Matrix, how: int, vector: Floats, place: int, end: int) -> Any:
    folded = spread(0.0)
    while place < end:
        a = magnitude(load_narrow(matrix.values, place) if matrix.narrow else load(matrix.values, place))
        v = gather(vector, matrix.indices, place)
        if how == ABS_MAX:
            folded = maximum(folded, a * v)
        elif how == ABS_SUM:
            folded += a * v
        else:
            folded += where(a > 0.0, v if how == PATTERN else logarithm(a), 0.0)
        place += WIDTH
    return folded


@kernel
def fold(matrix: Matrix, how: int, vector: Floats, out: Floats, first: int, last: int) -> None:
    for s in range(first, last):
        if not matrix.long[s]:
            store(out, WIDTH * s, _fold(matrix, how, vector, matrix.starts[s], matrix.starts[s + 1]))
            continue
        for row in range(WIDTH * s, WIDTH * (s + 1)):
            parts = _fold(matrix, how, vector, matrix.begins[row], matrix.begins[row] + matrix.lengths[row])
            largest = 0.0
            for k in range(WIDTH):
                largest = entry(parts, k) if entry(parts, k) > largest else largest
            out[0, row, 0] = largest if how == ABS_MAX else total(parts)

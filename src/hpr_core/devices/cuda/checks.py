"""The sums of a check. They are finished on the GPU, and reach the host in one small copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray, Floats
from hpr_core.devices.cuda.module import BLOCK, Kernels
from hpr_core.devices.interface import Gauge, Motion, Side, Sums

# The blocks depend on the LP alone and not on the GPU, so the order of the additions does too.
MOST_BLOCKS = 1024
LINES_PER_SEAT = 4


def motion(kernels: Kernels, columns: Side, rows: Side, other: DeviceArray) -> Floats:
    sides = [
        (side.now.shape, (*side.weight, side.anchor, side.bar, side.move, coupled))
        for side, coupled in ((columns, None), (rows, other))
    ]
    return _sums(kernels, "motion", len(Motion._fields), sides)


def measure(kernels: Kernels, columns: Gauge, rows: Gauge) -> Floats:
    def arguments(gauge: Gauge, of_rows: bool) -> tuple[Any, ...]:
        return (
            *(*gauge.weight, *gauge.lower, *gauge.upper, *gauge.cost),
            *(gauge.value, gauge.product, gauge.last_value, gauge.last_product),
            *(gauge.margin, gauge.swing, gauge.member, np.bool_(of_rows)),
        )

    sides = [(columns.value.shape, arguments(columns, False)), (rows.value.shape, arguments(rows, True))]
    return _sums(kernels, "measure", len(Sums._fields), sides)


def _sums(
    kernels: Kernels,
    name: str,
    fields: int,
    sides: Sequence[tuple[tuple[int, int, int], tuple[Any, ...]]],
) -> Floats:
    """`sides` has the vectors' shape and the kernel's leading arguments, for the columns and the rows."""
    cupy, (groups, _, lanes) = kernels.cupy, sides[0][0]
    kernels.load(lanes)
    longest = max(shape[1] for shape, _ in sides)
    blocks = _blocks(longest * lanes)
    partials = cupy.empty((2, groups, fields, blocks, lanes))
    for side, (shape, arguments) in enumerate(sides):
        kernels.launch(f"{name}<{lanes}>", blocks, groups, *arguments, np.int32(shape[1]), partials[side])
    out = cupy.empty((2, groups * lanes, fields))
    kernels.launch(f"add_partials<{lanes}>", fields, 2 * groups, partials, np.int32(blocks), out)
    return out.get()


def totals(kernels: Kernels, terms: Sequence[DeviceArray]) -> list[float]:
    """The sum of each array."""
    cupy, blocks = kernels.cupy, _blocks(max(term.size for term in terms))
    partials, out = cupy.empty((len(terms), blocks)), cupy.empty(len(terms))
    for k, term in enumerate(terms):
        plain = cupy.ascontiguousarray(term, float)
        kernels.launch("add_terms", blocks, 1, plain, np.int64(term.size), partials[k])
    kernels.launch("add_partials<1>", len(terms), 1, partials, np.int32(blocks), out)
    return out.get().tolist()


def _blocks(numbers: int) -> int:
    return min(MOST_BLOCKS, -(-numbers // (BLOCK * LINES_PER_SEAT)))

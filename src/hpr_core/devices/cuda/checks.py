"""The sums of a check, through `checks.cu`, and the inner products of a QP."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray, Floats
from hpr_core.devices.cuda.module import Kernels, names, quadratic_names
from hpr_core.devices.cuda.sums import Adder, blocks_for
from hpr_core.devices.interface import CheckVectors, Motion, Side, Sums


def motion(kernels: Kernels, adder: Adder, columns: Side, rows: Side, other: DeviceArray) -> Floats:
    sides = [
        (side.now.shape, (*side.weight, side.anchor, side.bar, side.move, coupled))
        for side, coupled in ((columns, None), (rows, other))
    ]
    return _sums(kernels, adder, "motion", len(Motion._fields), sides)


def measure(kernels: Kernels, adder: Adder, columns: CheckVectors, rows: CheckVectors) -> Floats:
    def arguments(checked: CheckVectors, of_rows: bool) -> tuple[Any, ...]:
        return (
            *(*checked.weight, *checked.lower, *checked.upper, *checked.cost),
            *(checked.value, checked.product, checked.last_value, checked.last_product),
            *(checked.margin, checked.swing, checked.member, np.bool_(of_rows)),
        )

    sides = [(columns.value.shape, arguments(columns, False)), (rows.value.shape, arguments(rows, True))]
    return _sums(kernels, adder, "measure", len(Sums._fields), sides)


def dots(kernels: Kernels, adder: Adder, a: DeviceArray, b: DeviceArray) -> Floats:
    groups, extent, lanes = a.shape
    kernels.load(quadratic_names(lanes))
    (places,) = adder.places(1, groups, lanes, 1, blocks := blocks_for(extent * lanes))
    kernels.launch(f"dots<{lanes}>", blocks, groups, a, b, np.int32(extent), *places)
    return adder.fetch((groups * lanes,))


def largest(kernels: Kernels, adder: Adder, vector: DeviceArray) -> float:
    (places,) = adder.places(1, 1, 1, 1, blocks := blocks_for(vector.size))
    kernels.launch("find_largest", blocks, 1, vector, np.int32(vector.size), *places)
    return float(adder.fetch(()))


def _sums(
    kernels: Kernels,
    adder: Adder,
    name: str,
    fields: int,
    sides: Sequence[tuple[tuple[int, int, int], tuple[Any, ...]]],
) -> Floats:
    """Launch a kernel for each side and return its sums. `sides` has their shapes and leading arguments."""
    groups, _, lanes = sides[0][0]
    kernels.load(names(lanes))
    blocks = blocks_for(max(shape[1] for shape, _ in sides) * lanes)
    for (shape, arguments), places in zip(sides, adder.places(2, groups, lanes, fields, blocks), strict=True):
        kernels.launch(f"{name}<{lanes}>", blocks, groups, *arguments, np.int32(shape[1]), *places)
    return adder.fetch((2, groups * lanes, fields))

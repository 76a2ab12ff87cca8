"""Setting values that are off by rounding alone to short decimals: 3.0 for 3.0000000000000004."""

import numpy as np

from hpr_core.arrays import Floats, Out
from hpr_core.runtime.kernels import kernel

DECIMALS = 6


@kernel
def shortened(value: float, reach: float) -> float:
    """Return the nearest short decimal if it is within reach, or else the value."""
    short = np.rint(value * 10.0**DECIMALS) / 10.0**DECIMALS
    return short if abs(short - value) <= reach else value


@kernel
def shorten(values: Out[Floats], share: float, sizes: Floats, unit: float) -> int:
    """Shorten each value by at most `share * (unit + |size|)`, and return how many have moved."""
    moved = 0
    for k in range(len(values)):
        short = shortened(values[k], share * (unit + abs(sizes[k])))
        values[k], moved = short, moved + (short != values[k])
    return moved

"""3.0 instead of 3.0000000000000004."""

from dataclasses import replace

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.method.stopping import Assessment, StoppingTest

EXACT = 1e-12  # Only a point this good can have round numbers that are off by rounding alone.
NOISE = 2e-12
DECIMALS = 6


def tidied(test: StoppingTest, point: Assessment) -> Assessment:
    """`point`, with values within rounding error of a short decimal set to it, if that does no harm."""
    if point.error > EXACT:
        return point
    rounded = test.assess(_rounded(point.x), _rounded(point.y))
    if rounded.error > min(max(point.error, 1e-15), test.tolerance):
        return point
    terms = np.abs(test.model.c) + test.magnitudes.of_columns(rounded.y)
    z = np.round(rounded.z, DECIMALS)
    return replace(rounded, z=np.where(np.abs(z - rounded.z) <= 1e-15 * terms, z, rounded.z))


def _rounded(values: Floats) -> Floats:
    short = np.round(values, DECIMALS)
    return np.where(np.abs(short - values) <= NOISE * (1 + np.abs(values)), short, values)

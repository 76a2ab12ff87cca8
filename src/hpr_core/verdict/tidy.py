"""3.0 instead of 3.0000000000000004."""

from dataclasses import replace

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.verdict.stopping import Assessment, StoppingTest

EXACT = 1e-12  # Only a point this good can have round numbers that are off by rounding alone.
NOISE = 2e-12  # In x and y, which are tested again.
LAST_BITS = 1e-15  # In the sums formed from them.
DECIMALS = 6


def tidied(test: StoppingTest, point: Assessment) -> Assessment:
    """`point`, with values within rounding error of a short decimal set to it, if that does no harm."""
    if point.error > EXACT:
        return point
    rounded = test.assess(*(_rounded(part, NOISE * (1 + np.abs(part))) for part in (point.x, point.y)))
    if rounded.error > min(max(point.error, LAST_BITS), test.tolerance):
        return point
    terms = np.abs(test.model.c) + test.magnitudes.of_columns(rounded.y)
    if test.model.Q is not None:
        terms += test.magnitudes.curvature @ np.abs(rounded.x)
    objective, dual = _rounded(
        np.array([rounded.objective, rounded.dual_objective]), LAST_BITS * abs(rounded.objective)
    ).tolist()
    return replace(
        rounded, z=_rounded(rounded.z, LAST_BITS * terms), objective=objective, dual_objective=dual
    )


def _rounded(values: Floats, noise: Floats | float) -> Floats:
    short = np.rint(values * 10.0**DECIMALS) / 10.0**DECIMALS
    return np.where(np.abs(short - values) <= noise, short, values)

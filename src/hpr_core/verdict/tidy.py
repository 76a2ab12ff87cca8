"""3.0 instead of 3.0000000000000004."""

from dataclasses import replace

import numpy as np

from hpr_core.verdict.stopping import Assessment, StoppingTest

EXACT = 1e-12  # Only a point this good can have round numbers that are off by rounding alone.
NOISE = 2e-12  # In x and y, which are tested again if they move.
LAST_BITS = 1e-15  # In the sums formed from them.


def tidied(test: StoppingTest, point: Assessment) -> Assessment:
    """`point`, with values within rounding error of a short decimal set to it, if that does no harm."""
    if point.error > EXACT:
        return point
    from hpr_core.verdict.decimals import shortened  # Loads Numba.

    x, y = shortened(point.x, NOISE, point.x, 1.0), shortened(point.y, NOISE, point.y, 1.0)
    has_moved = any(test.ranks.gather(np.count_nonzero(x != point.x) + np.count_nonzero(y != point.y)))
    rounded = test.assess(x, y) if has_moved else point
    if rounded.error > min(max(point.error, LAST_BITS), test.tolerance):
        return point
    terms = np.abs(test.model.c) + test.magnitudes.of_columns(rounded.y)
    if test.model.Q is not None:
        terms += test.magnitudes.curvature @ np.abs(rounded.x)
    objectives = np.array([rounded.objective, rounded.dual_objective])
    objective, dual = shortened(objectives, LAST_BITS, np.zeros(2), abs(rounded.objective)).tolist()
    return replace(
        rounded, z=shortened(rounded.z, LAST_BITS, terms), objective=objective, dual_objective=dual
    )

"""Points that are feasible only because they lie so far out along a cone.

No point has t >= |(u, 1)| and t = u, yet the violation falls to 0 as u grows. Such a problem has no
certificate, and a large enough point would pass any tolerance.
"""

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.model import Model
from hpr_core.problem.precision import LAST_BIT
from hpr_core.runtime.host_matrix import times

FAR_OUT = 1e4  # Times the size of the bounds.
SIGNIFICANT = 0.01  # Of the unit: a smaller entry may be noise.
SURELY_CLEAR = 10.0  # Times the violation.


def violation_over_clearance(model: Model, x: Floats, violation: float, bounds: float, unit: float) -> float:
    """Return more than 1 if the violation is all that makes room for the small entries of a far cone."""
    assert model.cones is not None
    slacks = (times(model.A, x) - model.row_lower)[model.linear_rows :]
    sizes = model.cones.largest(np.abs(slacks))
    slacks[sizes < FAR_OUT * (unit + bounds)] = 0.0
    if not slacks.any():
        return 0.0
    clearance = model.cones.clearances(slacks, noise=SIGNIFICANT * unit).min()
    return SURELY_CLEAR * (violation / sizes.max() + LAST_BIT) / max(clearance, 1e-30)

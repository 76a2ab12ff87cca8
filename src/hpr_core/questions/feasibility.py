"""Whether an LP is feasible, with the same answer as `solve` gives.

The objective plays no part in that, except where the rows conflict by about the tolerance. There the points
that a solve reaches decide, so the LP is solved as it stands.
"""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, dot
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.precision import NOISE
from hpr_core.problem.quadratic import NotConvex
from hpr_core.problem.round_off import larger_bound
from hpr_core.questions.series import Series, without_costs
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.host_matrix import times
from hpr_core.termination.criteria import componentwise_tolerance

# Another point's terms, and so what its rows may miss by, can be so many times as large.
TOLERANCE_MARGIN = 10.0


def feasibility(lp: LinearProgram, series: Series, **options: Any) -> Result:
    """Return a result that is `OPTIMAL` at a feasible point, `INFEASIBLE`, or stopped."""
    plain = series.run(without_costs(lp), **options)
    if plain.status is Status.INFEASIBLE and plain.ray is not None:
        is_borderline = may_be_overlooked(lp, plain.x, plain.ray, 1.0, series.options.tolerance)
    else:
        is_borderline = plain.status is Status.OPTIMAL and violates_rows(lp, plain.x)
    if is_borderline and (lp.Q is not None or lp.c.any()):
        with contextlib.suppress(NotConvex):
            full = series.run_afresh(lp)
            if full.status in (Status.OPTIMAL, Status.UNBOUNDED):
                return replace(full, status=Status.OPTIMAL)
            if full.status is Status.INFEASIBLE:
                return full
    return plain


def may_be_overlooked(lp: LinearProgram, x: Floats, y: Floats, least: float, tolerance: float) -> bool:
    """Return whether violations v with |y|'v = `least` might pass the stopping test near x."""
    sizes = 1 + np.maximum(times(lp.A, x, sizes=True), larger_bound(lp.row_lower, lp.row_upper))
    return TOLERANCE_MARGIN * componentwise_tolerance(tolerance) * dot(np.abs(y), sizes) >= least


def violates_rows(lp: LinearProgram, x: Floats) -> bool:
    """Return whether x violates a row by more than rounding."""
    activity, terms = times(lp.A, x), times(lp.A, x, sizes=True)
    return bool((np.maximum(lp.row_lower - activity, activity - lp.row_upper) > NOISE * terms).any())

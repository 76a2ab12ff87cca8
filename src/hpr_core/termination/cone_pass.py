"""The stopping test's pass over the cones. It holds each to its own size, as `passes.py` does each row."""

import math

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Indices, Out
from hpr_core.cones.table import Cones, project_one
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.runtime.kernels import kernel
from hpr_core.termination.passes import TINY


@kernel
def over_cones(
    starts: Indices, indices: Indices, values: Floats, tips: Floats, x: Floats, y: Floats,
    signed: Out[Floats], slacks: Out[Floats], unit: float, cones: Cones, room: Out[Floats2D],
    out: Out[Floats], begin: int, end: int,
) -> None:  # fmt: skip
    """Sum the cones' violations, like `over_rows`. All that is by row has only the cones' rows.

    `signed` gets the nearest y in the dual cones. `slacks` gets how far the slack is from being orthogonal to
    that, as a share of the cone's size.
    """
    errors = size = support = weighted = excess = objective_terms = bought = worst = worst_index = 0.0
    own, inside = room[0], room[1]
    for k in range(begin, end):
        first, last = cones.starts[k], cones.starts[k + 1]
        project_one(cones, k, y, True, signed, 0.0)
        squares = entries = 0.0
        for i in range(first, last):
            activity = terms = 0.0
            for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                term = values[e] * x[np.uint64(indices[e])]
                activity, terms, entries = activity + term, terms + abs(term), entries + abs(values[e])
            own[i], squares = activity - tips[i], squares + terms * terms
            objective_terms += terms * abs(signed[i])
        project_one(cones, k, own, False, inside, 0.0)
        error = duals = product = 0.0
        for i in range(first, last):
            error, size = error + (own[i] - inside[i]) ** 2, size + (tips[i] + inside[i]) ** 2
            duals, product = duals + signed[i] ** 2, product + signed[i] * inside[i]
            support, bought = support + signed[i] * tips[i], bought - signed[i] * own[i]
        errors, weighted = errors + error, weighted + math.sqrt(error * duals)
        excess += error if error > SUM_ERROR**2 * squares else 0.0
        own_size = unit * (entries if 0 < entries < 1 else 1.0) + math.sqrt(squares) + TINY
        slack = min(1.0, abs(product) / (math.sqrt(duals) * own_size)) if duals else 0.0
        for i in range(first, last):
            slacks[i] = slack
        if math.sqrt(error) / own_size > worst:
            worst, worst_index = math.sqrt(error) / own_size, float(first)
    sums = errors, size, support, weighted, excess, objective_terms, bought, 0.0, 0.0, 0.0
    for field, value in enumerate((*sums, worst, worst_index)):
        out[field] = value

"""A problem as the kernels of the barrier and of the projections take it.

A *stacked* vector has the columns and then the rows. Each has a *value*, x or Ax, and a *dual*, c + Qx - A'y
or y.
"""

import math
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.model import Model
from hpr_core.problem.round_off import CANCELLED
from hpr_core.runtime.host_matrix import Csr, narrow, row_sum, subtract_rows
from hpr_core.runtime.kernels import helper, inlined

HELD = 1e30  # On K's diagonal, this keeps a node from changing.


class StackedProblem(NamedTuple):
    A: Csr
    Q: Csr
    c: Floats
    lower: Floats
    upper: Floats
    scales: Floats


def stacked_problem(model: Model, scales: Floats) -> StackedProblem:
    lower, upper = (model.col_lower, model.row_lower), (model.col_upper, model.row_upper)
    return StackedProblem(
        narrow(model.A), narrow(model.Q), model.c, np.concatenate(lower), np.concatenate(upper), scales
    )


@inlined
def gradient(P: StackedProblem, x: Floats, j: int) -> float:
    return P.c[j] + row_sum(P.Q, j, x) if len(P.Q.values) else P.c[j]


@inlined
def unit_of(P: StackedProblem, index: int) -> float:
    """Return the value of a column or a row whose scaled value is 1."""
    return P.scales[index] if index < len(P.c) else 1 / P.scales[index]


@helper
def evaluate(P: StackedProblem, x: Floats, y: Floats, values: Floats, duals: Floats) -> None:
    for j in range(len(x)):
        values[j], duals[j] = x[j], gradient(P, x, j)
    for i in range(len(y)):
        values[len(x) + i], duals[len(x) + i] = row_sum(P.A, i, x), y[i]
    subtract_rows(P.A, y, duals)


@helper
def typical_sizes(P: StackedProblem, x: Floats, y: Floats, inv_primal_weight: float) -> tuple[float, float]:
    """Return the typical entry of the scaled x and y. Where one is 0, `inv_primal_weight` is their ratio.

    A QP may have little use for y, so its gradient counts too.
    """
    x_size = y_size = costs = 0.0
    n, gradients = len(x), len(x) if len(P.Q.values) else 0
    for j in range(n):
        x_size, costs = x_size + (x[j] / P.scales[j]) ** 2, costs + (P.c[j] * P.scales[j]) ** 2
    for i in range(len(y)):
        y_size += (y[i] / P.scales[n + i]) ** 2
    for j in range(gradients):
        y_size += (gradient(P, x, j) * P.scales[j]) ** 2
    if y_size < CANCELLED**2 * costs:  # As where each free column is split in two.
        y_size, gradients = costs, n
    x_size, y_size = math.sqrt(x_size / max(1, n)), math.sqrt(y_size / max(1, len(y) + gradients))
    if not x_size and len(P.Q.values):  # Where Q takes over from the costs.
        x_size = y_size * min(inv_primal_weight, 1 / _largest_curvature(P))
    x_size = x_size or y_size * inv_primal_weight or 1.0
    return x_size, y_size or x_size / inv_primal_weight


@helper
def _largest_curvature(P: StackedProblem) -> float:
    """Return the largest entry of the scaled Q."""
    largest = 0.0
    for j in range(len(P.c)):
        for e in range(P.Q.starts[j], P.Q.starts[j + 1]):
            largest = max(largest, abs(P.Q.values[e]) * P.scales[j] * P.scales[P.Q.indices[e]])
    return largest

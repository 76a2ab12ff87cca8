"""The problems that settle a doubt about another. `solving/` says when each is needed."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, lengths_of
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks

WIDENING = 1.1  # Of each row's least violation. Without room inside, the duals would have no limit.


def recession_directions(model: Model, costs: Floats, error: float, with_q: bool) -> Model:
    """Return the LP over the directions d with Qd = 0 that no bound stops.

    A Q with an `error` is flat only to that share, so its directions are given a length of 1 at most.
    """
    assert model.Q is not None
    curved, roots = np.flatnonzero(lengths_of(model.Q.indptr) * with_q), np.sqrt(model.Q.diagonal())
    rows, columns = ([np.where(np.isinf(bound), bound, 0.0) for bound in side] for side in model.bounds)
    bend, length = error * roots[curved], 1 / roots if error else np.inf
    at, columns = model.linear_rows, [np.maximum(columns[0], -length), np.minimum(columns[1], length)]
    rows = [np.insert(rows[0], at, 0.0 - bend), np.insert(rows[1], at, bend)]
    A = sp.vstack([model.A[:at], model.Q[curved], model.A[at:]], "csr")
    return Model(costs, A, rows[0], rows[1], columns[0], columns[1], cones=model.cones)


def elastic(model: Model, in_all: float, in_each: Floats, ranks: Ranks) -> Model:
    """Return the QP for the least violation. Each row gets a free column, weighted for duals of about 1."""
    (m, n), counts = model.A.shape, ranks.gather(model.A.shape[0])
    extra, first = sum(counts), sum(counts[: ranks.rank])
    slacks = sp.csr_array(
        (np.minimum(1.0, in_each / in_all), first + np.arange(m), np.arange(m + 1)), (m, extra)
    )
    A = sp.hstack([model.A, slacks], "csr")
    A.indices, A.indptr = A.indices.astype(model.A.indices.dtype), A.indptr.astype(model.A.indptr.dtype)
    Q = sp.csr_array(sp.diags_array(np.append(np.zeros(n), np.full(extra, 1 / in_all))).tocsr())
    Q.eliminate_zeros()
    lower = np.pad(model.col_lower, (0, extra), constant_values=-np.inf)
    upper = np.pad(model.col_upper, (0, extra), constant_values=np.inf)
    return Model(np.zeros(n + extra), A, model.row_lower, model.row_upper, lower, upper, Q=Q)


def widened(model: Model, x: Floats) -> Model:
    """Return the model with room in its rows for x."""
    activity = model.A @ x
    below, above = np.maximum(model.row_lower - activity, 0.0), np.maximum(activity - model.row_upper, 0.0)
    return replace(
        model, row_lower=model.row_lower - WIDENING * below, row_upper=model.row_upper + WIDENING * above
    )

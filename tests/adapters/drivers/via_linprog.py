import numpy as np
import scipy.sparse as sp

import hpr_backends
from tests.adapters.drivers import Answer, sides

REFUSAL = ValueError
STATUSES = {
    "OPTIMAL": 0,
    "INFEASIBLE": 2,
    "UNBOUNDED": 3,
    "INFEASIBLE_OR_UNBOUNDED": 4,
    "TIME_LIMIT": 1,
    "ITERATION_LIMIT": 1,
    "INTERRUPTED": 1,
    "NUMERICAL_ERROR": 4,
}


def solve(lp, *, linprog=None, **options):
    """`linprog` may be SciPy's own, which makes this the reference."""
    (equal, b_eq), (below, b_below), (above, b_above) = sides(lp).values()
    sense = -1 if lp.maximize else 1
    answer = (linprog or hpr_backends.linprog)(
        sense * lp.c,
        A_ub=sp.vstack([lp.A[below], -lp.A[above]]),
        b_ub=np.concatenate([b_below, -b_above]),
        A_eq=lp.A[equal],
        b_eq=b_eq,
        bounds=np.column_stack([lp.col_lower, lp.col_upper]),
        options=options,
    )
    if answer.x is None:
        return Answer(answer.status)
    y = np.zeros(lp.A.shape[0])
    y[equal] = answer.eqlin.marginals
    y[below] += answer.ineqlin.marginals[: len(below)]
    y[above] -= answer.ineqlin.marginals[len(below) :]
    z = answer.lower.marginals + answer.upper.marginals
    return Answer(answer.status, answer.x, sense * y, sense * z, sense * answer.fun + lp.offset)


def solve_integer():
    hpr_backends.linprog([-1], bounds=(0, 1.5), integrality=1)

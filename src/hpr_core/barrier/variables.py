"""The barrier's iterate and its room to work. Vectors are by node, as rows of one table.

Its units give the start's scaled x and y entries of about 1. A missing bound has the slack 1 and the dual 0.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from hpr_core.arrays import Floats2D, Floats3D, Out, record, records
from hpr_core.runtime.team import count_parts

# The table. UNIT turns a row's value or a column's dual into the LP's own units. KU is K u without the
# diagonal, and INV_THETA is a row's 1 / theta. IMAGE is K times a step, and then what its solve has missed.
IS_ROW, NOT_FIXED, COST, UNIT, U, KU, V, DIAGONAL, INV_THETA, PROXIMAL, IMAGE = range(11)
EARLIER, BEST = 11, 12  # u before the last step, and where the error was least.
BOUND, SLACK, DUAL, TABLE_FIELDS = 13, 15, 17, 19  # Each pair: the lower bound, and the negated upper one.
# A direction: the step in u, the residual R that it removes, and the change aimed at in each slack * dual.
DU, R, AIM, DIRECTION_FIELDS = 0, 1, 2, 4
MOST_REFINEMENTS = 8
LEAST_PASS_PART, MOST_PASS_PARTS = 1_500, 8  # Of a pass, in nodes. The threads must have no say in the parts.

STATE = record(
    "x_size y_size weight"  # The units of x and y, and so that of Q.
    " mu products objective support"  # The last two are the primal and the dual objective.
    " primal dual x y"  # Sums of squares: of both residuals, and of the iterate.
    # The same in the LP's own units, but for `x_size` and `y_size`.
    " violation activity dual_error qx_squares"
    " floor least_term"  # Of the proximal terms.
    " error least_error least_mu least_primal least_dual x_searched y_searched",
    "bounds steps gained_at correctors may_be_precise is_precise is_afresh has_tried_active_set",
)
State: TypeAlias = Annotated[Any, records(STATE)]


class Variables(NamedTuple):
    table: Out[Floats2D]
    state: State
    directions: Out[Floats3D]  # Two, of which one is on trial.
    refinements: Out[Floats2D]
    sums: Out[Floats2D]  # For each part of a pass, two cache lines apart.


def variables_for(nodes: int, table: Floats2D | None = None, state: State = None) -> Variables:
    """Return new variables, or room around a copy of these."""
    return Variables(
        np.zeros((TABLE_FIELDS, nodes)) if table is None else table.copy(),
        np.zeros(1, STATE) if state is None else state.copy(),
        np.empty((2, DIRECTION_FIELDS, nodes)),
        np.empty((2 * MOST_REFINEMENTS + 3, nodes)),
        np.empty((count_parts(nodes, LEAST_PASS_PART, MOST_PASS_PARTS), 16)),
    )

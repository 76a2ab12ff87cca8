"""The barrier's iterate and its room to work. Vectors are by node, as rows of one table.

Its units give the start's scaled x and y entries of about 1. A missing bound has the slack 1 and the dual 0.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from hpr_core.arrays import Floats2D, Floats3D, Int32s, Out, record, records
from hpr_core.cones.lines import CONE, LINE_FIELDS, ConeRecords
from hpr_core.factorisation.factor import Factor
from hpr_core.preparation.lifting import Lifted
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


class ConeVariables(NamedTuple):
    """The cones' slacks and duals, as `cones/lines.py` lays them out, and their places in the system."""

    records: ConeRecords
    lines: Out[Floats2D]
    nodes: Int32s  # Of each line,
    rows: Int32s  # and its row of B.
    cuts: Int32s  # The first cone in each part of a pass. Without cones, there is no part.
    starts: Int32s  # Of B's rows.
    slots: Int32s  # Of B's entries among the factor's.
    partners: Int32s  # As in `Lifted`.


_NO_PLACES = np.zeros(0, np.int32)
NO_CONES = ConeVariables(
    np.zeros(0, CONE), np.zeros((0, 0)), _NO_PLACES, _NO_PLACES, np.zeros(1, np.int32), *[_NO_PLACES] * 3
)


class Variables(NamedTuple):
    table: Out[Floats2D]
    state: State
    directions: Out[Floats3D]  # Two, of which one is on trial.
    refinements: Out[Floats2D]
    sums: Out[Floats2D]  # For each part of a pass, two cache lines apart.
    cones: ConeVariables


class Interior(NamedTuple):
    """Where a run stood when a limit stopped it."""

    table: Floats2D
    state: State
    records: ConeRecords
    lines: Floats2D

    @classmethod
    def of(cls, v: Variables) -> "Interior":
        return cls(v.table, v.state, *v.cones[:2])


def variables_for(factor: Factor, lifted: Lifted | None, start: Interior | None = None) -> Variables:
    """Return new variables, or room around a copy of these."""
    nodes = factor.size
    parts = count_parts(nodes, LEAST_PASS_PART, MOST_PASS_PARTS)
    return Variables(
        start.table.copy() if start else np.zeros((TABLE_FIELDS, nodes)),
        start.state.copy() if start else np.zeros(1, STATE),
        np.empty((2, DIRECTION_FIELDS, nodes)),
        np.empty((2 * MOST_REFINEMENTS + 3, nodes)),
        np.empty((parts, 16)),
        _cone_variables(factor, lifted, parts, start) if lifted else NO_CONES,
    )


def _cone_variables(factor: Factor, lifted: Lifted, parts: int, start: Interior | None) -> ConeVariables:
    records, count = (start or lifted).records.copy(), len(lifted.lines)
    lines = start.lines.copy() if start else np.zeros((LINE_FIELDS, count))
    cuts = records["first"].searchsorted(np.arange(parts + 1) * count / parts).astype(np.int32)
    nodes, rows = factor.places[lifted.lines], lifted.lines - np.int32(lifted.B.shape[1])
    return ConeVariables(records, lines, nodes, rows, cuts, lifted.B.indptr, factor.slots(), lifted.partners)

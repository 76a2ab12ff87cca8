"""What the barrier keeps of each cone: a record, and a stretch of *lines* in one table.

A line is one of the cone's rows, or a node that the cone adds to the KKT system. That system has only a
diagonal for the rows, where a cone's scaling is a block H. There are two ways round that:

- A small cone is *rotated*. Its rows are replaced by their combinations in a *frame* in which H is diagonal.
- A large cone is *lifted*. Its rows stay, and it adds a row and a column that make up H's part of low rank.

Either way the system keeps the form that it has for an LP, and no small eigenvalue is lost in a sum.
"""

from typing import Annotated, Any, TypeAlias

from hpr_core.arrays import Floats2D, record, records
from hpr_core.runtime.kernels import inlined
from hpr_core.runtime.simd import load_one, store_one

LARGEST_ROTATED = 4
# `product` is that of the slack and the dual, and `exponent` is from `Cones`. The other floats belong to a
# second-order cone.
CONE = record("product exponent slack_det dual_det det eta beta bend", "first size")
ConeRecords: TypeAlias = Annotated[Any, records(CONE)]

# The table. GAP is the tip plus the slack, less the row's value. SCALING and SIDE are the cone's share of
# the system, which leaves its solution in SIDE. A lifted cone's AXIS has the weight of each row in the added
# row, and but for the first also its entry in the added column.
TIP, CONE_SLACK, CONE_DUAL, GAP, SCALING, SIDE, AXIS, SCALED, WORK = range(9)
# For each of the two directions: what the slack's and the dual's step must add up to, and the latter step.
AIMS, DUAL_MOVES = 9, 11
# Only for a nonsymmetric cone: the slack's step in each direction, the rows of its frame, and the shadow.
SLACK_MOVES, FRAME, SHADOW, LINE_FIELDS = 13, 15, 18, 19


@inlined
def cell(table: Floats2D, field: int, place: int) -> float:
    """Return table[field, place], without Numba's test for a negative index."""
    return load_one(table, field * table.shape[1] + place)


@inlined
def set_cell(table: Floats2D, field: int, place: int, value: float) -> None:
    store_one(table, field * table.shape[1] + place, value)

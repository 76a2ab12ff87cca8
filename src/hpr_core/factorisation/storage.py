"""The arrays of one factor, as the kernels take them. Vectors are *by node*: in the order of the pivots, and
padded with spare nodes to a multiple of eight."""

from typing import NamedTuple

from hpr_core.arrays import Floats, Floats2D, Int32s, Int32s2D, Int64s, Out
from hpr_core.factorisation.structure import Structure
from hpr_core.runtime.kernels import inlined
from hpr_core.runtime.simd import WIDTH


class Ldl(NamedTuple):
    structure: Structure
    # Of B and of -Q, where `structure.lower` has them. Whoever changes any clears `done`.
    entries: Out[Floats]
    given: Out[Floats]  # The same before any change.
    own: Floats  # The diagonal of -Q, or nothing for an LP.
    values: Out[Floats]  # L and D.
    pairs: Out[Floats2D]  # The same in double-double arithmetic. One of the two is empty.
    diagonal: Out[Floats]  # The -D and E that they are for, with t in the last spare node.
    done: Out[Int32s]  # Whether each panel's values are there.
    counters: Out[Int64s]  # Where the threads meet,
    tickets: Out[Int64s]  # and where they take their tasks.
    targets: Out[Int32s2D]  # For each thread: where each node's row lies in its present panel.
    scratch: Out[Floats2D]
    owed: Out[Floats2D]  # For each run of a solve: what it subtracts from later nodes.
    piece: float  # The work between two looks at the clock.


@inlined
def offset(row: int, width: int) -> int:
    """Return the offset of a row's first entry within its panel."""
    return (row >> 3) * WIDTH * width + (row & 7)


@inlined
def weight_of(L: Ldl) -> float:
    """Return the t of the last factorisation."""
    return L.diagonal[len(L.diagonal) - 1]

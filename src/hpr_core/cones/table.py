"""The cones of a problem, and what is done to a whole vector over their rows."""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Int32s, Out, lengths_of, of_length
from hpr_core.cones import kinds
from hpr_core.runtime.kernels import kernel


class Cones(NamedTuple):
    """They are a problem's last rows. Both bounds of such a row are the *tip*, -h, and what the row's value
    exceeds that by is its *slack*. A cone's slacks lie in the cone, and its duals in the dual cone."""

    starts: Int32s  # Of each cone among these rows, and the end of the last.
    places: Int32s  # Where each row stands in a vector. That is its number, unless a device has moved it.

    @classmethod
    def of(cls, sizes: Int32s) -> "Cones":
        starts = np.zeros(len(sizes) + 1, np.int32)
        np.add.accumulate(sizes, out=starts[1:])
        return cls(starts, np.arange(starts[-1], dtype=np.int32))

    @property
    def rows(self) -> int:
        return len(self.places)

    @property
    def sizes(self) -> Int32s:
        return lengths_of(self.starts)

    def number_of(self, row: int) -> int:
        """Return the cone that has this row."""
        return int(self.starts.searchsorted(row, "right")) - 1

    def projected(self, values: Floats, is_dual: bool = False) -> Floats:
        """Return the nearest point of the cones, or of the dual cones."""
        _project(self, of_length(values, self.rows), is_dual, out := np.empty(self.rows))
        return out

    def largest(self, values: Floats) -> Floats:
        """Return, for each row, the largest value in its cone."""
        return np.maximum.reduceat(values, self.starts[:-1]).repeat(self.sizes)

    def least_clearance(self, values: Floats) -> float:
        """Return the least `kinds.clearance` of any cone."""
        return _least_clearance(self, of_length(values, self.rows))


@kernel
def _project(cones: Cones, values: Floats, is_dual: bool, out: Out[Floats]) -> None:
    for k in range(len(cones.starts) - 1):
        kinds.project(values, cones.places, cones.starts[k], cones.starts[k + 1], is_dual, out)


@kernel
def _least_clearance(cones: Cones, values: Floats) -> float:
    least = 1.0
    for k in range(len(cones.starts) - 1):
        least = min(least, kinds.clearance(values, cones.starts[k], cones.starts[k + 1]))
    return least

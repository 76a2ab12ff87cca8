"""The cones of a problem, and what is done to a whole vector over their rows."""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Int32s, Out, checksum, lengths_of, of_length
from hpr_core.cones import kinds
from hpr_core.runtime.kernels import inlined, kernel
from hpr_core.runtime.simd import at, load_one

NO_EXPONENTS = np.zeros(0)


class Cones(NamedTuple):
    """They are a problem's last rows. Both bounds of such a row are the *tip*, -h, and what the row's value
    exceeds that by is its *slack*. A cone's slacks lie in the cone, and its duals in the dual cone."""

    starts: Int32s  # Of each cone among these rows, and the end of the last.
    places: Int32s  # Where each row stands in a vector. That is its number, unless a device has moved it.
    exponents: Floats  # Of the nonsymmetric cones, which come last. `kinds.py` says what they mean.

    @classmethod
    def of(cls, soc: Int32s, exp: int = 0, power: Floats = NO_EXPONENTS) -> "Cones":
        """Return second-order cones of these sizes, so many exponential cones, and these power cones."""
        exponents = np.concatenate((np.zeros(exp), power)) if exp else power
        starts = np.zeros(len(soc) + len(exponents) + 1, np.int32)
        starts[1 : len(soc) + 1], starts[len(soc) + 1 :] = soc, 3
        np.add.accumulate(starts, out=starts)
        return cls(starts, np.arange(starts[-1], dtype=np.int32), exponents)

    def checksum(self) -> int:
        return checksum(0, self.starts, self.exponents)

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

    def clearances(self, values: Floats, is_dual: bool = False, noise: float = 0.0) -> Floats:
        """Return `kinds.clearance` for each cone."""
        _clearances(self, of_length(values, self.rows), is_dual, noise, out := np.empty(len(self.starts) - 1))
        return out


@inlined
def exponent_of(cones: Cones, k: int) -> float:
    own = k + len(cones.exponents) + 1 - len(cones.starts)
    return load_one(cones.exponents, own) if own >= 0 else kinds.SECOND_ORDER


@inlined
def project_one(cones: Cones, k: int, values: Floats, is_dual: bool, out: Floats, root: float) -> float:
    """Call `kinds.project` for cone k."""
    first, last = at(cones.starts, k), at(cones.starts, k + 1)
    return kinds.project(values, cones.places, first, last, exponent_of(cones, k), is_dual, out, root)


@kernel
def _project(cones: Cones, values: Floats, is_dual: bool, out: Out[Floats]) -> None:
    for k in range(len(cones.starts) - 1):
        project_one(cones, k, values, is_dual, out, 0.0)


@kernel
def _clearances(cones: Cones, values: Floats, is_dual: bool, noise: float, out: Out[Floats]) -> None:
    for k in range(len(out)):
        first, last = cones.starts[k], cones.starts[k + 1]
        out[k] = kinds.clearance(values, first, last, exponent_of(cones, k), is_dual, noise)

"""A vector for each LP of a batch, stored without repeating what the LPs share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Indices, take


class LaneData(NamedTuple):
    """Line j has `shared[j]` in all lanes if `slots` is None or `slots[j]` is -1, else `table[slots[j]]`."""

    shared: Floats
    slots: Indices | None = None
    table: Floats | None = None

    @classmethod
    def of(cls, vectors: Sequence[Floats]) -> "LaneData":
        first = vectors[0]
        varies = np.zeros(len(first), dtype=bool)
        for vector in vectors:
            if vector is not first:
                varies |= vector != first
        if not varies.any():
            return cls(first)
        slots = np.where(varies, np.cumsum(varies) - 1, -1).astype(np.int32)
        return cls(first, slots, np.stack([vector[varies] for vector in vectors], axis=1))

    def take(self, lines: Indices, empty: float) -> "LaneData":
        """These lines, where line -1 has the value `empty`."""
        slots = None if self.slots is None else take(self.slots, lines, -1)
        return LaneData(take(self.shared, lines, empty), slots, self.table)

    def lane(self, lane: int) -> Floats:
        if self.slots is None or self.table is None:
            return self.shared
        return np.where(self.slots < 0, self.shared, self.table[self.slots, lane])

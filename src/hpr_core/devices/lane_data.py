"""A vector for each LP of a batch, stored without repeating what the LPs share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Indices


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


def take(values: np.ndarray, lines: Indices, empty: float) -> np.ndarray:
    """`values[lines]`, where line -1 has the value `empty`."""
    taken = values[lines] if len(values) else np.empty(len(lines), values.dtype)
    taken[lines < 0] = empty
    return taken


def places_of(lines: Indices, size: int) -> Indices:
    """Where each of `size` lines stands in `lines`, or -1."""
    places = np.full(size + 1, -1, dtype=np.int32)
    places[lines] = np.arange(len(lines), dtype=np.int32)
    return places[:size]


def in_own_order(values: np.ndarray, lines: Indices, size: int) -> np.ndarray:
    """Undo `take`, where `lines` names each of `size` lines once."""
    vector = np.empty(size + 1, values.dtype)
    vector[lines] = values
    return vector[:size]

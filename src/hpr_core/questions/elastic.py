"""The elastic LP of a repair, in which each limit that may move has a slack column."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.round_off import uncrossed


@dataclass(frozen=True)
class Move:
    """One limit that a repair moves.

    Attributes:
        kind: "row" for a limit of a row, or "column" for a bound.
        number: The place of that row or column in the LP.
        name: Its name. Without names, a row is called like "row 3" and a column like "x3".
        side: "lower" if the lower limit falls, or "upper" if the upper one rises.
        amount: How far it moves. This is always positive.
    """

    kind: Literal["row", "column"]
    number: int
    name: str
    side: Literal["lower", "upper"]
    amount: float


class Elastic:
    """The LP with a slack for each limit that may move. The slacks' columns follow those of the LP.

    `selection`, `signs` and `weights` have for each slack its index among the rows and then the columns, +1
    for a lower limit or -1 for an upper one, and the penalty for moving that limit.
    """

    def __init__(self, lp: LinearProgram, weights: Floats) -> None:
        m, n = lp.A.shape
        self._lp, self._stacked = lp, sp.vstack([lp.A, sp.eye_array(n)], "csr")
        lower, upper = (np.append(*pair) for pair in zip(*uncrossed(lp), strict=True))
        is_soft = np.isfinite(weights)
        falling, rising = (np.flatnonzero(is_soft & np.isfinite(side)) for side in (lower, upper))
        self.selection = np.append(falling, rising)
        self.signs = np.repeat([1.0, -1.0], [len(falling), len(rising)])
        self.weights, self._limits = weights[self.selection], np.append(lower[falling], upper[rising])

        # A bound that may move becomes a row. Limits that cross get a row each, as no value meets both.
        is_row = np.arange(m + n) < m
        is_row[self.selection] = True
        is_split = is_soft & (lower > upper)
        kept, split = np.flatnonzero(is_row), np.flatnonzero(is_split)
        rows = np.searchsorted(kept, self.selection)
        is_second = is_split[self.selection] & (self.signs < 0)
        rows[is_second] = len(kept) + np.searchsorted(split, self.selection[is_second])
        slacks = (self.signs, (rows, np.arange(len(rows))))
        self._A = sp.hstack(
            [
                self._stacked[np.append(kept, split)],
                sp.csr_array(slacks, (len(kept) + len(split), len(rows))),
            ],
            "csr",
        )
        self._row_lower = np.append(lower[kept], np.full(len(split), -np.inf))
        self._row_upper = np.append(np.where(is_split, np.inf, upper)[kept], upper[split])
        self._col_lower = np.where(is_row, -np.inf, lower)[m:]
        self._col_upper = np.where(is_row, np.inf, upper)[m:]

    def program(self, penalties: Floats, usable: Flags | bool = True) -> LinearProgram:
        """Return the LP that minimises the slacks at these penalties. Those not `usable` stay at 0."""
        return LinearProgram(
            np.append(np.zeros_like(self._lp.c), penalties),
            self._A,
            self._row_lower,
            self._row_upper,
            np.append(self._col_lower, np.zeros_like(penalties)),
            np.append(self._col_upper, np.where(usable, np.inf, np.zeros_like(penalties))),
        )

    def with_own_objective(self, program: LinearProgram) -> LinearProgram:
        lp, count = self._lp, len(self.selection)
        Q = None if lp.Q is None else sp.block_diag([lp.Q, sp.csr_array((count, count))], "csr")
        return replace(
            program, c=np.append(lp.c, np.zeros(count)), Q=Q, offset=lp.offset, maximize=lp.maximize
        )

    def amounts(self, point: Floats) -> Floats:
        """Return how far each limit must move for a point of `program`. A slack may be larger than that."""
        return np.where(point[len(self._lp.c) :] > 0, self.violations(point), 0.0)

    def violations(self, point: Floats) -> Floats:
        """Return by how much a point misses each limit that may move."""
        values = (self._stacked @ point[: len(self._lp.c)])[self.selection]
        return np.maximum(self.signs * (self._limits - values), 0.0)

    def sizes(self, point: Floats) -> Floats:
        """Return the size of the terms at each limit, beside which an amount may be mere error."""
        terms = abs(self._stacked) @ np.abs(point[: len(self._lp.c)])
        return 1 + np.abs(self._limits) + terms[self.selection]

    def repaired(self, amounts: Floats) -> LinearProgram:
        """Return a copy of the LP with its limits moved outwards."""
        lp = replace(self._lp)
        m = lp.A.shape[0]
        for sign, rows, columns in ((1, lp.row_lower, lp.col_lower), (-1, lp.row_upper, lp.col_upper)):
            own = self.signs == sign
            changes = np.bincount(self.selection[own], sign * amounts[own], m + len(lp.c))
            rows -= changes[:m]
            columns -= changes[m:]
        return lp

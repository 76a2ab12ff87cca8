"""Longer steps for the lines that have far to go.

Sigma follows how far x and y travel as wholes. This does the same for each line. If line j has X_j to go and
row i has Y_i, the weights X_j / sum_i |a_ij| Y_i and Y_i / sum_j |a_ij| X_j make the distance in HPR's bound
small, and keep the scaled matrix's norm within 1. That is Pock-Chambolle's round after a *tilt* by X and Y.
Recent travel stands in for what is left. The metric changes only at a restart, and ever more rarely.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.operator import Operator
from hpr_core.preparation.scaling import Weights, pock_chambolle, ruiz
from hpr_core.state.whole_lp import WholeLP

FIRST_AT, GROWTH = 60, 1.5  # The iterations at the first tilt, and their growth from each to the next.
TRUST = 0.7  # Travel is only an estimate, so the tilt follows this power of it,
NEWS = 0.6  # and the latest estimate makes up this share of its logarithm.
ROUNDING = 1e-14  # A move of this share of the line's value is noise.
STEEPEST = 1e6
RUIZ_ROUNDS = 3


class Travel:
    """Lists hold the columns, then the rows. The lanes of a batch share one tilt."""

    def __init__(self, whole: WholeLP) -> None:
        self._tilts = [whole.A.over_columns(), whole.A.over_rows()]  # Logarithms.
        self._distances = [tilt + 1.0 for tilt in self._tilts]
        self._tilted, self._due = False, float(FIRST_AT)
        self.set_out(whole)

    def set_out(self, whole: WholeLP) -> None:
        """Measure from here."""
        self._origins = [side.gauge.value.copy() for side in whole.sides]

    def take_turn(self, whole: WholeLP, slots: Collection[int], iterations: int) -> bool:
        """If it is time, learn from these lanes' travel since the last turn. Say whether it was."""
        if iterations < self._due:
            return False
        xp, ranks = whole.device.xp, whole.A.ranks
        for k, side in enumerate(whole.sides):
            moves = xp.abs(side.gauge.value - self._origins[k])
            moves = xp.where(moves > ROUNDING * xp.abs(self._origins[k]), moves, 0.0)
            if whole.lanes > 1:
                moves = xp.where(whole.by_lane(np.isin(np.arange(whole.lanes), list(slots))), moves, 0.0)
                moves = moves.sum(axis=0).sum(axis=1).reshape(1, -1, 1)
            scaled, moved = moves / xp.sqrt(side.weight), moves > 0
            sums = float(xp.log(xp.where(moved, scaled, 1.0)).sum()), float(moved.sum())
            logs, count = ranks.total(*sums) if k else ranks.first(sums)
            if count and abs(logs / count) < 300:
                estimate = xp.log(xp.minimum(1.0 + scaled * math.exp(-logs / count), STEEPEST))
                self._tilts[k] = (1 - NEWS) * self._tilts[k] + NEWS * TRUST * estimate
                self._distances[k], self._tilted = moves, True
        self._due = GROWTH * iterations
        self.set_out(whole)
        return True

    def weights(self, A: Operator, inherited: Weights, places: Sequence[DeviceArray] | None) -> Weights:
        """For the whole LP's lines at these places, whose matrix is A. A part allows longer steps."""
        if places is None and not self._tilted:
            return inherited
        xp, ranks = A.device.xp, A.ranks
        r, s = ruiz(A, xp.sqrt(inherited.rows), xp.sqrt(inherited.columns), RUIZ_ROUNDS if places else 0)
        col_tilt, row_tilt, dx, dy = (
            values if places is None else xp.take(values, places[k % 2], axis=1)
            for k, values in enumerate(self._tilts + self._distances)
        )
        rows, columns = pock_chambolle(A, r * xp.exp(row_tilt), s * xp.exp(col_tilt))
        # Sigma keeps its meaning if the travel shrinks alike on both sides.
        if not self._tilted:
            dx, dy = xp.sqrt(inherited.columns), xp.sqrt(inherited.rows)
        x_new, x_old = ranks.first([float((dx * dx / w).sum()) for w in (columns, inherited.columns)])
        y_new, y_old = ranks.total(*(float((dy * dy / w).sum()) for w in (rows, inherited.rows)))
        shift = np.sqrt(np.divide(x_new, x_old) * np.divide(y_old, y_new))
        shift = float(shift) if 0 < shift < np.inf else 1.0
        return Weights(rows / shift, columns * shift)

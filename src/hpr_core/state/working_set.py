"""Which columns and rows take part in the steps.

Near a solution the active sets stop changing (hpr-relationships, Proposition 3.5). A column that rests
firmly on a bound, or a row that is firmly slack, can then be left out. Every check still tests the whole
LP, and whatever it finds violated comes back.
"""

from collections.abc import Mapping

import numpy as np

from hpr_core.arrays import DeviceArray, Flags, take
from hpr_core.devices.interface import Reading
from hpr_core.problem.model import Point
from hpr_core.state.whole_lp import WholeLP

SAFETY = 1.5  # A line is idle when its margin is this many times its own recent change plus the typical one.
STAYS_OUT = 2.0  # At a rebuild, a line that is out comes back unless it has so many times that margin.
SHRINK = 0.7  # A rebuild must leave at most this share of the entries.
NEARLY_ALL = 0.85  # A set with more than this share is not worth having.
RETURNS_ALLOWED = 3  # A line that has come back so often stays for good.

Members = tuple[Flags, Flags]  # Of the columns, and of the rows.


class WorkingSet:
    def __init__(self, whole: WholeLP) -> None:
        self.members: Members | None = None  # None means all.
        self._real = (whole.A.columns >= 0, whole.A.rows >= 0)
        self._returns = [np.zeros(len(real), dtype=np.int8) for real in self._real]
        self._costs = (whole.A.col_lengths + 3.0, whole.A.row_lengths + 3.0)
        self._row_count = whole.A.ranks.total(len(whole.A.rows))[0]
        self.adopt(whole, None)

    def adopt(self, whole: WholeLP, members: Members | None) -> None:
        self.members = members
        present = members or self._real
        for side, flags in zip(whole.sides, present, strict=True):
            side.freeze_all_but(flags)
        self._present = self._work_of(present)
        # What leaving each line out would save, on the device so that weighing a rebuild copies no vector.
        self._savings = [
            whole.device.put(costs * (flags & (returns < RETURNS_ALLOWED)))
            for costs, flags, returns in zip(self._costs, present, self._returns, strict=True)
        ]

    def revise(self, whole: WholeLP, readings: Mapping[int, Reading], *, violated: bool) -> bool:
        """Choose anew from the last check, if lines must come back or many can go. Say if the set changed."""
        firmness = [self._firmness(whole, side, readings) for side in (0, 1)]
        self.forget_changes(whole)
        if not violated:
            saved = [
                float((savings * (firm > 1)).sum())
                for savings, firm in zip(self._savings, firmness, strict=True)
            ]
            if _share(whole, self._present - saved, self._present) > SHRINK:
                return False
        members = []
        for side, present in enumerate(self.members or self._real):
            firm = whole.device.get(firmness[side])
            self._returns[side] += ~present & self._real[side] & (firm < 0)
            busy = np.where(present, ~(firm > 1), firm < STAYS_OUT) | (self._returns[side] >= RETURNS_ALLOWED)
            members.append(busy & self._real[side])
        chosen = (whole.A.ranks.first(members[0]), members[1])
        nearly_all = _share(whole, self._work_of(chosen), self._work_of(self._real)) > NEARLY_ALL
        self.adopt(whole, None if nearly_all else chosen)
        return True

    def admit(self, whole: WholeLP, slot: int, point: Point) -> None:
        """Take in the lines on which a new point differs from the present one."""
        if self.members is not None:
            changes = zip(
                self.members, whole.point(slot), point, (whole.A.columns, whole.A.rows), strict=True
            )
            columns, rows = (flags | take(old != new, order, False) for flags, old, new, order in changes)
            self.adopt(whole, (columns, rows))

    def forget_changes(self, whole: WholeLP) -> None:
        for side in whole.sides:
            side.gauge.swing[...] = 0.0

    def _work_of(self, members: Members) -> np.ndarray:
        return np.array([costs[flags].sum() for costs, flags in zip(self._costs, members, strict=True)])

    def _firmness(self, whole: WholeLP, side: int, readings: Mapping[int, Reading]) -> DeviceArray:
        """Each line's margin over the change that it must withstand, in the lane where that is least."""
        lines, xp = whole.sides[side], whole.device.xp
        count = self._row_count if side else len(self._real[0])
        typical, floor = np.ones(whole.lanes), np.full(whole.lanes, np.inf)
        for slot, reading in readings.items():
            typical[slot], floor[slot] = (reading[side].change / count) ** 0.5 + 1e-150, -np.inf
        firmness = lines.gauge.margin / (
            SAFETY * (lines.gauge.swing + whole.by_lane(typical) / xp.sqrt(lines.weight))
        )
        if whole.lanes == 1:
            return firmness.reshape(-1)
        return xp.fmax(firmness, whole.by_lane(floor)).min(axis=0).min(axis=1)  # Finished lanes have no say.


def _share(whole: WholeLP, part: np.ndarray, of: np.ndarray) -> float:
    """About what share of the entries lies both in some columns and in some rows."""
    (columns, all_columns), (rows, all_rows) = whole.A.ranks.add_sides(np.stack([part, of], axis=1))
    return (columns / all_columns if all_columns else 1.0) * (rows / all_rows if all_rows else 1.0)

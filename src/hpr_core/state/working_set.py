"""Which columns and rows take part in the steps: an active-set strategy, like sifting. It runs on the device.

Near a solution the active sets stop changing (hpr-relationships, Proposition 3.5). A column that rests
firmly on a bound, or a row that is firmly slack, can then be left out. Every check still tests the whole
LP, and whatever it finds violated comes back.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.interface import CheckSums, Fold
from hpr_core.devices.vectors import across_lanes, assign, copy, mapped
from hpr_core.problem.model import Point
from hpr_core.state.whole_lp import WholeLP

SAFETY = (
    1.5  # A row or column is idle if its margin is so many times its own recent change plus the typical one.
)
# Those that come back end the epoch. If that happens all the time, no epoch is long enough to gain anything.
# So each such setback widens the margin by another SAFETY, and this growth of the iterations forgives one.
FORGIVING, MOST_SETBACKS = 1.25, 50
SHRINK = 0.7  # A rebuild must leave at most this share of the entries.
NEARLY_ALL = 0.85  # A set with more than this share is not worth having.
RETURNS_ALLOWED = 3  # One that has come back so often stays for good, so the sets cannot cycle.


class WorkingSet:
    """The set itself is `member` in each side's `CheckVectors`. Lists hold the columns, then the rows."""

    def __init__(self, whole: WholeLP) -> None:
        self.is_whole = True
        self._row_count = whole.A.ranks.total(len(whole.A.rows))[0]
        self._costs: list[DeviceArray] = []  # What each adds to a step, found when first needed.
        self._returns: list[DeviceArray] = []
        self._all = self._present = np.zeros(2)  # Sums of the costs.
        self._setbacks, self._set_back_at = 0.0, 1

    def _count_costs(self, whole: WholeLP) -> None:
        A, device = whole.A, whole.device
        columns, rows = (side.checked.member for side in whole.sides)
        lengths = A.fold_columns(Fold.PATTERN, rows)
        if whole.quadratic and whole.quadratic.Q.matrix is not None:
            assign(device, lengths, device.xp.add, lengths, whole.quadratic.Q.fold(Fold.PATTERN, columns))
        sides = ((lengths, columns), (A.fold_rows(Fold.PATTERN, columns), rows))
        self._costs = [
            mapped(device, lambda length, real: length + 3 * real, *s, dtype=np.float32) for s in sides
        ]
        self._returns = [
            assign(device, device.empty(costs.shape, np.int8), lambda: 0) for costs in self._costs
        ]
        self._all = self._present = self._work(whole)

    def count_setback(self, iterations: int) -> None:
        """Note that rows or columns must come back."""
        forgiven = math.log(max(1.0, iterations / self._set_back_at), FORGIVING)
        self._setbacks = min(max(0.0, self._setbacks + 1 - forgiven), MOST_SETBACKS)
        self._set_back_at = max(1, iterations)

    def revise(self, whole: WholeLP, sums_by_slot: Mapping[int, CheckSums], *, violated: bool) -> bool:
        """Choose anew from the last check, if some must come back or many can go. Say if the set changed."""
        if not self._costs:
            self._count_costs(whole)
        if whole.cones:
            whole.cones.find_margins(whole.rows.checked)
        firmness, savings = zip(*(self._weigh(whole, side, sums_by_slot) for side in (0, 1)), strict=True)
        if not violated and _share(whole, self._present - savings, self._present) > SHRINK:
            return False

        def choose(member: DeviceArray, returns: DeviceArray, firm: DeviceArray, costs: DeviceArray) -> None:
            returns += (member == 0) & (firm < 0) & (returns < RETURNS_ALLOWED)
            member[...] = (~(firm > 1) | (returns >= RETURNS_ALLOWED)) & (costs > 0)

        for k, side in enumerate(whole.sides):
            whole.device.each(choose, side.checked.member, self._returns[k], firmness[k], self._costs[k])
        self._settle(whole)
        self.is_whole = _share(whole, self._present, self._all) > NEARLY_ALL
        if self.is_whole:
            for side, costs in zip(whole.sides, self._costs, strict=True):
                assign(whole.device, side.checked.member, lambda costs: costs > 0, costs)
            self._present = self._all
        return True

    def admit(self, whole: WholeLP, slot: int, point: Point) -> None:
        """Take in the rows and columns on which a new point differs from the present one."""
        if not self.is_whole:
            for side, vector in zip(whole.sides, point, strict=True):
                member = side.checked.member
                values = (side.lane(side.checked.value, slot), side.to_device(vector))
                assign(whole.device, member, lambda was, old, new: (was > 0) | (old != new), member, *values)
            self._settle(whole)

    def _settle(self, whole: WholeLP) -> None:
        """Give all ranks the same columns, take each cone whole, and count the set's work."""
        whole.A.agree_on(whole.columns.checked.member)
        whole.A.shared(whole.rows.checked.member)
        self._present = self._work(whole)

    def carry_over(self, old: WholeLP, new: WholeLP) -> None:
        """Carry the set over to the same LPs in fewer lanes."""
        for before, after in zip(old.sides, new.sides, strict=True):
            copy(new.device, before.checked.member, after.checked.member)
            after.checked.swing[...] = 0.0

    def _work(self, whole: WholeLP) -> np.ndarray:
        sides = zip(whole.sides, self._costs, strict=True)
        return np.array([whole.device.each(lambda a, b: (a * b,), s.checked.member, c)[0] for s, c in sides])

    def _weigh(
        self, whole: WholeLP, side: int, sums_by_slot: Mapping[int, CheckSums]
    ) -> tuple[DeviceArray, float]:
        """Return each margin over the change that it must withstand, in the lane where that is least, and
        what leaving out the idle rows or columns would save. Changes are counted anew from here."""
        checked, weight, xp = whole.sides[side].checked, whole.sides[side].weight, whole.device.xp
        count = self._row_count if side else len(whole.A.columns)
        changes, floors = np.ones(whole.lanes), np.full(whole.lanes, np.inf)  # Finished lanes have no say.
        for slot, check_sums in sums_by_slot.items():
            changes[slot], floors[slot] = (check_sums.sides[side].change / count) ** 0.5 + 1e-150, -np.inf
        typical, floor = (changes[0], None) if whole.lanes == 1 else map(whole.by_lane, (changes, floors))
        safety = SAFETY ** (1 + self._setbacks)

        def weigh(
            firm: Any, margin: Any, swing: Any, weight: Any, member: Any, costs: Any, returns: Any
        ) -> Any:
            ratio = margin / (safety * (swing + typical / xp.sqrt(weight)))
            firm[...] = ratio if floor is None else across_lanes(xp.minimum, xp.fmax(ratio, floor))
            swing[...] = 0.0
            return (member * (costs * ((firm > 1) & (returns < RETURNS_ALLOWED))),)

        firmness = whole.device.empty(weight.shape, np.float32)
        own = (checked.member, self._costs[side], self._returns[side])
        return firmness, whole.device.each(weigh, firmness, checked.margin, checked.swing, weight, *own)[0]


def _share(whole: WholeLP, part: np.ndarray, of: np.ndarray) -> float:
    """Return about what share of the entries lies both in some columns and in some rows."""
    (columns, all_columns), (rows, all_rows) = whole.A.ranks.add_sides(np.stack([part, of], axis=1))
    return (columns / all_columns if all_columns else 1.0) * (rows / all_rows if all_rows else 1.0)

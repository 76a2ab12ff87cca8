"""What cones add at a check. With its slack taken off Ax, a cone's row is an equation at the tip."""

from typing import Any

import numpy as np

from hpr_core.devices.interface import CheckVectors, OverCones
from hpr_core.devices.operator import Operator
from hpr_core.devices.vectors import assign, copy, to_device
from hpr_core.problem.model import Model


class WholeCones:
    """Its vectors are over all rows, and 0 at the linear ones."""

    def __init__(self, A: Operator, model: Model) -> None:
        is_cone = np.arange(len(model.row_lower)) >= model.linear_rows
        self._A, self._is_cone = A, to_device(A.device, 1.0 * is_cone, A.rows, 0.0)
        self._tips = to_device(A.device, np.where(is_cone, model.row_lower, 0.0), A.rows, 0.0)
        self._slacks, self._earlier = A.over_rows(), A.over_rows()

    def take_off_slacks(self, rows: CheckVectors) -> float:
        """Take the nearest slacks off the rows' product. Return what they add to the `size` in its `Sums`."""
        device, slacks = self._A.device, self._earlier
        self._slacks, self._earlier = slacks, self._slacks
        assign(device, slacks, lambda Ax, tip, own: (Ax - tip) * own, rows.product, self._tips, self._is_cone)
        device.over_cones(self._A.cones, OverCones.PROJECTION, slacks)

        def take_off(Ax: Any, swing: Any, slack: Any, earlier: Any, tip: Any) -> Any:
            Ax[...], swing[...] = Ax - slack, device.xp.maximum(swing, device.xp.absolute(slack - earlier))
            return (slack * (slack + 2.0 * tip),)

        return device.each(take_off, rows.product, rows.swing, slacks, self._earlier, self._tips)[0]

    def find_margins(self, rows: CheckVectors) -> None:
        """Set the margin of each cone without a dual to its depth at the last check, if it was inside."""
        device, where = self._A.device, self._A.device.xp.where
        device.over_cones(self._A.cones, OverCones.DEPTH, depths := copy(device, self._slacks))
        given = rows.margin, depths, rows.value
        assign(
            device,
            rows.margin,
            lambda old, depth, y: where((y == 0) & (depth > 0) & (old > -depth), depth, old),
            *given,
        )

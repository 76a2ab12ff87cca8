"""What Q adds at a check of the whole QP, and in the steps on a part of it.

A diagonal Q makes each column a parabola, whose proximal step is exact. Any other Q = L'L gets a dual block
of its own, u = L w, as HPR-QP has it. Its step size tau is to that block what sigma is to the rows.
"""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray, Floats
from hpr_core.devices import lane_data
from hpr_core.devices.hessian import Hessian
from hpr_core.devices.interface import CheckVectors, Coupling, Fold, QuadraticStep, QuadraticSums
from hpr_core.devices.vectors import assign, copy, mapped
from hpr_core.preparation.norm import NormEstimates


def _majorant(Q: Hessian, norms: NormEstimates) -> DeviceArray:
    """Return a diagonal D >= Q: Gershgorin's for Q scaled to a unit diagonal, less its excess."""
    device, xp = Q.A.device, Q.A.device.xp
    scales = mapped(device, lambda q: xp.where(q > 0, 1 / xp.sqrt(q), 0.0), Q.diagonal)
    sums = Q.fold(Fold.ABS_SUM, scales)
    assign(device, sums, lambda sums, q: sums * xp.sqrt(q), sums, Q.diagonal)
    mu = norms.mu(Q.A, Q.times, mapped(device, lambda d: xp.where(d > 0, 1 / d, 1.0), sums))
    return assign(device, sums, lambda d: mu * d, sums)


class WholeQuadratic:
    def __init__(self, Q: Hessian, shape: tuple[int, ...]) -> None:
        self.Q, device = Q, Q.A.device
        self._qx, self._change, self._step = device.zeros(shape), device.zeros(shape), device.zeros(shape)

    def measure(self, columns: CheckVectors) -> list[QuadraticSums]:
        """Take Qx off the columns' product, before their check."""
        device, qx, change = self.Q.A.device, self._change, self._qx  # The last Qx becomes its change.
        self._qx, self._change = qx, change
        self.Q.times(columns.value, qx)

        def update(product: Floats, qx: Floats, old: Floats, step: Floats, x: Floats, last: Floats) -> None:
            product[...], old[...], step[...] = product - qx, qx - old, x - last

        device.each(update, columns.product, qx, change, self._step, columns.value, columns.last_value)
        pairs = ((columns.value, qx), (qx, qx), (self._step, change))
        sums = self.Q.A.ranks.first(np.array([device.dots(*pair) for pair in pairs]))
        return [QuadraticSums(*lane) for lane in sums.T.tolist()]


class QuadraticMovement(NamedTuple):
    """What w adds to a `Movement`, with dw = w_bar - w."""

    merit: float = 0.0  # To its square: tau dx'D dx + dw'Q dw / tau - 2 dx'Q dw
    x_travel: float = 0.0  # (x_bar - x0)' D (x_bar - x0)
    w_travel: float = 0.0  # (w_bar - w0)' Q (w_bar - w0)
    excess: float = 0.0  # dw'(Q - D) dw, which is positive only if D is too small.


class CompactQuadratic:
    """w starts at x."""

    def __init__(self, Q: Hessian, x: DeviceArray, norms: NormEstimates) -> None:
        self.Q, device = Q, Q.A.device
        self._diagonal, self.w = Q.diagonal, None
        if Q.matrix is not None:
            self._diagonal = _majorant(Q, norms)
            now, anchor, bar = (copy(device, x) for _ in range(3))
            self.w = Coupling(Q.matrix, device.empty(x.shape), now, anchor, bar, device.zeros(x.shape))
        lanes = x.shape[0] * x.shape[2]
        self.q_step = QuadraticStep(device.data(lane_data.packed(device, self._diagonal, lanes)), self.w)

    def quadratics(
        self, dx: DeviceArray, x_bar: DeviceArray, x0: DeviceArray, taus: Floats
    ) -> list[QuadraticMovement]:
        device, w = self.Q.A.device, self.w
        assert w is not None
        subtract, image = device.xp.subtract, device.empty(dx.shape)

        def by_majorant(v: DeviceArray) -> Floats:
            return device.dots(v, assign(device, image, device.xp.multiply, v, self._diagonal))

        own, x_travel, bound = map(by_majorant, (dx, travel := mapped(device, subtract, x_bar, x0), w.move))
        self.Q.times(w.move, image)
        xqx, coupling = device.dots(w.move, image), device.dots(dx, image)
        self.Q.times(assign(device, travel, subtract, w.bar, w.anchor), image)
        merit = taus * own + xqx / taus - 2 * coupling
        sums = [merit, x_travel, device.dots(travel, image), xqx - 1.001 * bound]
        return [QuadraticMovement(*lane) for lane in self.Q.A.ranks.first(np.array(sums)).T.tolist()]

"""HPR without the proximal term (hpr-relationships, 2.13): the y-step solves a system with A A'.

That form needs equations, so each row gets a slack s with Ax - s = 0 and the row's bounds. The slacks step
along with x, and the system gains a 1 on the diagonal for each one that can move.
"""

import numpy as np

from hpr_core.arrays import Floats, dot
from hpr_core.costs.cost_model import KktCost
from hpr_core.devices.interface import COUNT, PRIMAL_STEP, Rule
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.preparation.norm import NormEstimates
from hpr_core.runtime.clock import Clock
from hpr_core.state.compact_lp import CompactLP, Movement
from hpr_core.state.rescaling import Rescaling
from hpr_core.state.whole_lp import WholeLP

REGULARISATION = 1e-8  # Rows may be dependent.
SLACK_WEIGHT = 0.1  # Beside the scaled matrix, whose norm is 1.
FILL_PER_NONZERO, LEAST_FILL_ALLOWED, MOST_FILL = 30, 2e6, 1e8
MOST_COST = 60e9  # Nominal nanoseconds.


class DirectLP(CompactLP):
    """For one LP on the CPU. Its rows' vectors are in the LP's own order. The clock may raise `Stopped`."""

    def __init__(
        self, whole: WholeLP, rule: Rule, kkt: KktSystem, clock: Clock, norms: NormEstimates
    ) -> None:
        norms.trusted = False  # The system takes the place of lam * I, so there is nothing to estimate.
        super().__init__(whole, rule, Rescaling(whole), norms)
        self.lam = 1.0
        self._model = model = whole.models[0]
        self._row_weights, self._col_weights = whole.scaling.on_host
        self._shift = REGULARISATION + SLACK_WEIGHT * (model.row_lower < model.row_upper)
        most_fill = min(MOST_FILL, max(LEAST_FILL_ALLOWED, FILL_PER_NONZERO * model.A.nnz))
        self._no_costs = np.zeros(len(model.c))

        def fits(cost: KktCost) -> bool:  # Of the factor's entries, B's own and the diagonal are no fill.
            return kkt.fill <= most_fill + model.entries and cost.factor <= MOST_COST

        if kkt.is_affordable(fits, clock.poll):
            self._factor = kkt.factor(np.sqrt(np.concatenate(whole.scaling.on_host[::-1])), clock.poll)
            self._factor.factorise(self._no_costs - 1.0, self._shift, clock.poll)
        else:
            raise ValueError(
                f"method='hpr-direct' cannot factorise this A A': the fill would pass {most_fill:,.0f} "
                "entries, or take minutes to compute. Use the default method='hpr'."
            )
        self.entries += 60_000 + int(2 * kkt.cost.solve)
        x, y = whole.point(0)
        self._bar = np.stack([np.clip(model.A @ x, model.row_lower, model.row_upper), y])  # Slacks, and y.
        self._now = self._anchor = self._move = self._bar
        self._duals = y

    def restart(self, inv_primal_weights: dict[int, float], taus: dict[int, float] | None = None) -> None:
        super().restart(inv_primal_weights)
        self._now = self._anchor = self._bar

    def advance(self, steps: int, record: bool = True) -> None:
        model, rows, sigma = self._model, self.whole.rows, self._controls[PRIMAL_STEP, 0]
        r, slack_step = np.sqrt(self._row_weights), sigma * SLACK_WEIGHT / self._row_weights
        for step in range(steps):
            s, y = self._now
            rows.assign(self.rows.now, 0, y)
            self._stepper.half_step(rows=False, record=step == steps - 1)
            unclipped = s - slack_step * y
            s_bar = np.minimum(np.maximum(unclipped, model.row_lower), model.row_upper)
            self.A.times(self.columns.hat, self._scratch)
            residual = 2 * s_bar - s - rows.to_host(self._scratch)
            y_bar = y + r * self._factor.solve(self._no_costs, r * residual)[1] / sigma
            self._bar = np.stack([s_bar, y_bar])
            self._move, t = self._bar - self._now, self._controls[COUNT, 0]
            self._now = (self._anchor + (t + 1) * (self._bar + self._move)) / (t + 2)
            self._controls[COUNT] += 1
        self._host_controls[COUNT] += steps
        # A slack's reduced cost is the row's dual, and has exactly the right sign.
        self._duals = np.where(model.row_lower < model.row_upper, (s_bar - unclipped) / slack_step, y_bar)

    def movements(self) -> list[Movement]:
        (columns,) = super().movements()
        (ds, dy), (s_travel, y_travel) = self._move, self._bar - self._anchor
        coupling = dot(dy, self.whole.rows.to_host(self._scratch) - ds)
        dx, x_travel = columns.dx + self._slack_norm(ds), columns.x_travel + self._slack_norm(s_travel)
        return [Movement(dx, self._dual_norm(dy), coupling, x_travel, self._dual_norm(y_travel))]

    def _slack_norm(self, ds: Floats) -> float:
        return dot(ds, ds * self._row_weights) / SLACK_WEIGHT

    def _dual_norm(self, dy: Floats) -> float:
        image = self._model.A.T @ dy
        return dot(image, image * self._col_weights) + dot(dy, dy * self._shift / self._row_weights)

    def publish(self) -> None:
        self.whole.rows.assign(self.rows.bar, 0, self._duals)
        super().publish()

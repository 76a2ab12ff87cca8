"""Online preconditioning: a factor on each entry's step size, learned by AdaGrad.

The paper's loss is the change in the Lagrangian over one step, divided by the squared residual. Its gradient
for a row or column is then its share of the squared move. It is sampled at the checks. HPR's guarantee needs
a fixed metric within an epoch, so the factors take effect only when the compact LP is rebuilt at a restart.
"""

from hpr_core.preparation.scaling import Weights
from hpr_core.state.compact_lp import LARGEST_BOOST, CompactLP
from hpr_core.state.whole_lp import WholeLP

RATE = 0.03  # AdaGrad's steps do not depend on the gradients' size, so one rate serves every LP.
REBUILD_GROWTH = 1.5  # The factors are applied when the iterations have grown so much.


class OnlinePreconditioner:
    def __init__(self, whole: WholeLP) -> None:
        self.factors = Weights(whole.A.over_rows(1.0), whole.A.over_columns(1.0))
        self._squares = Weights(whole.A.over_rows(), whole.A.over_columns())
        self._applied_at = 0

    def learn(self, compact: CompactLP, slot: int) -> None:
        whole = compact.whole
        device, xp, ranks = whole.device, whole.device.xp, whole.A.ranks
        sides = zip(
            (compact.rows, compact.columns), compact.weights, self.factors, self._squares, strict=True
        )
        for k, (side, weight, factors, all_squares) in zip((1, 0), sides, strict=True):
            move = whole.rows.lane(side.move, slot)
            gradient = move * move / weight.shared
            sums = [*device.each(lambda terms: (terms,), gradient), gradient.size]
            total, count = ranks.total(*sums) if k else ranks.first(sums)
            if 0 < total < float("inf"):
                gradient = gradient * (count / total)
                squares = compact.part(all_squares, k) + gradient * gradient
                factor = compact.part(factors, k) + RATE * gradient / xp.sqrt(1.0 + squares)
                compact.put_back(squares, all_squares, k)
                compact.put_back(xp.minimum(factor, LARGEST_BOOST), factors, k)

    def take_turn(self, iterations: int) -> bool:
        """Return whether it is time to apply what has been learned."""
        if iterations < REBUILD_GROWTH * self._applied_at:
            return False
        self._applied_at = iterations
        return True

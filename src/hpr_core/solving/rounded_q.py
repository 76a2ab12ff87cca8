"""From the optimum of a Q that was made convex to an answer for the Q as given.

The solve adds x'Dx / 2 to a Q that rounding has left slightly indefinite. Centred on that optimum instead
of on 0, the term is a proximal one: the QP stays convex, the objective as given only falls, and at a fixed
point the shift has no effect at all.
"""

from dataclasses import replace

import numpy as np

from hpr_core.arrays import dot
from hpr_core.costs.choices import UNNOTICED
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.quadratic import ShiftMatters
from hpr_core.solving.stated_lp import Optimiser, StatedLP
from hpr_core.solving.straight_ray import FIRST_STEPS, LAST_STEPS, straight_ray
from hpr_core.verdict.outcomes import Descent, Limit, Optimal
from hpr_core.verdict.stopping import Assessment, StoppingTest

ROUNDS = 12
NEARBY = 5.0  # Times the size of a good answer, for a better one.
MATTERS = 1e-4  # Of the objective: what moving the shift's centre may gain.
MOST = 0.03  # What the shift may add to it. With more, the wrong curve may hide a much better point.
NAMED = 3


def without_shift(lp: StatedLP, optimum: Optimal, optimise: Optimiser) -> Optimal | Descent | Limit:
    """The optimum for the Q as given, or a ray. Raise `ShiftMatters` if the answer hangs on the shift."""
    test, shift, ranks = lp.test_as_given, lp.test.magnitudes.curvature.shift, lp.context.ranks
    assert shift is not None
    point, tuning = test.assess(optimum.point.x, optimum.point.y), lp.tuning
    settled = None if ranks.first(_matters(test, point, dot(shift, point.x**2))) else point
    is_cheap = lp.context.may_factorise and tuning is not None and tuning.work < UNNOTICED
    for round_ in range(ROUNDS):
        if point.passes:
            break
        limit = None if settled is None else FIRST_STEPS + 2 * lp.trace.iterations
        search = lp.twin(replace(lp.model, c=lp.model.c - shift * point.x), lp.test.magnitudes, limit=limit)
        search.test.may_have_ray = False
        search.start_from(WarmStart(point.x, point.y, tuning))
        if not isinstance(found := optimise(search), Optimal):
            if isinstance(found, Limit) and settled is None:
                return found
            break
        before, point, tuning = point, test.assess(found.point.x, found.point.y), search.tuning
        is_slow = not point.passes and point.error > before.error / 2
        is_suspect = round_ == 0 and is_slow and lp.test.may_have_ray
        if is_suspect and (ending := straight_ray(lp, optimum, LAST_STEPS, optimise)):
            return ending
        if settled is None and not ranks.first(_matters(test, before, before.objective - point.objective)):
            settled = before
        if settled and ((is_slow and not is_cheap) or abs(point.x).max() > NEARBY * abs(settled.x).max()):
            point = settled
            break  # Further rounds would only wander along the flat directions.
    answer = point if point.passes else settled
    if answer and not ranks.first(_matters(test, answer, dot(shift, answer.x**2) / 2, MOST)):
        return Optimal(answer)
    raise ShiftMatters(np.argsort(-shift * point.x**2)[:NAMED].tolist())


def _matters(test: StoppingTest, point: Assessment, gain: float, share: float = MATTERS) -> bool:
    """Whether the shift matters if it costs so much of the objective. Without costs, nothing draws x out."""
    linear = dot(test.model.c, point.x)
    size = test.primal_unit * test.dual_unit + abs(linear) + abs(point.objective - test.model.offset - linear)
    return test.norms.costs > 0 and gain > share * size

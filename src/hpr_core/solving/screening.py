"""A start must never cost the answer, so what is plainly worse than a cold one is dropped."""

import numpy as np

from hpr_core.preparation.warm_start import WarmStart
from hpr_core.result.result import Tuning
from hpr_core.termination.criteria import TerminationCriteria

FAR_OFF = 1e3  # A relative residual. That of a cold start is about 1.
UNRELATED = (
    0.01  # Residuals of this share of their terms show that a start is not merely a little out of date.
)
HUGE = 1e7  # Beside the LP's own numbers, terms so large leave too few digits for the usual tolerance.
DRASTIC = 100.0  # After such a change in the norm of the bounds or the costs, an earlier tuning is stale.


def unless_stale(tuning: Tuning | None, criteria: TerminationCriteria) -> Tuning | None:
    pairs = zip(tuning.norms, criteria.norms[:2], strict=True) if tuning else ()
    return tuning if all(old / DRASTIC <= new <= old * DRASTIC for old, new in pairs) else None


def screened(start: WarmStart, criteria: TerminationCriteria) -> WarmStart:
    """`start` is for the minimisation in `criteria`. All ranks come to the same decision."""
    x, y, tuning, ranks = start.x, start.y, start.tuning, criteria.ranks
    if not any(ranks.gather(not start.is_cold)):
        return WarmStart(tuning=tuning)
    point = criteria.model.projected(x, y)
    found = criteria.assess(*point)
    if found.passes:
        return WarmStart(x, y, tuning)
    residuals, sizes = np.array(found.residuals[:2]), criteria.term_sizes(point)
    sound = (sizes < HUGE) & (residuals < np.maximum(FAR_OFF, UNRELATED * sizes))
    keep_x, keep_y = ranks.first(sound.tolist())
    return WarmStart(x if keep_x else None, y if keep_y else None, tuning if keep_x and keep_y else None)

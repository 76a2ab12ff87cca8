"""The rescues that make the attempts again from a cold start."""

from hpr_core.solving.driver import attempted
from hpr_core.solving.state import SolveState
from hpr_core.solving.warm_start import WarmStart
from hpr_core.solving.workspace import SCALED_MATRIX
from hpr_core.termination.outcomes import InsufficientProgress, Limit, Outcome


def warm_start_has_stalled(state: SolveState, outcome: Outcome) -> bool:
    ranks = state.context.ranks
    return isinstance(outcome, InsufficientProgress) and any(ranks.gather(not state.start.is_cold))


def restart_cold(state: SolveState, outcome: Outcome) -> Outcome:
    """Make all attempts again, with nothing from the start and a new scaling."""
    state.context.log.say("The warm start has led nowhere: starting again without it")
    state.start_from(WarmStart())
    state.workspace.drop(SCALED_MATRIX)
    state.allow_again(*(attempt.name for attempt in state.context.plan.attempts))
    return attempted(state)


def data_may_be_round_off(state: SolveState, outcome: Outcome) -> bool:
    return state.criteria.may_be_all_round_off and not isinstance(outcome, Limit)


def restart_with_zeros(state: SolveState, outcome: Outcome) -> Outcome:
    """Begin the plan again, and take bounds or costs that are all tiny for 0 instead of for small units."""
    state.context.log.say("The bounds or the costs are all of round-off size: taking them for 0")
    point = state.best.point
    state.begin(is_literal=False)
    if point:
        state.best.offer(point.x, point.y)
    return attempted(state)

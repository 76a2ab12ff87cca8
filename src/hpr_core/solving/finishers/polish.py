"""The polish takes an optimum on to rounding error, by projections on its active set and barrier steps."""

import contextlib

from hpr_core.active_sets.projector import Projector
from hpr_core.barrier import run
from hpr_core.costs import choices, cost_model
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.attempts import keep_for_later
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import Optimal


def may_gain_digits(state: SolveState, optimum: Optimal) -> object:
    is_inexact = not optimum.is_exact and optimum.point.error > NOISE
    return is_inexact and state.problem and state.context.may_factorise


def polish(state: SolveState, optimum: Optimal) -> Optimal:
    """Return the best point after a polish that takes a small share of the work."""
    problem = state.problem
    assert problem is not None
    state.trace.route.append("polish")
    before = problem.barrier_work
    with contextlib.suppress(Stopped, MemoryError):
        _polish(problem, choices.side_allowance(problem.first_order_work or state.effort.work))
    state.trace.work += problem.barrier_work - before
    keep_for_later(state, problem, optimum)
    return state.best.accept_at_rounding_level() or optimum


def _polish(problem: ReducedProblem, allowance: float) -> None:
    if has_run := problem.variables is not None:
        run.Run(problem).polish(allowance + choices.SIDE_SHARE * problem.barrier_work)
    if (point := problem.incumbent) is None or (has_run and problem.best.optimum()):
        return
    (projector := Projector(problem, allowance)).offer_near(point)
    kkt, steps = problem.matrix.kkt, cost_model.barrier_steps(0)
    left = projector.allowance + kkt.cost.spent
    if problem.best.least_error > NOISE and kkt.is_affordable(
        lambda cost: cost.analysis + steps * cost.step < left, problem.poll
    ):
        run.begin(problem, point)
        run.Run(problem).polish(left - kkt.cost.spent)

"""An improving ray proves a problem unbounded only if some point is feasible."""

from hpr_core.solving.driver import solve
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import DualInfeasible, Infeasible, Optimal, Outcome, Unbounded


def is_dual_infeasible(state: SolveState, outcome: Outcome) -> bool:
    return isinstance(outcome, DualInfeasible)


def find_feasible_point(state: SolveState, outcome: DualInfeasible) -> Outcome:
    """Solve the problem without its objective, to tell unbounded from infeasible."""
    state.context.log.say("There is no optimum: looking for a feasible point")
    search = state.subproblem(state.model.without_costs(), "iterative refinement", "least violation")
    reached = search.point(found := solve(search))
    point = state.best.offer(reached.x, reached.y)
    state.skipped.add("least violation")  # The search has had it.
    if isinstance(found, Optimal):
        return Unbounded(point, outcome.ray)
    return found if isinstance(found, Infeasible) else outcome

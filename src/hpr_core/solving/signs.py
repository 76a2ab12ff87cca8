"""From the user's problem to the state of a minimisation, and from its outcome back to a `Result`."""

import math

import numpy as np

from hpr_core.arrays import finite_part, of_length
from hpr_core.problem.cone_program import ConeProgram, cone_rows
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import crossed_bounds
from hpr_core.result.progress import Progress
from hpr_core.result.result import Result
from hpr_core.runtime.trace import Trace
from hpr_core.solving.context import Context
from hpr_core.solving.state import SolveState
from hpr_core.solving.warm_start import WarmStart
from hpr_core.termination.messages import message
from hpr_core.termination.outcomes import Limit, Optimal, Outcome, status_of


def state_of(lp: LinearProgram, start: WarmStart, context: Context) -> SolveState:
    """Return the state in which the solve of a checked `lp` begins. The context has its minimisation."""
    sign, ranks, model = -1.0 if lp.maximize else 1.0, context.ranks, context.model
    state = SolveState(context, Trace(sign, context.clock, context.log, context.options.callback))
    x = None if start.x is None else of_length(start.x, len(model.c))
    y = start.all_duals(model.linear_rows, cone_rows(lp))
    y = None if y is None else sign * of_length(y, len(model.row_lower))
    state.take_users_start(WarmStart(ranks.first(x), y, start.workspace))
    where = f" on rank {ranks.rank}" if ranks.size > 1 else ""
    crossed = crossed_bounds(lp, where) if model.survey.crossed else None
    state.crossed = next(filter(None, ranks.gather(crossed)), None)
    return state


def result_of(lp: LinearProgram, state: SolveState, outcome: Outcome) -> Result:
    """Return the outcome in the user's signs and names. The result takes over the arrays of its point."""
    point, trace, sign = state.point(outcome), state.trace, -1.0 if lp.maximize else 1.0
    if state.matrices.shift is not None:
        point = state.original_criteria.assess(point.x, point.y)
    words = state.crossed or message(outcome, point, state.criteria, lp.row_names)
    seconds = trace.clock.seconds()
    objective, dual_objective = sign * point.objective + 0.0, sign * point.dual_objective + 0.0
    trace.history.add(Progress(trace.iterations, seconds, objective, dual_objective, point.residuals))
    x = point.x if math.isfinite(objective) else finite_part(point.x)
    signed = np.add if sign > 0 else np.subtract
    duals, rows = signed(0.0, point.y, out=point.y), state.model.linear_rows
    return Result(
        status=status_of(outcome),
        message=words,
        x=np.add(0.0, x, out=x),  # Starting from 0 turns -0.0 into 0.0.
        y=duals[:rows] if state.model.cones else duals,
        cone_duals=duals[rows:] if isinstance(lp, ConeProgram) else None,
        z=signed(0.0, point.z, out=point.z),
        objective=objective,
        dual_objective=dual_objective,
        residuals=point.residuals,
        ray=getattr(outcome, "ray", None),
        basis=getattr(outcome, "basis", None),
        is_vertex=getattr(outcome, "is_vertex", False),
        iterations=trace.iterations,
        polish_steps=trace.history.polish_steps,
        seconds=seconds,
        device=state.context.device.name,
        history=trace.history.entries(),
        _tolerance=state.context.options.tolerance,
        _workspace=state.workspace.for_result() if isinstance(outcome, Optimal | Limit) else None,
        _route=tuple(trace.route),
    )

"""`tighten_bounds`: the least and the greatest value that each column can take."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.batch.runner import Runner, Scenario, with_runner
from hpr_core.batch.safe_bounds import implied_bounds, safe_bound
from hpr_core.options import Options
from hpr_core.problem import validation
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving.state import SolveState
from hpr_core.solving.warm_start import WarmStart
from hpr_core.termination.outcomes import Infeasible, Optimal, Outcome

# Duals of an infinite bound prove nothing until they are exact, so such an LP is solved on.
EXACT_TOLERANCE, EXTRA_ITERATIONS = 1e-13, 5000


def tighten_bounds(
    lp: LinearProgram, columns: Iterable[int] | None = None, **options: Any
) -> tuple[Floats, Floats]:
    """Return new bounds `(lower, upper)` for these columns, in their order, from minimising and maximising
    each.

    No feasible point is cut off, even at a limit: every bound is proved by duals. Where there is no proof the
    old bound stays. If `lp` is infeasible, all lower bounds are inf and all upper bounds -inf. The columns
    default to all. The options are those of `solve_batch`, less `crossover`.
    """
    chosen = Options.of(options).without("crossover", where="tighten_bounds")
    with Clock(chosen.time_limit, Ranks()) as clock:
        lp = checked_linear(lp, "tighten_bounds")
        m, n = lp.A.shape
        wanted = validation.column_numbers("columns", range(n) if columns is None else columns, n)
        start = WarmStart(WarmStart.of(chosen.warm_start, (m, n)).x)
        lp.maximize, lp.offset, lp.Q = False, 0.0, None  # The objective plays no part.

        def objectives() -> Iterator[Scenario]:
            for j in wanted:
                for sign in (1.0, -1.0):
                    c = np.zeros(n)
                    c[j] = sign
                    yield Scenario({"c": c}, start)

        def work(runner: Runner) -> tuple[Floats, Floats]:
            box = implied_bounds(runner.context.matrices.denoised(runner.context.model))
            least = np.full(2 * len(wanted), -np.inf)  # Of x_j and of -x_j, in turn.
            for k, (state, outcome) in enumerate(runner.outcomes(objectives())):
                if isinstance(outcome, Infeasible):
                    return np.full(len(wanted), np.inf), np.full(len(wanted), -np.inf)
                least[k] = _proved(runner, state, outcome, box)
                if state.trace.iterations == 0 and clock.alarm():
                    break
            return np.maximum(box[0][wanted], least[::2]), np.minimum(box[1][wanted], -least[1::2])

        return with_runner(lp, chosen, clock, 2 * len(wanted), work)


def _proved(runner: Runner, state: SolveState, outcome: Outcome, box: tuple[Floats, Floats]) -> float:
    model = replace(state.criteria.denoised, col_lower=box[0], col_upper=box[1])
    options = runner.context.options
    bound = safe_bound(model, state.point(outcome), state.matrices)
    if bound == -math.inf and isinstance(outcome, Optimal):
        start = WarmStart(outcome.point.x, outcome.point.y, state.workspace)
        more = EXTRA_ITERATIONS + 2 * state.trace.iterations
        if options.max_iterations is not None:
            more = min(more, options.max_iterations - state.trace.iterations)
        options = replace(options, tolerance=EXACT_TOLERANCE, max_iterations=more)
        again = runner.state(Scenario({"c": model.c}, start), options)
        bound = safe_bound(model, again.point(*runner.side_by_side([again])), state.matrices)
    return bound

"""`strong_branch`: what rounding each fractional column down, and up, does to the optimum."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hpr_core.arrays import dot
from hpr_core.batch.runner import Runner, Scenario, with_runner
from hpr_core.batch.safe_bounds import safe_bound
from hpr_core.options import Options
from hpr_core.problem import validation
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving.state import SolveState
from hpr_core.solving.warm_start import WarmStart
from hpr_core.termination.criteria import AssessedPoint
from hpr_core.termination.outcomes import Infeasible, Optimal, Outcome, status_of

INTEGRAL = 1e-6  # A value this near a whole number is not fractional.


class Branch(NamedTuple):
    """`down` and `up` bound the optimum with `column` at most floor(value), and at least ceil(value).

    They are lower bounds for a minimisation and upper bounds for a maximisation. An infeasible child has the
    bound inf, or -inf when maximising.
    """

    column: int
    value: float
    down: float
    up: float
    down_status: Status
    up_status: Status


def strong_branch(
    lp: LinearProgram, result: Result, candidates: Iterable[int] | None = None, **options: Any
) -> list[Branch]:
    """Solve both children of each candidate column that is fractional in `result`, the solution of `lp`.

    The candidates default to all columns. The options are those of `solve_batch`, less `warm_start` and
    `crossover`. A child that stops at a limit still gives a valid bound.
    """
    chosen = Options.of(options).without("warm_start", "crossover", where="strong_branch")
    with Clock(chosen.time_limit, Ranks()) as clock:
        lp = checked_linear(lp, "strong_branch")
        if not isinstance(result, Result) or (len(result.y), len(result.x)) != lp.A.shape:
            raise ValueError("result must be what hpr_core.solve returned for this lp")
        n, x, start = len(lp.c), result.x, WarmStart.of(result, lp.A.shape)
        columns = validation.column_numbers("candidates", range(n) if candidates is None else candidates, n)
        columns = [j for j in columns if abs(x[j] - round(x[j])) > INTEGRAL]

        def children() -> Iterator[Scenario]:
            for j in columns:
                lower, upper = lp.col_lower.copy(), lp.col_upper.copy()
                lower[j], upper[j] = max(lower[j], math.ceil(x[j])), min(upper[j], math.floor(x[j]))
                yield Scenario({"col_upper": upper}, start)
                yield Scenario({"col_lower": lower}, start)

        def work(runner: Runner) -> list[tuple[float, Status]]:
            parent = runner.state(Scenario({}, start))
            kept = parent.screened_start
            point = parent.criteria.assess(*parent.model.projected(kept.x, kept.y))
            allowed = max(chosen.tolerance, *result.residuals)
            solved = result.status is Status.OPTIMAL and point.error <= allowed
            floor = _dual_bound(parent, point, solved)
            sign = -1.0 if lp.maximize else 1.0
            return [
                (sign * max(floor, _bound(state, outcome)), status_of(outcome))
                for state, outcome in runner.outcomes(children())
            ]

        found = with_runner(lp, chosen, clock, 2 * len(columns), work)
    pairs = zip(columns, found[::2], found[1::2], strict=True)
    return [Branch(j, float(x[j]), down[0], up[0], down[1], up[1]) for j, down, up in pairs]


def _bound(state: SolveState, outcome: Outcome) -> float:
    if isinstance(outcome, Infeasible):
        return math.inf
    return _dual_bound(state, state.point(outcome), isinstance(outcome, Optimal))


def _dual_bound(state: SolveState, point: AssessedPoint, solved: bool) -> float:
    shift = state.matrices.shift
    added = 0.0 if shift is None else dot(shift, point.x**2) / 2  # To a rounded Q's objective.
    if solved:
        return min(point.dual_objective, point.objective) - added
    return safe_bound(state.criteria.denoised, point, state.matrices) - added

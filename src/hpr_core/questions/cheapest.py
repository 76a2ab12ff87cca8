"""The solves of a repair: one for the least cost, and one to choose among the repairs of that cost."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.questions.elastic import Elastic
from hpr_core.questions.feasibility import feasibility, may_be_overlooked, violates_rows
from hpr_core.questions.series import Series
from hpr_core.result.result import Result
from hpr_core.result.status import Status

DOUBT = 100.0  # Costs within so many tolerances of each other count as the same.
DEAR = 1e-3  # Of its penalty: a slack with such a reduced cost is 0 in every cheapest repair.
OVERSPENDING = (0.0, 1.0, 100.0)  # In tolerances. The least cost is itself known only to the tolerance.
LEAST_PATIENCE = 10_000  # Iterations for a solve that only makes the answer tidier.
UNDECIDED = (Status.INFEASIBLE, Status.NUMERICAL_ERROR)


class HardConflict(Exception):
    """The elastic LP is infeasible. It never reaches the user."""


class Answer(NamedTuple):
    point: Floats  # The LP's columns come first.
    amounts: Floats  # For each slack.


def cheapest(lp: LinearProgram, elastic: Elastic, series: Series, *, optimize: bool) -> Answer:
    # The stopping test is partly absolute, so the lowest penalty is made 1.
    penalties = elastic.weights / elastic.weights.min(initial=np.inf, where=elastic.weights > 0)
    first = series.run(program := elastic.program(penalties))
    if first.status is Status.INFEASIBLE:
        raise HardConflict
    _require_optimum(first, "no cheapest repair was found")
    answer = _answer(elastic, first.x, penalties, series)
    is_slight = may_be_overlooked(program, first.x, first.y, first.objective, series.options.tolerance)
    if is_slight and (answer.amounts.any() or violates_rows(program, first.x)):
        if (plain := feasibility(lp, series)).status is Status.OPTIMAL:
            answer = Answer(plain.x, np.zeros_like(penalties))
        elif plain.status is Status.INFEASIBLE and not answer.amounts.any():
            answer = Answer(first.x, elastic.violations(first.x))
    if optimize:
        return _best(elastic, series, penalties, first, answer)
    if np.count_nonzero(answer.amounts) > 1 or answer.amounts[penalties == 0].any():
        return _tidiest(elastic, series, penalties, first, answer)
    return answer


def _answer(elastic: Elastic, point: Floats, penalties: Floats, series: Series) -> Answer:
    """Return the answer without the amounts that matter neither to their own limit nor to the cost."""
    amounts, tolerance = elastic.amounts(point), series.options.tolerance
    matters = (amounts > tolerance * elastic.sizes(point)) | (
        penalties * amounts > tolerance * (penalties @ amounts)
    )
    return Answer(point, np.where(matters, amounts, 0.0))


def _best(elastic: Elastic, series: Series, penalties: Floats, first: Result, answer: Answer) -> Answer:
    """Optimise the LP's own objective, with the least cost as a budget."""
    cost, reduced_costs = float(penalties @ answer.amounts), first.z[len(first.z) - len(penalties) :]
    usable = (penalties == 0) | (answer.amounts > 0) | ((cost > 0) & (reduced_costs <= DEAR * penalties))
    program = elastic.with_own_objective(elastic.program(penalties, usable))
    for excess in OVERSPENDING:
        result = series.run(
            _within(program, penalties, usable, cost * (1 + excess * series.options.tolerance))
        )
        if result.status not in UNDECIDED:
            break
    if result.status is Status.UNBOUNDED:
        raise ValueError(
            "the objective is unbounded among the cheapest repairs; bound it, or repair without optimizing"
        )
    _require_optimum(result, "the objective was not optimised among the cheapest repairs")
    return _answer(elastic, result.x, penalties, series)


def _tidiest(elastic: Elastic, series: Series, penalties: Floats, first: Result, answer: Answer) -> Answer:
    """Find a repair as cheap that moves few limits, by penalties that all differ.

    This also keeps the limits of weight 0 from moving further than they must.
    """
    usable, cost = answer.amounts > 0, float(penalties @ answer.amounts)
    program = elastic.program(np.random.default_rng(0).uniform(1, 2, len(penalties)), usable)
    patience = max(LEAST_PATIENCE, 2 * first.iterations)
    result = series.run(_within(program, penalties, usable, cost), patience, verbose=False)
    if result.status is not Status.OPTIMAL:
        return answer
    tidy = _answer(elastic, result.x, penalties, series)
    return (
        tidy
        if math.isclose(penalties @ tidy.amounts, cost, rel_tol=DOUBT * series.options.tolerance)
        else answer
    )


def _within(program: LinearProgram, penalties: Floats, usable: Flags, budget: float) -> LinearProgram:
    spending = np.append(np.zeros(len(program.c) - len(penalties)), penalties * usable)
    return replace(
        program,
        A=sp.vstack([program.A, sp.csr_array(spending[None])], "csr"),
        row_lower=np.append(program.row_lower, -np.inf),
        row_upper=np.append(program.row_upper, budget),
    )


def _require_optimum(result: Result, failure: str) -> None:
    if result.status is not Status.OPTIMAL:
        raise RuntimeError(f"{failure}, as the solve ended with {result.status.name}")

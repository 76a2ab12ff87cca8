"""`repair`: the least weighted change to the limits that makes an LP feasible."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.options import Options
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.questions.cheapest import HardConflict, cheapest
from hpr_core.questions.conflict import conflict
from hpr_core.questions.elastic import Elastic, Move
from hpr_core.questions.series import Series
from hpr_core.questions.weights import COLUMN_WEIGHT, ROW_WEIGHT, Directory, weights_of
from hpr_core.questions.wording import Namer, explanation, instructions, namer
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.text import printable

# The search for the hard limits in conflict only serves a message. It gets so many times the seconds that
# the proof took, and at least so many seconds.
SEARCH_FACTOR, LEAST_SEARCH = 5.0, 2.0
UNSEEN = 1e-9  # No solver minds such a violation.


class Names(NamedTuple):
    row: Namer
    column: Namer


class Weights(NamedTuple):
    rows: Floats
    columns: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Repair:
    """The cheapest repair of an LP. It prints as the limits that move, by family.

    Attributes:
        cost: The sum of each move's amount times its weight. It is 0 for a feasible LP.
        x: A point that meets the repaired limits.
        moves: A `Move` for each limit that moved, with the rows before the columns.
        objective: The LP's own objective at `x` if it was optimised, and otherwise None.
        lp: A copy of the LP with the moves made, ready to solve. Rows that `x` meets only within the
            tolerance are widened to it, so that any solver finds this LP feasible.
    """

    cost: float
    x: Floats
    moves: tuple[Move, ...]
    objective: float | None
    lp: LinearProgram
    _text: str = field(default="")

    def __repr__(self) -> str:
        return self._text


def repair(
    lp: LinearProgram,
    row_weights: Any = None,
    col_weights: Any = None,
    *,
    optimize: bool = False,
    **options: Any,
) -> Repair:
    """Find the least weighted sum of violations that makes `lp` feasible. `lp` is left as it is.

    A weight is the penalty for moving a limit by one unit, and `inf` makes the limit hard. Weights are one
    number, a vector, or a dictionary by name or by family, in which the key "*" stands for all others.

    Args:
        row_weights: The weights of the rows' limits. They are 1 unless given.
        col_weights: The weights of the columns' bounds. They are hard unless given.
        optimize: Choose, among the cheapest repairs, the one that allows the best objective.
        **options: Those of `solve`, less `crossover` and `warm_start`. The limits cover all solves together.

    Raises:
        ValueError: A weight is bad, the hard limits conflict, or the objective to optimise is unbounded.
        RuntimeError: A limit or an interrupt came before the answer.
    """
    lp = checked_linear(lp, "a repair")
    return repair_checked(lp, weights_for(lp, row_weights, col_weights), names_in(lp), optimize, options)


def names_in(lp: LinearProgram) -> Names:
    return Names(namer(lp.row_names, "row "), namer(lp.col_names, "x"))


def weights_for(lp: LinearProgram, row_weights: Any, col_weights: Any) -> Weights:
    (m, n), names = lp.A.shape, names_in(lp)
    rows, columns = Directory(names.row, m, "row"), Directory(names.column, n, "column")
    return Weights(
        weights_of("row_weights", row_weights, ROW_WEIGHT, m, lambda key, value: (rows.indices(key), value)),
        weights_of(
            "col_weights", col_weights, COLUMN_WEIGHT, n, lambda key, value: (columns.indices(key), value)
        ),
    )


def repair_checked(
    lp: LinearProgram, weights: Weights, names: Names, optimize: bool, options: dict[str, Any]
) -> Repair:
    chosen = Options.of(options).without("crossover", "warm_start", where="repair")
    if not isinstance(optimize, int | np.bool_) or optimize not in (0, 1):
        raise ValueError(f"optimize must be True or False, got {optimize!r}")
    _refuse_infinite_moves(lp, names)
    try:
        with Clock(chosen.time_limit, Ranks()) as clock:
            elastic = Elastic(lp, np.append(*weights))
            point, amounts = cheapest(lp, elastic, Series(chosen, clock), optimize=bool(optimize))
    except HardConflict:
        seconds = max(0.0, min(clock.remaining(), max(LEAST_SEARCH, SEARCH_FACTOR * clock.seconds())))
        quiet = options | {"time_limit": seconds, "verbose": False}
        raise ValueError(
            "no repair exists, because the hard limits conflict among themselves. Give one of them a finite "
            f"weight.{_hard_conflict(lp, weights, names, quiet)}"
        ) from None

    repaired, moves = elastic.repaired(amounts), _moves(elastic, amounts, lp.A.shape[0], names)
    x = np.clip(point[: len(lp.c)], repaired.col_lower, repaired.col_upper)
    cost = float(elastic.weights @ amounts)
    _make_room(repaired, x)
    objective = None
    if optimize:
        objective = float(lp.c @ x + (0.0 if lp.Q is None else x @ (lp.Q @ x) / 2) + lp.offset)
    return Repair(cost, x, moves, objective, repaired, instructions(lp, moves, cost, *names))


def _make_room(lp: LinearProgram, x: Floats) -> None:
    """Widen the rows that x meets only within the tolerance, which other solvers take to be absolute."""
    activity = lp.A @ x
    np.copyto(lp.row_lower, activity, where=activity < lp.row_lower - UNSEEN)
    np.copyto(lp.row_upper, activity, where=activity > lp.row_upper + UNSEEN)


def _refuse_infinite_moves(lp: LinearProgram, names: Names) -> None:
    sides = ((lp.row_lower, lp.row_upper), (lp.col_lower, lp.col_upper))
    for name, (lower, upper) in zip(names, sides, strict=True):
        for at in np.flatnonzero((lower == np.inf) | (upper == -np.inf))[:1].tolist():
            raise ValueError(
                f"no repair exists, because {printable(name(at))} must lie from {lower[at]} to {upper[at]}, "
                "and no finite move mends that"
            )


def _hard_conflict(lp: LinearProgram, weights: Weights, names: Names, options: dict[str, Any]) -> str:
    """Return a text that names the hard limits in conflict, if the search finds them in time."""
    rows, columns = np.isinf(weights.rows), np.isinf(weights.columns)
    hard = replace(
        lp,
        row_lower=np.where(rows, lp.row_lower, -np.inf),
        row_upper=np.where(rows, lp.row_upper, np.inf),
        col_lower=np.where(columns, lp.col_lower, -np.inf),
        col_upper=np.where(columns, lp.col_upper, np.inf),
    )
    try:
        found = conflict(hard, **options)
    except (ValueError, RuntimeError):
        return ""
    return "\n" + (
        repr(found) if found.ray is None else explanation(hard, found.ray, found.irreducible, *names)
    )


def _moves(elastic: Elastic, amounts: Floats, rows: int, names: Names) -> tuple[Move, ...]:
    def move(slack: int) -> Move:
        index, amount = int(elastic.selection[slack]), float(amounts[slack])
        side: Any = "lower" if elastic.signs[slack] > 0 else "upper"
        if index < rows:
            return Move("row", index, names.row(index), side, amount)
        return Move("column", index - rows, names.column(index - rows), side, amount)

    return tuple(map(move, sorted(np.flatnonzero(amounts).tolist(), key=elastic.selection.__getitem__)))

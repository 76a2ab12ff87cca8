"""`repair` on a model of any modeler."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from hpr_backends._models import view_of
from hpr_backends._shared import integers, solving
from hpr_backends._shared.options import checked
from hpr_backends._shared.view import View
from hpr_core import LinearProgram
from hpr_core.adapting import Floats
from hpr_core.adapting_questions import (
    COLUMN_WEIGHT,
    ROW_WEIGHT,
    Names,
    Weights,
    repair_checked,
    weights_by_key,
    weights_of,
)


@dataclass(frozen=True, eq=False)
class Move:
    """One limit that a repair moves.

    Attributes:
        kind: "row" for a limit of a constraint, or "column" for a bound of a variable.
        name: The name of that constraint or variable, with its index.
        side: "lower" if the lower limit falls, or "upper" if the upper one rises.
        amount: How far it moves. This is always positive.
        owner: The constraint or variable itself. In linopy it is the label.
        index: In CVXPY, the entry of `owner`. It is empty for a scalar, and in the other modelers.
    """

    kind: Literal["row", "column"]
    name: str
    side: Literal["lower", "upper"]
    amount: float
    owner: Any = field(repr=False)
    index: tuple[int, ...] = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Repair:
    """The cheapest repair of a model. It prints as the limits that move, by family.

    Attributes:
        cost: The sum of each move's amount times its weight. It is 0 for a feasible model.
        x: A point that meets the repaired limits. It is looked up by name, or in CVXPY by variable.
        moves: A `Move` for each limit that moved, with the constraints before the variables.
        objective: The model's own objective at `x` if it was optimised, and otherwise None.
    """

    cost: float
    x: dict[Any, Any]
    moves: tuple[Move, ...]
    objective: float | None
    _text: str

    def __repr__(self) -> str:
        return self._text


def repair(
    model: Any, row_weights: Any = None, col_weights: Any = None, *, optimize: bool = False, **options: Any
) -> Repair:
    """Find the least weighted change that makes a Pyomo, CVXPY, PuLP or linopy model feasible.

    The model is left as it is, and need not have been solved. The arguments and errors are those of
    `hpr_core.repair`, except that weights are one number or a dictionary. Its keys are the model's
    constraints or variables, their names, or the names of families. Since Python cannot hash some of these
    objects, a list of pairs (key, weight) is taken too.
    """
    chosen, view = checked(options), view_of(model, with_objective=bool(optimize))
    lp = _with_integers_held(view)
    m, n = lp.A.shape
    weights = Weights(
        _weights("row_weights", row_weights, ROW_WEIGHT, m, view.find_rows),
        _weights("col_weights", col_weights, COLUMN_WEIGHT, n, view.find_columns),
    )
    rows, columns = view.auxiliary()
    weights.rows[rows] = weights.columns[columns] = weights.columns[view.integers()] = np.inf
    with solving.naming_columns(view.column_name):
        found = repair_checked(lp, weights, Names(view.row_name, view.column_name), optimize, chosen)
    moves = tuple(Move(m.kind, m.name, m.side, m.amount, *view.owner(m.kind, m.number)) for m in found.moves)
    objective = None if found.objective is None else view.objective(found.objective)
    return Repair(found.cost, view.values(found.x), moves, objective, repr(found))


def _with_integers_held(view: View) -> LinearProgram:
    """Return the LP with its fixed integers held, so that they stay whole if an equation gives way."""
    lp, columns = replace(view.as_written()), view.integers()
    values = integers.fixed_values(lp, columns)
    for j in columns[np.isnan(values) | (values < lp.col_lower[columns]) | (values > lp.col_upper[columns])]:
        raise ValueError(
            f"repair takes continuous variables only, and {view.column_name(j)!r} is an integer variable "
            "that is not fixed within its bounds. Fix it, or make it continuous to repair the relaxation."
        )
    lp.col_lower[columns] = lp.col_upper[columns] = values
    return lp


def _weights(argument: str, given: Any, default: float, size: int, find: Any) -> Floats:
    """Return a weight for each row or column. A vector is refused, as users do not know their order."""
    if hasattr(given, "items"):
        return weights_by_key(argument, given.items(), default, size, find)
    if isinstance(given, list | tuple) and all(isinstance(p, tuple) and len(p) == 2 for p in given):
        return weights_by_key(argument, given, default, size, find)
    if isinstance(given, list | tuple) or np.ndim(given):
        raise ValueError(f"{argument} must be one number, a dictionary or a list of pairs (key, weight)")
    return weights_of(argument, given, default, size, find)

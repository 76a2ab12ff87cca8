"""`conflict` and `ranging` on a model of any modeler."""

from dataclasses import dataclass
from typing import Any

import hpr_core
from hpr_backends._models import view_of
from hpr_backends._shared.options import checked
from hpr_core.adapting import printable, refuse_quadratic
from hpr_core.adapting_questions import explanation


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Constraints of a model that cannot hold together. It prints them by family, with the rarest first.

    Attributes:
        rows: The model's own constraints. In linopy they are labels.
        columns: The variables whose bounds take part.
        irreducible: Whether it was shown that the others can hold without any one of the rows.
    """

    rows: list[Any]
    columns: list[Any]
    irreducible: bool
    _text: str

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, eq=False)
class Ranges:
    """As from `hpr_core.ranging`, but looked up by variable or by constraint."""

    cost_lower: dict[Any, Any]
    cost_upper: dict[Any, Any]
    rhs_lower: dict[Any, Any]
    rhs_upper: dict[Any, Any]


def conflict(model: Any, **options: Any) -> Conflict:
    """Find why a Pyomo, CVXPY, PuLP or linopy model is infeasible. It need not have been solved.

    Its objective may be nonlinear. The options and the errors are those of `hpr_core.conflict`.
    """
    chosen, view = checked(options), view_of(model, with_objective=False)
    lp = view.as_written()
    found = hpr_core.conflict(lp, **chosen)
    text = repr(found)
    if found.ray is not None:
        text = explanation(lp, found.ray, found.irreducible, view.row_name, view.column_name)
    text = "\n".join(filter(None, (text, printable(view.remark(found.rows)))))
    return Conflict(*view.objects(found.rows, found.columns), found.irreducible, text)


def ranging(model: Any, results: Any = None) -> Ranges:
    """Return the ranges of the costs and right sides, after a solve with `crossover=True`.

    Pyomo keeps nothing on its model, so it also needs the `results` of that solve. After an edit, the
    ranges are those of the model as it now is, or a `ValueError` says to solve again.
    """
    view = view_of(model, results, with_objective=True)
    refuse_quadratic(view.lp, "ranging")
    if not isinstance(view.result, hpr_core.Result):
        raise ValueError(
            "ranging needs a basis: solve this model with hprlp and crossover=True. "
            "In Pyomo, then call ranging(model, results)"
        )
    found = hpr_core.ranging(view.lp, view.result)
    return Ranges(
        *view.costs(found.cost_lower, found.cost_upper), *view.right_sides(found.rhs_lower, found.rhs_upper)
    )

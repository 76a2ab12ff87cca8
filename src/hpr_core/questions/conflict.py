"""`conflict`: a few rows that cannot hold together, thinned from a Farkas ray."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.options import Options
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram, checked
from hpr_core.problem.model import Model, crossed_bounds, crossed_flags
from hpr_core.problem.round_off import cleaned
from hpr_core.questions.feasibility import feasibility
from hpr_core.questions.subsystems import Subsystems
from hpr_core.questions.thinning import thinned
from hpr_core.questions.wording import bound_weights, explanation, namer
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Rows that cannot hold together. It prints them by family, each with the least change that could help.

    Attributes:
        rows: The rows that cannot hold together under the columns' bounds.
        columns: The columns whose bounds take part.
        irreducible: Whether it was shown that the others can hold without any one of the rows.
        ray: The proof, like `Result.ray`. It is nonzero on `rows` alone, and None for crossed bounds.
    """

    rows: Indices
    columns: Indices
    irreducible: bool
    ray: Floats | None
    _text: str = field(default="")

    def __repr__(self) -> str:
        return self._text


def conflict(lp: LinearProgram, **options: Any) -> Conflict:
    """Find why `lp` is infeasible. A feasible LP raises `ValueError`.

    The options are those of `solve`, less `crossover`. The limits cover all solves together, and raise
    `RuntimeError` if they come before any proof. An infeasible result as `warm_start` spares the first solve.
    An LP counts as feasible exactly if it does for `solve`. Crossed bounds give that one row or column.
    """
    chosen = Options.of(options).without("crossover", where="conflict")
    with Clock(chosen.time_limit, Ranks()) as clock:
        given, lp = checked_linear(lp, "a conflict"), checked(lp)
        lp.Q = None
        if crossed := crossed_bounds(lp):
            columns, rows = (np.flatnonzero(side)[:1] for side in crossed_flags(lp))
            return Conflict(rows[: 1 - len(columns)], columns, True, None, crossed)
        with np.errstate(all="ignore"):
            # A few rows alone would not tell what is round-off.
            lp.A = cleaned(Model.of(lp)).denoised
            subsystems = Subsystems(lp, chosen, clock)
            ray, irreducible = thinned(subsystems, _first_ray(given, subsystems, chosen.warm_start))
    text = explanation(lp, ray, irreducible, namer(lp.row_names, "row "), namer(lp.col_names, "x"))
    return Conflict(np.flatnonzero(ray), np.flatnonzero(bound_weights(lp, ray)), irreducible, ray, text)


def _first_ray(given: LinearProgram, subsystems: Subsystems, start: Any) -> Floats:
    rows = np.arange(subsystems.lp.A.shape[0])
    known = start.ray if getattr(start, "status", None) is Status.INFEASIBLE else None
    if known is not None and len(known) == len(rows) and (ray := subsystems.proof(rows, known)) is not None:
        return ray
    result = feasibility(given, subsystems, warm_start=start)
    if result.status is Status.OPTIMAL:
        raise ValueError("the LP is feasible, so it has no conflict")
    if result.status is not Status.INFEASIBLE or result.ray is None:
        raise RuntimeError(f"the LP was not proved infeasible, as the solve ended with {result.status.name}")
    return result.ray

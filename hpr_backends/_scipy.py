"""`scipy.optimize.linprog`, solved by HPR-LP."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from hpr_backends._shared import blocks, integers, solving
from hpr_backends._shared.options import checked
from hpr_core import LinearProgram, Progress, Result
from hpr_core.adapting import Floats, UneditedProgram, activities, validation

CODES = {
    "OPTIMAL": 0,
    "TIME_LIMIT": 1,
    "ITERATION_LIMIT": 1,
    "INTERRUPTED": 1,
    "INFEASIBLE": 2,
    "UNBOUNDED": 3,
    "INFEASIBLE_OR_UNBOUNDED": 4,
    "NUMERICAL_ERROR": 4,
}
SIMPLEX_METHODS = ("highs-ds", "revised simplex", "simplex")
SCIPY_METHODS = ("highs", "highs-ipm", "interior-point", *SIMPLEX_METHODS)


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[Progress], Any] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise `c @ x` with `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and `x` within `bounds`.

    The arguments and the result are those of `scipy.optimize.linprog`, with these differences:

    - `method` may name one of the core's methods. SciPy's names all select the default, and those
      of a simplex method ask for a vertex at any tolerance.
    - `options` takes the options of `hpr_core.solve`, and those that SciPy documents.
    - `callback` receives an `hpr_core.Progress`, and stops the solve by returning True.
    - `x0` is a warm start and need not be feasible.
    - A nonzero `integrality` raises a `ValueError`, unless those variables are all fixed.
    - The result's field `hprlp` is the core's `Result`.
    """
    given = dict(options or {})
    if str(method).lower() not in SCIPY_METHODS:
        given["method"] = method
    elif str(method).lower() in SIMPLEX_METHODS:
        given.setdefault("vertex", True)
    if callback is not None:
        given["callback"] = callback
    chosen = checked(given)

    costs = blocks.flat("c", c)
    A_ub, b_ub = blocks.checked(("A_ub", "b_ub", "c"), A_ub, b_ub, len(costs))
    A_eq, b_eq = blocks.checked(("A_eq", "b_eq", "c"), A_eq, b_eq, len(costs))
    rhs = np.concatenate([b_ub, b_eq])
    row_lower = rhs.copy()
    row_lower[: len(b_ub)] = -np.inf
    A = blocks.stacked(("A_ub", "A_eq"), A_ub, A_eq)
    lp = UneditedProgram(costs, A, row_lower, rhs, *_column_bounds(bounds, len(costs)))
    if integrality is not None and validation.real_array("integrality", integrality).any():
        _refuse_integers(lp, integrality)
    start = None if x0 is None else (_start(x0, len(costs)), None)
    return _answer(lp, rhs, len(b_ub), solving.solve(lp, chosen, start=start))


def _refuse_integers(lp: LinearProgram, integrality: Any) -> None:
    """Refuse integers that are not fixed. SciPy's kinds 2 and 3 may be 0 whatever their bounds."""
    kinds = validation.finite_vector("integrality", integrality, len(lp.c), "column")
    if np.isin(kinds, (0, 1)).all() and integers.first_unfixed(lp, np.flatnonzero(kinds)) is None:
        return
    raise ValueError(
        "hpr_backends.linprog solves linear programs only, and integrality marks some variables as integer "
        "or semi-continuous. Use HiGHS instead: scipy.optimize.linprog takes the same arguments. To solve "
        "the relaxation, leave integrality out."
    )


def _start(x0: Any, columns: int) -> Floats:
    x = validation.real_array("x0", x0)
    if x.shape not in ((), (columns,), (columns, 1), (1, columns)):
        raise ValueError(f"x0 has shape {x.shape}, but c has {columns} entries")
    return validation.finite_vector("x0", x, columns, "column")


def _column_bounds(bounds: Any, columns: int) -> tuple[Floats, Floats]:
    pairs = validation.real_array("bounds", () if bounds is None else bounds)  # None becomes NaN.
    if pairs.size == 0:
        pairs = np.array([0.0, np.inf])
    if pairs.shape not in ((2,), (1, 2), (2, 1), (columns, 2)):
        raise ValueError(
            f"bounds must be one pair (min, max) or a pair for each of the {columns} variables, "
            f"but its shape is {pairs.shape}"
        )
    lower, upper = pairs.ravel() if pairs.size == 2 else pairs.T
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def _answer(lp: LinearProgram, rhs: Floats, inequalities: int, result: Result) -> OptimizeResult:
    code = CODES[result.status.name]
    answer = OptimizeResult(x=None, fun=None, status=code, success=code == 0, message=result.message)
    parts: dict[str, Any] = dict.fromkeys(("ineqlin", "eqlin", "lower", "upper"), (None, None))
    if solving.has_point(result):
        x, y, z = result.x, result.y, result.z
        slack = rhs - activities(lp, x)
        answer.update(x=x, fun=result.objective)
        parts = {
            "ineqlin": (slack[:inequalities], y[:inequalities]),
            "eqlin": (slack[inequalities:], y[inequalities:]),
            "lower": (x - lp.col_lower, np.maximum(z, 0.0)),
            "upper": (lp.col_upper - x, np.minimum(z, 0.0)),
        }
    for name, (residual, marginals) in parts.items():
        answer[name] = OptimizeResult(residual=residual, marginals=marginals)
    answer.update(slack=parts["ineqlin"][0], con=parts["eqlin"][0])
    answer.update(nit=result.iterations, crossover_nit=0, hprlp=result)
    return answer

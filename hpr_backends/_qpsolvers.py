"""The qpsolvers adapter: `solve_qp(P, q, G, h, solver="hprlp")`."""

from __future__ import annotations

import time
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import qpsolvers
from qpsolvers import ParamError, ProblemError, Solution

from hpr_backends._shared import options, solving

if TYPE_CHECKING:
    from hpr_core import LinearProgram, Result

QPSOLVERS_NAME = "hprlp"


def solve_problem(problem: Any, initvals: Any = None, verbose: Any = False, **keywords: Any) -> Solution:
    """Solve with the options of `hpr_core.solve`, whose `Result` is the solution's `extras["hprlp"]`."""
    from hpr_core.adapting import NotConvex

    began = time.perf_counter()
    try:
        chosen = options.checked({**keywords, "verbose": verbose or False})
    except ValueError as error:
        raise BadOption(error) from None
    try:
        lp, inequalities = _program(problem)
        start = None if initvals is None else (_start(initvals, problem, lp), None)
    except ValueError as error:
        raise BadProblem(error) from None
    built = time.perf_counter()
    try:
        result = solving.solve(lp, chosen, start=start)
    except NotConvex as error:
        raise BadProblem(f"P is not positive semidefinite: {error}") from None
    solution = _solution(problem, result, inequalities)
    solution.build_time, solution.solve_time = built - began, time.perf_counter() - built
    if not solution.found:  # `solve_qp` then returns None, which does not say why.
        warnings.warn(f"hprlp ended with {result.status.name}: {result.message}", stacklevel=3)
    return solution


class BadOption(ParamError, ValueError):
    """qpsolvers' users catch the first, and this package's the second."""


class BadProblem(ProblemError, ValueError):
    """The same, for the data."""


def _program(problem: Any) -> tuple[LinearProgram, int]:
    """Return the QP, in which the rows of G come before those of A, and the number of the former."""
    from hpr_backends._shared import blocks
    from hpr_core.adapting import OneTriangle, UneditedProgram, validation

    q = blocks.flat("q", problem.q)
    n = len(q)
    q = validation.finite_vector("q", q, n, "column", copy=False)
    G, h = blocks.checked(("G", "h", "q"), problem.G, problem.h, n)
    A, b = blocks.checked(("A", "b", "q"), problem.A, problem.b, n)
    if problem.P.shape != (n, n):
        raise ValueError(f"P has shape {problem.P.shape}, but q has {n} entries")
    rows = blocks.stacked(("G", "A"), G, A), np.append(np.full(len(h), -np.inf), b), np.append(h, b)
    lb, ub = _bounds("lb", problem.lb, -np.inf, n), _bounds("ub", problem.ub, np.inf, n)
    try:
        return UneditedProgram(q, *rows, lb, ub, Q=problem.P), len(h)
    except OneTriangle:  # The other solvers take it for half of a symmetric matrix.
        import scipy.sparse as sp

        P = validation.matrix(problem.P, copy=False)
        return UneditedProgram(q, *rows, lb, ub, Q=P + P.T - sp.diags_array(P.diagonal())), len(h)
    except ValueError as error:  # All else has been checked under its own name.
        raise ValueError(f"P{str(error)[1:]}" if str(error).startswith("Q") else error) from None


def _bounds(name: str, values: Any, default: float, n: int) -> Any:
    from hpr_core.adapting import validation

    if values is None:
        return default
    if values.shape not in ((), (n,)):
        raise ValueError(f"{name} has shape {values.shape}, but q has {n} entries")
    return validation.bound_vector(name, values, n, "column", copy=False)


def _start(initvals: Any, problem: Any, lp: LinearProgram) -> Any:
    """Return the warm start. `solve_ls` adds residuals to x for a sparse R, but not to `initvals`."""
    from hpr_backends._shared import blocks
    from hpr_core.adapting import validation

    x, (m, n) = blocks.flat("initvals", initvals), lp.A.shape
    x = validation.finite_vector("initvals", x, len(x), "column")
    if 0 < (missing := n - len(x)) <= m and problem.A is not None:
        rows = lp.A[m - missing :]
        residuals = rows[:, len(x) :]
        if residuals.nnz == missing and (residuals.diagonal() == -1).all():
            return np.append(x, rows[:, : len(x)] @ x - lp.row_upper[m - missing :])
    if missing:
        raise ValueError(f"initvals has {len(x)} entries, but q has {n}")
    return x


def _solution(problem: Any, result: Result, inequalities: int) -> Solution:
    """Return the solution. Its multipliers meet P x + q + G'z + A'y + z_box = 0, so ours are negated."""
    solution = Solution(problem)
    solution.found = result.status.name == "OPTIMAL"
    solution.extras = {"status": result.status.name, QPSOLVERS_NAME: result}
    if solving.has_point(result):
        has_box = problem.lb is not None or problem.ub is not None
        solution.x, solution.obj = result.x.copy(), result.objective
        solution.z, solution.y = np.split(0.0 - result.y, [inequalities])
        solution.z_box = 0.0 - result.z if has_box else np.empty(0)
    return solution


def _register() -> None:
    # Older versions look solvers up in a copy of the table in `qpsolvers.solvers`.
    functions = qpsolvers.solve_problem.__globals__["solve_function"]
    lists = (qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers)
    functions.update(dict.fromkeys((QPSOLVERS_NAME, QPSOLVERS_NAME.upper()), solve_problem))
    for names in lists:
        names.append(QPSOLVERS_NAME)  # Last, because programs take the first for their default.


_register()

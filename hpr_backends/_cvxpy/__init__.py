"""The CVXPY adapter: `problem.solve(solver="HPRLP")`."""

from __future__ import annotations

import functools
import sys
from typing import TYPE_CHECKING, Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from hpr_backends._shared import integers, options, solving

if TYPE_CHECKING:
    from hpr_core import LinearProgram, Result
    from hpr_core.adapting import Floats, Indices

CVXPY_NAME, BOUNDS = "HPRLP", "hprlp_bounds"
CVXPY_STATUSES = {
    "OPTIMAL": settings.OPTIMAL,
    "INFEASIBLE": settings.INFEASIBLE,
    "UNBOUNDED": settings.UNBOUNDED,
    "INFEASIBLE_OR_UNBOUNDED": settings.INFEASIBLE_OR_UNBOUNDED,
    "TIME_LIMIT": settings.USER_LIMIT,
    "ITERATION_LIMIT": settings.USER_LIMIT,
    "INTERRUPTED": settings.USER_LIMIT,
    "NUMERICAL_ERROR": settings.SOLVER_ERROR,
}
# CVXPY takes the keyword `method` for itself and looks the value up in a table, so each of the core's
# methods needs an entry there before the core is loaded. A test keeps the two lists equal.
CVXPY_METHODS = ("hpr", "cupdlpx", "epr", "hpr-direct")
CITATION = """@article{chen2024hprlp,
  title   = {{HPR-LP}: An implementation of an {HPR} method for solving linear programming},
  author  = {Chen, Kaihuang and Sun, Defeng and Yuan, Yancheng and Zhang, Guojun and Zhao, Xinyuan},
  journal = {arXiv preprint arXiv:2408.12179},
  year    = {2024}
}"""


class HPRLP(ConicSolver):
    """One instance serves every problem, so it keeps no state."""

    # Only so that other models reach `apply`, whose refusals say what to do. CVXPY's own do not.
    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS: Any = [*ConicSolver.SUPPORTED_CONSTRAINTS, cvxpy.SOC]  # noqa: RUF012
    SUPPORTED_CONSTRAINTS: Any = [*MI_SUPPORTED_CONSTRAINTS, cvxpy.ExpCone, cvxpy.PowCone3D, cvxpy.PSD]  # noqa: RUF012
    EXP_CONE_ORDER: Any = (0, 1, 2)

    def name(self) -> str:
        return CVXPY_NAME

    def import_solver(self) -> None:
        """Do nothing: the core ships with this adapter, and CVXPY calls this merely to list its solvers."""

    def cite(self, data: Any) -> str:
        return CITATION

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> Any:
        if any(type(constraint) is cvxpy.PSD for constraint in problem.constraints):
            other = "SCIP" if problem.is_mixed_integer() else "CLARABEL"
            raise cvxpy.SolverError(
                "The solver HPRLP cannot solve this problem. HPRLP takes second-order, exponential and power "
                f"cones, but this problem needs a semidefinite cone. {_way_out(other)} "
                "Or restate it without atoms such as lambda_max, log_det and the matrix norms."
            )
        from hpr_backends._cvxpy.bounds import Bounds, program
        from hpr_backends._cvxpy.refusals import as_solver_errors

        data, inverse_data = super().apply(problem)
        with as_solver_errors():
            bounds = inverse_data[BOUNDS] = Bounds(data)
            data = bounds.in_place_of_rows()
            if problem.is_mixed_integer():
                _refuse_unfixed_integers(program(data), *integer_columns(data))
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: Any, verbose: Any, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        from hpr_backends._cvxpy.bounds import program
        from hpr_backends._cvxpy.refusals import as_solver_errors
        from hpr_core.adapting import ModelSolver

        given = {**(solver_opts or {}), "warm_start": warm_start, "verbose": verbose or False}
        given.pop("use_quad_obj", None)  # Meant for CVXPY itself.
        if "hprlp_method" in given:
            given["method"] = given.pop("hprlp_method")
        cache = {} if solver_cache is None else solver_cache
        with as_solver_errors():
            chosen = options.checked(given)
            if CVXPY_NAME not in cache:
                cache[CVXPY_NAME] = ModelSolver()
            cache[CVXPY_NAME].load(program(data))
            column_name = functools.partial(_column_name, data[settings.PARAM_PROB])
            return solving.solve(cache[CVXPY_NAME], chosen, column_name=column_name)

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status, bounds = CVXPY_STATUSES[solution.status.name], inverse_data[BOUNDS]
        stats = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        if solving.has_point(solution):
            value = solution.objective + inverse_data[settings.OFFSET]
            primal = {inverse_data[self.VAR_ID]: solution.x.copy()}
            y = solution.y if solution.cone_duals is None else np.append(solution.y, solution.cone_duals)
            duals = self._duals(bounds.duals(y, solution.z), inverse_data)
            return Solution(status, value, primal, duals, stats)
        failure = failure_solution(status, stats)
        if status == settings.INFEASIBLE and solution.ray is not None:
            failure.dual_vars = self._duals(bounds.duals(solution.ray), inverse_data)
        return failure

    def _duals(self, y: Floats, inverse_data: Any) -> Any:
        duals, dims = 0.0 - y, inverse_data[self.DIMS]
        inequalities = duals[dims.zero : dims.zero + dims.nonneg]
        np.maximum(inequalities, 0.0, out=inequalities)  # CVXPY promises the sign exactly.
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        return utilities.get_dual_values(duals, utilities.extract_dual_value, constraints)


def integer_columns(data: Any) -> tuple[Indices, Indices]:
    """Return the integer ones, and the boolean ones."""
    x = data[settings.PARAM_PROB].x
    return np.array(x.integer_idx, int).ravel(), np.array(x.boolean_idx, int).ravel()


def _refuse_unfixed_integers(lp: LinearProgram, whole: Indices, boolean: Indices) -> None:
    are_bits = np.isin(np.round(integers.fixed_values(lp, boolean)), (0, 1)).all()
    if not are_bits or integers.first_unfixed(lp, whole) is not None:
        other = "SCIP" if lp.Q is not None or hasattr(lp, "G") else "HIGHS"
        raise cvxpy.SolverError(
            "HPRLP takes continuous variables only, and this problem has integer or boolean ones that are "
            f"not fixed. {_way_out(other)} To solve the relaxation, drop "
            "integer=True and replace boolean=True with bounds=[0, 1]."
        )


def _way_out(solver: str) -> str:
    installing = "" if solver in defines.INSTALLED_SOLVERS else " (once it is installed)"
    return (
        f"Use {solver} instead{installing}: problem.solve(solver='{solver}'). To let CVXPY fall back on it "
        f"only where needed, write problem.solve(solver_path=['HPRLP', '{solver}'])."
    )


def _column_name(problem: Any, j: int) -> str:
    """Return the name of a column. `problem` is CVXPY's reduced one, whose variables keep their names."""
    starts = problem.var_id_to_col
    variable = next(v for v in problem.variables if 0 <= j - starts[v.id] < v.size)
    return variable.name() + subscript(variable, j - starts[variable.id])


def subscript(part: Any, entry: int) -> str:
    index = np.unravel_index(entry, part.shape, order="F") if part.shape else ()
    return f"[{','.join(map(str, index))}]" if index else ""


def _solve_with_method(method: str, problem: Any, solver: Any = CVXPY_NAME, *args: Any, **kwargs: Any) -> Any:
    return problem.solve(solver, *args, hprlp_method=method, **kwargs)


def _register() -> None:
    lists = [defines.INSTALLED_SOLVERS, defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS]
    defines.SOLVER_MAP_CONIC[CVXPY_NAME] = HPRLP()
    # skfolio copies the list when it loads, which in a worker process is before the name is unpickled.
    lists.append(getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", []))
    for names in lists:
        if CVXPY_NAME not in names:
            names.append(CVXPY_NAME)  # Last, because the order decides the default solver.
    for method in CVXPY_METHODS:
        if method not in cvxpy.Problem.REGISTERED_SOLVE_METHODS:
            cvxpy.Problem.register_solve(method, functools.partial(_solve_with_method, method))


_register()

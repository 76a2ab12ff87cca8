"""A CVXPY problem, traced back through its reductions."""

from dataclasses import replace
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings

from hpr_backends._cvxpy import BOUNDS, CVXPY_NAME, HPRLP, integer_columns, subscript
from hpr_backends._cvxpy.bounds import Bounds, program
from hpr_backends._cvxpy.refusals import Refusal
from hpr_backends._shared.view import ONLY_LINEAR, View
from hpr_core import LinearProgram, Result
from hpr_core.adapting import Flags, Floats, Indices


class ModelView(View):
    """CVXPY adds rows and columns for atoms such as `abs`. They have no owner in the problem."""

    def __init__(self, problem: Any, results: Any, *, with_objective: bool) -> None:
        data, chain, inverse_data = _data_of(problem) if with_objective else _rows_of(problem)
        bounds, self._problem = inverse_data[-1][BOUNDS], problem
        # The solve takes all rows of one entry for bounds. Here only those of `nonneg` and the like are.
        places = np.arange(bounds.A.shape[0]) - data[HPRLP.DIMS].zero
        own = Bounds(bounds.data, places < _count_attribute_rows(chain, inverse_data))
        self.lp = program(bounds.data | {settings.LOWER_BOUNDS: own.lower, settings.UPPER_BOUNDS: own.upper})
        self.lp.row_upper[own.rows] = np.inf
        self._offset, self._integers = inverse_data[-1][settings.OFFSET], np.append(*integer_columns(data))
        self.result = _over_all_rows(getattr(problem.solver_stats, "extra_stats", None), bounds, own.rows)
        starts = data[settings.PARAM_PROB].var_id_to_col
        self._variables = _Owners(
            problem.variables(), _new_ids(chain, "compose_var_id_map"), starts, len(self.lp.c)
        )
        built = inverse_data[-1][HPRLP.EQ_CONSTR] + inverse_data[-1][HPRLP.NEQ_CONSTR]
        firsts = np.cumsum([0, *(constraint.size for constraint in built)]).tolist()
        starts = {constraint.id: first for constraint, first in zip(built, firsts, strict=False)}
        new_ids = _new_ids(chain, "compose_constr_id_map")
        self._constraints = _Owners(problem.constraints, new_ids, starts, firsts[-1])

    def row_name(self, i: int) -> str:
        if (found := self._constraints.entry(i)) is None:
            return "(from an atom)"
        number, constraint, index = found
        return (getattr(constraint, "label", None) or f"constraints[{number}]") + index

    def column_name(self, j: int) -> str:
        found = self._variables.entry(j)
        return f"aux{j}" if found is None else found[1].name() + found[2]

    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        return self._constraints.of(rows), self._variables.of(columns)

    def owner(self, kind: str, index: int) -> tuple[Any, tuple[int, ...]]:
        return (self._constraints if kind == "row" else self._variables).place(index)

    def as_written(self) -> LinearProgram:
        lp = self.lp
        turned = self._constraints.entries_where([_is_turned(c) for c in self._problem.constraints])
        return replace(
            lp,
            A=sp.diags_array(np.where(turned, -1.0, 1.0), shape=(len(turned),) * 2) @ lp.A
            if turned.any()
            else lp.A,
            row_lower=np.where(turned, -lp.row_upper, lp.row_lower),
            row_upper=np.where(turned, -lp.row_lower, lp.row_upper),
        )

    def auxiliary(self) -> tuple[Indices, Indices]:
        return self._constraints.unowned(), self._variables.unowned()

    def integers(self) -> Indices:
        return self._integers

    def find_rows(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        if isinstance(key, cvxpy.Constraint):
            return self._constraints.find(key, weights)
        return super().find_rows(key, weights)

    def find_columns(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        if isinstance(key, cvxpy.Variable):
            return self._variables.find(key, weights)
        return super().find_columns(key, weights)

    def objective(self, value: float) -> float:
        value = float(value + self._offset)
        return 0.0 - value if isinstance(self._problem.objective, cvxpy.Maximize) else value

    def values(self, columns: Floats) -> dict[Any, Any]:
        return self._variables.split(columns)

    def costs(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        sides = (
            (0.0 - upper, 0.0 - lower)
            if isinstance(self._problem.objective, cvxpy.Maximize)
            else (lower, upper)
        )
        return [self._variables.split(side) for side in sides]

    def right_sides(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        """Return the ranges of each constraint's constant side. CVXPY keeps `a >= b` as `b <= a`."""
        now = np.where(np.isfinite(self.lp.row_upper), self.lp.row_upper, 0.0)  # Every row is = or <=.
        falls, rises = (self._constraints.split(side - now) for side in (lower, upper))
        for constraint in falls:
            left, right = (*constraint.args, cvxpy.Constant(0.0))[:2]
            is_turned = _is_turned(constraint)
            constant = left if is_turned and len(constraint.args) == 2 else right
            value = constant.value if constant.is_constant() else 0.0
            fall, rise = (
                (-rises[constraint], -falls[constraint])
                if is_turned
                else (falls[constraint], rises[constraint])
            )
            falls[constraint], rises[constraint] = value + fall, value + rise
        return [falls, rises]


def _is_turned(constraint: Any) -> bool:
    """Return whether its row is the negative of what the user wrote, with the constant side on the right."""
    left, right = (*constraint.args, cvxpy.Constant(0.0))[:2]
    return isinstance(constraint, cvxpy.NonNeg) or (left.is_constant() and not right.is_constant())


class _Owners:
    """The rows of the problem's own constraints, or the columns of its variables."""

    def __init__(self, parts: list[Any], new_ids: dict[int, Any], starts: dict[int, int], size: int) -> None:
        self._parts, self._starts = parts, dict[int, int]()
        self._numbers = {part.id: number for number, part in enumerate(parts)}
        self._owners, ends = np.full(size, -1), sorted({*starts.values(), size})
        for number, part in enumerate(parts):
            (key, *others) = np.ravel(new_ids.get(part.id, part.id)).tolist()
            if (start := starts.get(key)) is not None and start < size:
                end = ends[np.searchsorted(ends, start, "right")]
                self._owners[start:end] = number
                if end - start == part.size and not others:  # A symmetric variable, say, has fewer columns.
                    self._starts[number] = start

    def of(self, indices: Indices) -> list[Any]:
        return [self._parts[number] for number in np.unique(self._owners[indices]) if number >= 0]

    def entry(self, index: int) -> tuple[int, Any, str] | None:
        if (number := int(self._owners[index])) < 0:
            return None
        part = self._parts[number]
        if number not in self._starts:
            return number, part, f"(line {index})"
        return number, part, subscript(part, index - self._starts[number])

    def place(self, index: int) -> tuple[Any, tuple[int, ...]]:
        number = int(self._owners[index])
        part = self._parts[number]
        if number not in self._starts or not part.shape:
            return part, ()
        return part, tuple(map(int, np.unravel_index(index - self._starts[number], part.shape, order="F")))

    def unowned(self) -> Indices:
        return np.flatnonzero(self._owners < 0)

    def entries_where(self, flags: list[bool]) -> Flags:
        """Return a flag for each row or column, from a flag for each part."""
        return np.array([*flags, False])[self._owners]

    def find(self, part: Any, weights: Any) -> tuple[Indices, Any]:
        """Return a part's rows or columns, and weights of its shape in their order."""
        if (number := self._numbers.get(part.id)) is None:
            raise ValueError(f"{part} is not part of this problem")
        if np.ndim(weights):
            try:
                weights = np.broadcast_to(weights, part.shape).ravel("F")
            except ValueError:
                raise ValueError(
                    f"{part} has shape {part.shape}, but its weights {np.shape(weights)}"
                ) from None
        return np.flatnonzero(self._owners == number), weights

    def split(self, values: Floats) -> dict[Any, Any]:
        parts = ((self._parts[number], start) for number, start in self._starts.items())
        return {
            part: values[start : start + part.size].reshape(part.shape, order="F")[()]
            for part, start in parts
        }


def _data_of(problem: Any) -> Any:
    """Return the solver's data for a copy, so that what the problem has cached for its own solver stays."""
    found = cvxpy.Problem(problem.objective, problem.constraints).get_problem_data(CVXPY_NAME)
    if (dims := found[0][HPRLP.DIMS]).soc or dims.exp or dims.p3d:
        kind = "a second-order" if dims.soc else "an exponential" if dims.exp else "a power"
        raise Refusal(f"{ONLY_LINEAR}, and this problem needs {kind} cone.")
    return found


def _rows_of(problem: Any) -> Any:
    """Return the problem's data. The objective stays if it can, as an `indicator` holds constraints."""
    try:
        return _data_of(problem)
    except (cvxpy.SolverError, cvxpy.error.DCPError, cvxpy.error.ParameterError):
        # Bounds count even on a variable that no constraint uses, and CVXPY wants some variable.
        kept = [cvxpy.Variable(), *(v for v in problem.objective.variables() if v.attributes["bounds"])]
        nothing = cvxpy.Minimize(sum(0 * cvxpy.sum(variable) for variable in kept))
        return _data_of(cvxpy.Problem(nothing, problem.constraints))


def _over_all_rows(result: Any, bounds: Bounds, free_rows: Indices) -> Any:
    """Return a result with a basis, for the LP with all rows and only the bounds of the `free_rows`."""
    shape = len(bounds.kept), len(bounds.lower)
    if not isinstance(result, Result) or result.basis is None or (len(result.y), len(result.x)) != shape:
        return result
    y, columns = bounds.duals(result.y, result.z), result.basis.columns
    owners = bounds.owners(np.where(bounds.lower == bounds.upper, result.z > 0, columns == "lower"))
    is_held_by_row = (columns != "basic") & (owners >= 0) & ~np.isin(owners, free_rows)
    rows = np.full(len(y), "basic")
    rows[bounds.kept], rows[owners[is_held_by_row]], y[free_rows] = result.basis.rows, "upper", 0.0
    basis = result.basis._replace(rows=rows, columns=np.where(is_held_by_row, "basic", columns))
    return replace(result, y=y, z=np.where(is_held_by_row, 0.0, result.z), basis=basis)


def _count_attribute_rows(chain: Any, inverse_data: Any) -> int:
    """Return how many inequalities CVXPY has made from the variables' attributes. They come first."""
    rows: list[Any] = []
    for reduction, inverse in zip(chain.reductions, inverse_data, strict=True):
        if isinstance(reduction, cvxpy.reductions.CvxAttr2Constr) and inverse:
            for variable in inverse[1].values():
                variable._bound_domain(variable, rows)
    return sum(row.size for row in rows)


def _new_ids(chain: Any, method: str) -> dict[int, Any]:
    """Return the new id of each part. Older versions of CVXPY keep the ids through their reductions."""
    return getattr(chain, method, dict)()

"""From a Pyomo model to the core's LP."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import base
from pyomo.network import Port
from pyomo.repn.util import categorize_valid_components

from hpr_backends._pyomo.terms import OrderingRecorder, Products, RowProducts, Terms, conic_variables
from hpr_backends._shared import integers, keys, programs
from hpr_backends._shared.layout import Layout
from hpr_core.adapting import Flags, Floats, Indices, by_rows, printable

FORGIVEN = 1e-12  # The relative error forgiven in a row whose variables are all fixed.
LINEAR_PARTS = {base.Block, base.Constraint, base.Objective, base.Var, base.Suffix}
DATA_PARTS = {base.Expression, base.ExternalFunction, base.Param, base.RangeSet, base.Set, Port}
WAYS_OUT = {
    base.SOSConstraint: "Use a solver that takes SOS, such as CBC: SolverFactory('cbc').solve(model). "
}


class Translation:
    """Fixed and unused variables get no column. Constraints without a finite limit get no row, but a place in
    `free_rows`. A variable that occurs only there, or only with the coefficient 0, gets an empty column.

    `matrix`, `numbers` and both `products` are from `Terms`. The objective is the last row. The quadratic
    constraints and the `conic_rows` become cones, and `nonlinear` has an object for each of these two kinds.
    """

    def __init__(
        self,
        model: Any,
        parts: tuple[list[Any], Any, list[Any]],
        matrix: sp.csr_array,
        numbers: Floats,
        products: tuple[Products | None, RowProducts],
        bounds: Floats,
        conic_rows: Sequence[Any] = (),
    ) -> None:
        self.model, (constraints, self.objective, self.columns) = model, parts
        has_limit = (numbers[:-1, 0] != -np.inf) | (numbers[:-1, 1] != np.inf)
        (of_objective, of_rows), is_linear = products, has_limit
        if of_rows:
            is_linear = has_limit & np.array([id(row) not in of_rows for row in constraints])
        self.rows, self.free_rows = (
            list(compress(constraints, own.tolist())) for own in (is_linear, ~has_limit)
        )
        # SciPy's indexing would take longer than the rest of a small model's translation.
        end, shape = matrix.indptr[-2], (len(constraints), len(self.columns))
        A = by_rows(matrix.data[:end], matrix.indices[:end], matrix.indptr[:-1], shape)
        if len(self.rows) < len(constraints):
            A = A[np.flatnonzero(is_linear)]
        lower, upper, self.constants = numbers[:-1][is_linear].T
        is_constant = A.indptr[1:] == A.indptr[:-1]
        objects = (self.rows, self.columns)
        self.layout = Layout(model, keys.identities(self.rows), keys.identities(self.columns), objects)
        self.lp = programs.named_program(
            lambda i: self.rows[i].name,
            self.column_name,
            c=np.bincount(matrix.indices[end:], matrix.data[end:], len(self.columns)),
            A=A,
            Q=None if of_objective is None else of_objective.hessian(self.layout.column_keys),
            row_lower=_less_constants(lower, self.constants, is_constant),
            row_upper=_less_constants(upper, self.constants, is_constant),
            col_lower=bounds[:, 0],
            col_upper=bounds[:, 1],
            offset=numbers[-1, 2],
            maximize=self.objective is not None and self.objective.sense == base.maximize,
        )
        self.nonlinear: list[Any] = []
        if of_rows:
            from hpr_backends._pyomo.quadratic import QuadraticConstraints

            own = np.flatnonzero(has_limit & ~is_linear)
            given = [constraints[i] for i in own.tolist()], matrix[own], numbers[own], of_rows
            self.nonlinear.append(QuadraticConstraints(*given, self.lp, self.columns))
            self.lp = self.nonlinear[-1].program
        if conic_rows:
            self._add_conic(list(conic_rows))

    def _add_conic(self, rows: list[Any]) -> None:
        from hpr_backends._pyomo.conic import ConicConstraints

        self.nonlinear.append(ConicConstraints(rows, self.lp, self.columns))
        self.lp, taken = self.nonlinear[-1].program, set(map(id, rows))
        self.free_rows = [row for row in self.free_rows if id(row) not in taken]
        added = np.arange(len(self.columns) - len(self.lp.c), 0)  # No id is negative.
        self.layout = self.layout._replace(column_keys=np.append(self.layout.column_keys, added))

    def column_name(self, j: int) -> str:
        return self.columns[j].name if j < len(self.columns) else "a cone's own variable"

    def values(self) -> list[float | None]:
        """Return the variables' values, and None for each column that a cone has added."""
        return [variable.value for variable in self.columns] + [None] * (len(self.lp.c) - len(self.columns))


def translate(model: Any, *, with_objective: bool = True) -> Translation:
    """Translate a model. An objective that is left out still gives columns, as their bounds may cross."""
    refuse_other_components(model)
    constraints = list(model.component_data_objects(base.Constraint, active=True))
    if with_objective:
        return translate_parts(model, constraints, objective_of(model))
    return translate_parts(
        model, constraints, None, model.component_data_objects(base.Objective, active=True)
    )


def translate_parts(
    model: Any, constraints: list[Any], objective: Any, ignored: Iterable[Any] = ()
) -> Translation:
    with PauseGC():  # The walk makes millions of short-lived objects, none of them in a cycle.
        terms = Terms(recorder := OrderingRecorder())
        for row in constraints:
            terms.add_constraint(row)
        terms.add_objective(objective)
        for other in ignored:
            terms.note_variables(other.expr)
        columns = recorder.variables()
        matrix, numbers = terms.finish(column_keys := keys.identities(columns))
        products = terms.products, terms.row_products
        in_use = columns_in_use(matrix, *products, column_keys)
        if terms.conic_rows:
            in_use |= np.isin(column_keys, [id(v) for row in terms.conic_rows for v in conic_variables(row)])
        bounds = bounds_of(columns, in_use)
    parts = constraints, objective, columns
    return Translation(model, parts, matrix, numbers, products, bounds, terms.conic_rows)


def columns_in_use(
    matrix: sp.csr_array, products: Products | None, of_rows: RowProducts, column_keys: Indices
) -> Flags:
    in_use = np.bincount(matrix.indices[matrix.data != 0], minlength=len(column_keys)) > 0
    if of_rows:
        in_use |= np.isin(column_keys, Products.of(list(of_rows.values())).pairs)
    return in_use if products is None else in_use | np.isin(column_keys, products.pairs)


def bounds_of(variables: list[Any], in_use: Flags) -> Floats:
    """Return the lower and the upper bound of each variable, as a row."""
    pairs = map(_bounds, variables, in_use.tolist())
    flat = [
        (-np.inf if lower is None else lower, np.inf if upper is None else upper) for lower, upper in pairs
    ]
    return np.array(flat, dtype=float).reshape(-1, 2)


def _less_constants(bounds: Floats, constants: Floats, is_constant: Any) -> Floats:
    with np.errstate(invalid="ignore"):
        shifted = bounds - constants
    shifted[is_constant & (np.abs(shifted) <= FORGIVEN * np.maximum(1.0, np.abs(constants)))] = 0.0
    shifted[~np.isfinite(constants)] = np.nan
    return shifted


def objective_of(model: Any) -> Any:
    objectives = list(model.component_data_objects(base.Objective, active=True))
    if len(objectives) > 1:
        raise IncompatibleModelError(
            f"hprlp takes one objective, but {objectives[0].name} and {objectives[1].name} are both active. "
            "Deactivate all but one."
        )
    return objectives[0] if objectives else None


def refuse_other_components(model: Any) -> None:
    if not getattr(model, "is_constructed", lambda: True)():
        raise IncompatibleModelError("hprlp needs a concrete model; call create_instance on this one first.")
    _, others = categorize_valid_components(model, active=True, valid=LINEAR_PARTS | DATA_PARTS)
    for kind, components in others.items():
        raise IncompatibleModelError(
            f"hprlp takes linear and convex quadratic constraints only, and {components[0].name} is of the "
            f"type {kind.__name__}. {WAYS_OUT.get(kind, '')}To solve the relaxation, deactivate it or "
            "transform it into linear constraints."
        )


def _bounds(variable: Any, in_use: bool) -> tuple[Any, Any]:
    """Return a variable's bounds. An integer is refused, unless it is fixed or has no coefficient."""
    if variable.is_continuous():
        return variable.bounds
    lower, upper = variable.bounds
    if lower == upper and lower is not None and variable.is_integer() and integers.is_whole(lower):
        return lower, upper
    if in_use:
        raise IncompatibleModelError(
            f"hprlp takes continuous variables only, and {printable(variable.name)} is an integer or "
            "discrete variable that is not fixed. Use HiGHS instead: SolverFactory('highs').solve(model). "
            "To solve the relaxation, first call "
            "TransformationFactory('core.relax_integer_vars').apply_to(model)."
        )
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if variable.is_integer():
        lower, upper = np.ceil(lower), np.floor(upper)
        return (np.clip(0.0, lower, upper),) * 2 if lower <= upper else (lower, upper)
    values = variable.domain if variable.domain.isfinite() else (lower, upper)
    value = next((value for value in values if lower <= value <= upper and value in variable.domain), None)
    return (np.inf, -np.inf) if value is None else (value, value)

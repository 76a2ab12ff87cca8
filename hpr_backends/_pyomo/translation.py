"""From a Pyomo model to the core's LP.

This walks the expressions with Pyomo's visitor rather than use its standard-form compiler, which rounds or
splits range rows, and calls a model infeasible when a constant row is off by a rounding error.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import base
from pyomo.core.expr.visitor import identify_variables
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder, categorize_valid_components

from hpr_backends._shared import keys, programs
from hpr_backends._shared.memory import Layout
from hpr_core.adapting import Floats, printable

ROUNDING = 1e-12  # The relative error forgiven in a row whose variables are all fixed.
LINEAR_PARTS = {base.Block, base.Constraint, base.Objective, base.Var, base.Suffix}
DATA_PARTS = {base.Expression, base.ExternalFunction, base.Param, base.RangeSet, base.Set, Port}


class Translation:
    """Fixed and unused variables get no column. Constraints without a finite limit get no row, but a place in
    `free_rows`. A variable that occurs only there, or only with the coefficient 0, gets an empty column."""

    def __init__(self, model: Any) -> None:
        _refuse_other_components(model)
        self.model = model
        self.objective = _objective(model)
        self.rows: list[Any] = []
        self.free_rows: list[Any] = []
        with PauseGC():  # The walk makes millions of short-lived objects, none of them in a cycle.
            terms = _Terms()
            lower, upper = self._read_rows(terms)
            terms.add(self.objective, 0.0 if self.objective is None else self.objective.expr)
            self.columns, in_use, matrix, constants = terms.finish()
            bounds = list(map(_bounds, self.columns, in_use))
        A = matrix[:-1]
        is_constant = np.diff(A.indptr) == 0
        self.lp = programs.named_program(
            lambda i: self.rows[i].name,
            lambda j: self.columns[j].name,
            c=matrix[-1:].toarray(),
            A=A,
            row_lower=_less_constants(lower, constants[:-1], is_constant),
            row_upper=_less_constants(upper, constants[:-1], is_constant),
            col_lower=[-np.inf if bound is None else bound for bound, _ in bounds],
            col_upper=[np.inf if bound is None else bound for _, bound in bounds],
            offset=constants[-1],
            maximize=self.objective is not None and self.objective.sense == base.maximize,
        )
        objects = (self.rows, self.columns)
        self.layout = Layout(model, keys.identities(self.rows), keys.identities(self.columns), objects)

    def _read_rows(self, terms: "_Terms") -> tuple[Floats, Floats]:
        lowers, uppers = [], []
        for row in self.model.component_data_objects(base.Constraint, active=True):
            if hasattr(row, "template_expr"):
                _ = row.expr  # Reading it turns a templatized constraint into a plain one.
            lower, body, upper = row.to_bounded_expression(True)
            lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
            if lower != -np.inf or upper != np.inf:
                terms.add(row, body)
                self.rows.append(row)
                lowers.append(lower)
                uppers.append(upper)
            else:
                terms.mention(body)
                self.free_rows.append(row)
        return np.array(lowers, dtype=float), np.array(uppers, dtype=float)


class _Recorder:
    """Notes each variable that the visitor meets. Pyomo's own lists whole indexed variables, used or not,
    which gives an order that does not depend on the expressions."""

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}
        self.in_order: dict[int, Any] = {}
        self._list_all = VarRecorder(self.in_order, base.SortComponents.ORDERED_INDICES).add

    def add(self, variable: Any) -> None:
        key = id(variable)
        self.var_map[key] = variable
        if key not in self.in_order:
            self._list_all(variable)
            self.in_order[key] = variable


class _Terms:
    """Collects linear expressions as the rows of a matrix."""

    def __init__(self) -> None:
        self._recorder = _Recorder()
        self._walk = LinearRepnVisitor({}, var_recorder=self._recorder).walk_expression
        self._ids: list[int] = []
        self._coefficients: list[float] = []
        self._constants: list[float] = []
        self._starts = [0]

    def add(self, owner: Any, expression: Any) -> None:
        terms = self._walk(expression)
        if terms.nonlinear is not None:
            raise IncompatibleModelError(
                f"hprlp solves linear programs only, and {printable(owner.name)} is nonlinear. To solve a "
                "relaxation, deactivate it, replace it with linear terms, or fix the variables that make it "
                "nonlinear."
            )
        self._ids.extend(terms.linear)
        self._coefficients.extend(terms.linear.values())
        self._constants.append(terms.constant)
        self._starts.append(len(self._ids))

    def mention(self, expression: Any) -> None:
        for variable in identify_variables(expression, include_fixed=False):
            self._recorder.add(variable)

    def finish(self) -> tuple[list[Any], list[bool], sp.csr_array, Floats]:
        """The variables that occur, whether each has a coefficient, the matrix, and each row's constant."""
        met = self._recorder.var_map
        columns = [variable for key, variable in self._recorder.in_order.items() if key in met]
        places = keys.places(np.array(self._ids, dtype=np.int64), keys.identities(columns))
        coefficients = _numbers(self._coefficients)
        in_use = np.bincount(places[coefficients != 0], minlength=len(columns)) > 0
        matrix = sp.csr_array((coefficients, places, self._starts), (len(self._constants), len(columns)))
        return columns, in_use.tolist(), matrix, _numbers(self._constants)


def _numbers(values: list[Any]) -> Floats:
    """Pyomo's marks for values that cannot be computed become NaN, which the core reports with its place."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array([v if isinstance(v, int | float | np.number) else np.nan for v in values], float)


def _less_constants(bounds: Floats, constants: Floats, is_constant: Any) -> Floats:
    with np.errstate(invalid="ignore"):
        shifted = bounds - constants
    shifted[is_constant & (np.abs(shifted) <= ROUNDING * np.maximum(1.0, np.abs(constants)))] = 0.0
    shifted[~np.isfinite(constants)] = np.nan
    return shifted


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(base.Objective, active=True))
    if len(objectives) > 1:
        raise IncompatibleModelError(
            f"hprlp takes one objective, but {objectives[0].name} and {objectives[1].name} are both active. "
            "Deactivate all but one."
        )
    return objectives[0] if objectives else None


def _refuse_other_components(model: Any) -> None:
    if not getattr(model, "is_constructed", lambda: True)():
        raise IncompatibleModelError("hprlp needs a concrete model; call create_instance on this one first.")
    _, others = categorize_valid_components(model, active=True, valid=LINEAR_PARTS | DATA_PARTS)
    for kind, components in others.items():
        raise IncompatibleModelError(
            f"hprlp solves linear programs only, and {components[0].name} is of the type {kind.__name__}. "
            "To solve the relaxation, deactivate it or transform it into linear constraints."
        )


def _bounds(variable: Any, in_use: bool) -> tuple[Any, Any]:
    """An integer variable is refused, unless it has no coefficient and so needs only some value."""
    if variable.is_continuous():
        return variable.bounds
    if in_use:
        raise IncompatibleModelError(
            f"hprlp solves linear programs only, and {printable(variable.name)} is an integer or discrete "
            "variable. To solve the relaxation, first call "
            "TransformationFactory('core.relax_integer_vars').apply_to(model)."
        )
    lower, upper = variable.bounds
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if variable.is_integer():
        lower, upper = np.ceil(lower), np.floor(upper)
        return (np.clip(0.0, lower, upper),) * 2 if lower <= upper else (lower, upper)
    values = variable.domain if variable.domain.isfinite() else (lower, upper)
    value = next((value for value in values if lower <= value <= upper and value in variable.domain), None)
    return (np.inf, -np.inf) if value is None else (value, value)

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
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder, categorize_valid_components

from hpr_backends._shared import keys, programs
from hpr_backends._shared.memory import Layout
from hpr_core.adapting import Floats

ROUNDING = 1e-12  # The relative error forgiven in a row whose variables are all fixed.
LINEAR_PARTS = {base.Block, base.Constraint, base.Objective, base.Var, base.Suffix}
DATA_PARTS = {base.Expression, base.ExternalFunction, base.Param, base.RangeSet, base.Set, Port}


class Translation:
    """Fixed and unused variables get no column, and constraints without a bound get no row."""

    def __init__(self, model: Any) -> None:
        _refuse_other_components(model)
        self.model = model
        self.objective = _objective(model)
        self.rows: list[Any] = []
        with PauseGC():  # The walk makes millions of short-lived objects, none of them in a cycle.
            terms = _Terms()
            lower, upper = self._read_rows(terms)
            terms.add(self.objective, 0.0 if self.objective is None else self.objective.expr)
            self.columns, matrix, constants = terms.finish()
            _refuse_integers(self.columns)
            bounds = [variable.bounds for variable in self.columns]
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
        return np.array(lowers, dtype=float), np.array(uppers, dtype=float)


class _Terms:
    """Collects linear expressions as the rows of a matrix."""

    def __init__(self) -> None:
        self._variables: dict[int, Any] = {}
        recorder = VarRecorder(self._variables, base.SortComponents.ORDERED_INDICES)
        self._walk = LinearRepnVisitor({}, var_recorder=recorder).walk_expression
        self._ids: list[int] = []
        self._coefficients: list[float] = []
        self._constants: list[float] = []
        self._starts = [0]

    def add(self, owner: Any, expression: Any) -> None:
        terms = self._walk(expression)
        if terms.nonlinear is not None:
            raise IncompatibleModelError(
                f"hprlp solves linear programs only, and {owner.name} is nonlinear. To solve a relaxation, "
                "deactivate it, replace it with linear terms, or fix the variables that make it nonlinear."
            )
        self._ids.extend(terms.linear)
        self._coefficients.extend(terms.linear.values())
        self._constants.append(terms.constant)
        self._starts.append(len(self._ids))

    def finish(self) -> tuple[list[Any], sp.csr_array, Floats]:
        """The variables that occur, the matrix over them, and each row's constant."""
        # The recorder has listed whole indexed variables, used or not.
        recorded = list(self._variables.values())
        places = keys.places(np.array(self._ids, dtype=np.int64), keys.identities(recorded))
        used = np.bincount(places, minlength=len(recorded)) > 0
        columns = [recorded[place] for place in np.flatnonzero(used).tolist()]
        entries = (_numbers(self._coefficients), (np.cumsum(used) - 1)[places], self._starts)
        return columns, sp.csr_array(entries, (len(self._constants), len(columns))), _numbers(self._constants)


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


def _refuse_integers(variables: list[Any]) -> None:
    for variable in variables:
        if not variable.is_continuous():
            raise IncompatibleModelError(
                f"hprlp solves linear programs only, and {variable.name} is an integer or discrete variable. "
                "To solve the relaxation, first call "
                "TransformationFactory('core.relax_integer_vars').apply_to(model)."
            )

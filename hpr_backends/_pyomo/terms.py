"""Pyomo's expressions as the rows of a matrix, and their products of two variables.

This walks the expressions with Pyomo's visitor rather than use its standard-form compiler, which rounds or
splits range rows, and calls a model infeasible when a constant row is off by a rounding error.
"""

import sys
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import base
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.kernel import conic
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import VarRecorder

from hpr_backends._shared import keys
from hpr_core.adapting import Floats, Indices, by_rows, printable

# By the id of each quadratic constraint, the coefficient of each pair of variables' ids.
RowProducts: TypeAlias = dict[int, dict[tuple[int, int], float]]
CONIC = (
    *(conic.primal_exponential, conic.primal_power, conic.primal_geomean),
    *(conic.dual_exponential, conic.dual_power, conic.dual_geomean),
)


class Recorder:
    """Notes each variable that the visitor meets."""

    var_order = range(sys.maxsize)  # Ranks each id as itself, which is enough to merge x * y with y * x.

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}

    def add(self, variable: Any) -> None:
        self.var_map[id(variable)] = variable


class OrderingRecorder(Recorder):
    """Pyomo's own recorder lists whole indexed variables, used or not, which gives an order that does not
    depend on the expressions."""

    def __init__(self) -> None:
        super().__init__()
        self._in_order: dict[int, Any] = {}
        self._list_all = VarRecorder(self._in_order, base.SortComponents.ORDERED_INDICES).add

    def add(self, variable: Any) -> None:
        key = id(variable)
        self.var_map[key] = variable
        if key not in self._in_order:
            self._list_all(variable)
            self._in_order[key] = variable

    def variables(self) -> list[Any]:
        return [variable for key, variable in self._in_order.items() if key in self.var_map]


class Products(NamedTuple):
    """A sum of terms, each a coefficient times the two variables whose ids are a row of `pairs`."""

    pairs: Indices
    coefficients: Floats

    @classmethod
    def of(cls, sums: list[dict[tuple[int, int], float]]) -> "Products":
        pairs = np.array([pair for terms in sums for pair in terms], np.int64).reshape(-1, 2)
        return cls(pairs, _floats([coefficient for terms in sums for coefficient in terms.values()]))

    def columns(self, column_keys: Indices) -> Indices:
        return keys.places(self.pairs.ravel(), column_keys).reshape(-1, 2)

    def hessian(self, column_keys: Indices) -> sp.coo_array:
        """Return each term and its mirror image, so a square counts twice."""
        places = self.columns(column_keys)
        entries = np.repeat(self.coefficients, 2), (places.ravel(), places[:, ::-1].ravel())
        return sp.coo_array(entries, (len(column_keys),) * 2)


class Terms:
    """Each constraint or objective adds a row, with three numbers: its two limits and its constant."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._walk = LinearRepnVisitor({}, var_recorder=recorder).walk_expression
        self._walk_products = QuadraticRepnVisitor({}, var_recorder=recorder).walk_expression
        self._ids: list[int] = []
        self._coefficients: list[float] = []
        self._numbers: list[float] = []
        self._starts = [0]
        self.products: Products | None = None  # The objective's.
        self.row_products: RowProducts = {}
        self.conic_rows: list[Any] = []

    def add_constraint(self, row: Any) -> None:
        """Add a row. One without a finite limit is left empty, but its variables are noted. So is
        one of the `CONIC` classes."""
        if isinstance(row, CONIC):
            self.conic_rows.append(row)
            for variable in conic_variables(row):
                self._recorder.add(variable)
            return self._add(self._walk(0.0), -np.inf, np.inf)
        if hasattr(row, "template_expr"):
            _ = row.expr  # Reading it turns a templatized constraint into a plain one.
        lower, body, upper = row.to_bounded_expression(True)
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        if lower == -np.inf and upper == np.inf:
            self.note_variables(body)
            body = 0.0
        if (terms := self._walk(body)).nonlinear is not None:
            if (terms := self._walk_products(body)).nonlinear is not None:
                raise refusal(row, "linear and convex quadratic constraints", "is nonlinear beyond that")
            if products := {pair: value for pair, value in (terms.quadratic or {}).items() if value != 0}:
                self.row_products[id(row)] = products
        self._add(terms, lower, upper)

    def add_objective(self, objective: Any) -> None:
        terms = self._walk_products(0.0 if objective is None else objective.expr)
        if terms.nonlinear is not None:
            raise refusal(objective, "linear and quadratic objectives", "is nonlinear beyond that")
        if products := terms.quadratic:
            self.products = Products.of([products])
        self._add(terms, 0.0, 0.0)

    def note_variables(self, expression: Any) -> None:
        for variable in identify_variables(expression, include_fixed=False):
            self._recorder.add(variable)

    def _add(self, terms: Any, lower: float, upper: float) -> None:
        self._ids.extend(terms.linear)
        self._coefficients.extend(terms.linear.values())
        self._numbers += lower, upper, terms.constant
        self._starts.append(len(self._ids))

    def finish(self, column_keys: Indices) -> tuple[sp.csr_array, Floats]:
        """Return the matrix over the variables with these ids, and the rows' numbers."""
        places = keys.places(np.array(self._ids, dtype=np.int64), column_keys)
        shape = (len(self._starts) - 1, len(column_keys))
        matrix = by_rows(_floats(self._coefficients), places, self._starts, shape)
        return matrix, _floats(self._numbers).reshape(-1, 3)


def conic_variables(row: Any) -> list[Any]:
    """Return those that are not fixed. Each of these attributes is a variable or a tuple of them."""
    parts = (getattr(row, name, ()) for name in ("r", "r1", "r2", "x", "x1", "x2"))
    return [v for part in parts for v in (part if isinstance(part, tuple) else [part]) if not v.fixed]


def refusal(owner: Any, taken: str, fault: str) -> IncompatibleModelError:
    return IncompatibleModelError(
        f"hprlp takes {taken} only, and {printable(owner.name)} {fault}. Use a nonlinear solver "
        "instead, such as Ipopt if it is installed: SolverFactory('ipopt').solve(model). To solve a "
        "relaxation, deactivate it, replace it with linear terms, or fix the variables that make it so."
    )


def _floats(values: list[Any]) -> Floats:
    """Return an array in which Pyomo's marks for invalid values are NaN, which the core reports."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array([v if isinstance(v, int | float | np.number) else np.nan for v in values], float)

"""The exponential, power and geometric-mean cones of `pyomo.kernel.conic`. They are known by their classes.

The core's power cone has two factors and one bounded entry. A norm or a further factor takes an added column.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import value
from pyomo.core.kernel import conic

from hpr_core import ConeProgram, LinearProgram, Result
from hpr_core.adapting import Floats, padded, printable

Entry = dict[int, float]  # A coefficient for each column, and under CONSTANT the constant.
CONSTANT = -1


class ConicConstraints:
    """`program` is `lp` with cones for these rows. Any columns that they add follow the model's `columns`."""

    NAME = "a cone"

    def __init__(self, rows: list[Any], lp: LinearProgram, columns: list[Any]) -> None:
        self.rows, self._width = rows, len(columns)
        self._places = {id(variable): j for j, variable in enumerate(columns)}
        self._soc: list[list[Entry]] = []
        self._exp: list[list[Entry]] = []
        self._power: list[list[Entry]] = []
        self._exponents: list[float] = []
        # For each row: the entries that its body is made of, any exponents, and the cone that has its dual.
        self._parts = [self._add(row) for row in rows]
        self.program = self._joined(lp)

    def _entry(self, variable: Any, factor: float = 1.0) -> Entry:
        if variable.fixed:
            return {CONSTANT: factor * (math.nan if variable.value is None else variable.value)}
        return {self._places[id(variable)]: factor}

    def _new_column(self) -> Entry:
        self._width += 1
        return {self._width - 1: 1.0}

    def _add(self, row: Any) -> tuple[list[Entry], list[float], int]:
        if isinstance(row, conic.primal_exponential | conic.dual_exponential):
            x, y = self._entry(row.x2), self._entry(row.x1)
            if isinstance(row, conic.dual_exponential):  # Its cone is (x2 - x1, -x2, r).
                x, y = {j: x.get(j, 0.0) - y.get(j, 0.0) for j in x | y}, self._entry(row.x2, -1.0)
            self._exp.append([x, y, self._entry(row.r)])
            return self._exp[-1], [], len(self._exp) - 1
        if isinstance(row, conic.primal_power | conic.dual_power):
            if not 0 < (alpha := value(row.alpha)) < 1:
                raise IncompatibleModelError(
                    f"The cone {printable(row.name)} has alpha = {alpha}, which must lie between 0 and 1."
                )
            factors, weights, bounded = (row.r1, row.r2), [alpha, 1 - alpha], row.x
        else:
            factors, weights, bounded = row.r, [1 / len(row.r)] * len(row.r), [row.x]
        is_dual = isinstance(row, conic.dual_power | conic.dual_geomean)
        means = [self._entry(r, 1 / w if is_dual else 1.0) for r, w in zip(factors, weights, strict=True)]
        tail = list(map(self._entry, bounded))
        self._add_mean(means, weights, self._norm(tail))
        return means + tail, weights, len(self._power) - 1

    def _norm(self, tail: list[Entry]) -> Entry:
        if len(tail) < 2:
            return tail[0] if tail else {}
        self._soc.append([self._new_column(), *tail])
        return self._soc[-1][0]

    def _add_mean(self, factors: list[Entry], weights: list[float], bounded: Entry) -> None:
        """Bound an entry by a weighted geometric mean, taking in one factor at a time."""
        if len(factors) == 1:
            factors, weights = factors * 2, [0.5, 0.5]
        mean, total = factors[0], weights[0]
        for k in range(1, len(factors)):
            self._power.append([mean, factors[k], bounded if k == len(factors) - 1 else self._new_column()])
            self._exponents.append(total / (total + weights[k]))
            mean, total = self._power[-1][2], total + weights[k]

    def _joined(self, lp: LinearProgram) -> ConeProgram:
        entries = [entry for cone in (*self._soc, *self._exp, *self._power) for entry in cone]
        terms = [(i, j, a) for i, entry in enumerate(entries) for j, a in entry.items() if j != CONSTANT]
        rows, columns, values = np.reshape(terms, (-1, 3)).T
        G = sp.csr_array((values, (rows.astype(int), columns.astype(int))), (len(entries), self._width))
        h, soc = [entry.get(CONSTANT, 0.0) for entry in entries], list(map(len, self._soc))
        added = np.zeros(self._width - len(lp.c))
        if isinstance(lp, ConeProgram):
            G, h, soc = sp.vstack([padded(lp.G, 0, len(added)), G]), [*lp.h, *h], [*lp.soc, *soc]
        changes = {"c": np.append(lp.c, added), "A": padded(lp.A, 0, len(added))}
        changes |= {"col_lower": np.append(lp.col_lower, added - np.inf)}
        changes |= {"col_upper": np.append(lp.col_upper, added + np.inf)}
        changes |= {"Q": None if lp.Q is None else padded(lp.Q, len(added), len(added))}
        cones = {"G": G, "h": h, "soc": soc, "exp": len(self._exp), "power": self._exponents}
        return ConeProgram(**(vars(lp) | changes | cones))

    def duals(self, result: Result) -> Floats:
        """Return the change in the optimum per unit of each row's bound. A cone's last entry has its size."""
        assert result.cone_duals is not None
        sizes = np.abs(result.cone_duals[self.program.soc.sum() + 2 :: 3])
        places = [cone + len(self._exp) * bool(weights) for _, weights, cone in self._parts]
        return sizes[places] * (1.0 if self.program.maximize else -1.0)

    def gaps(self, x: Floats) -> Floats:
        """Return each row's lower bound less its body, and the same for the upper."""
        x, gaps = np.append(x, 1.0), np.full((2, len(self.rows)), -np.inf)
        for k, (entries, weights, _) in enumerate(self._parts):
            v = np.array([sum(a * x[j] for j, a in entry.items()) for entry in entries])
            if weights:
                factors, tail = np.split(v, [len(weights)])
                gaps[1, k] = np.prod(np.maximum(factors, 0.0) ** weights) - np.linalg.norm(tail)
            else:
                with np.errstate(over="ignore"):
                    gaps[1, k] = v[2] - (v[1] * np.exp(v[0] / v[1]) if v[1] > 0 else 0.0)
        return gaps

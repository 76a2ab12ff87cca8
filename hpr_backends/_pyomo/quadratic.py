"""A Pyomo model's quadratic constraints, which include the second-order cones of `pyomo.kernel.conic`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_backends._pyomo.terms import Products, RowProducts, refusal
from hpr_backends._shared import keys
from hpr_backends._shared.quadratic_rows import NotACone, QuadraticRows, as_cones
from hpr_core import ConeProgram, LinearProgram, Result
from hpr_core.adapting import Floats, printable


class QuadraticConstraints:
    """`program` is the model's LP with a cone for each. `A` and `numbers` are their rows of `Terms`."""

    NAME = "quadratic"

    def __init__(
        self, rows: list[Any], A: sp.csr_array, numbers: Floats, products: RowProducts, lp: LinearProgram,
        columns: list[Any],
    ) -> None:  # fmt: skip
        self.rows, sums = rows, [products[id(row)] for row in rows]
        terms, owners = Products.of(sums), np.arange(len(rows)).repeat(list(map(len, sums)))
        is_cone = np.array([hasattr(row, "check_convexity_conditions") for row in rows])
        with np.errstate(invalid="ignore"):
            lower, upper = (numbers[:, :2] - numbers[:, 2:]).T
        pairs = terms.columns(keys.identities(columns))
        self._given = QuadraticRows(A, lower, upper, owners, pairs, terms.coefficients, is_cone)
        try:
            self._cones = as_cones(
                self._given, lp.col_lower, lp.col_upper, lambda j: printable(columns[j].name)
            )
        except NotACone as error:
            raise refusal(rows[error.row], "linear and convex quadratic constraints", error.reason) from None
        G, h, soc, _ = self._cones
        self.program = ConeProgram(**vars(lp), G=G, h=h, soc=soc)

    def duals(self, result: Result) -> Floats:
        assert result.cone_duals is not None
        return self._cones.duals(result.x[: len(self.program.c)], result.cone_duals)

    def gaps(self, x: Floats) -> Floats:
        """Return each row's lower bound less its body, and the same for the upper."""
        return np.array([self._given.lower, self._given.upper]) - self._given.values(x[: len(self.program.c)])

"""The LP as the user states it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from hpr_core.arrays import Floats
from hpr_core.problem import validation
from hpr_core.problem.limits import within_memory


@dataclass(init=False, repr=False, eq=False)
class LinearProgram:
    """Optimise `c @ x + offset` with `row_lower <= A @ x <= row_upper` and `col_lower <= x <= col_upper`.

    `Q` adds `x @ Q @ x / 2` to the objective, which must stay convex, or concave if it is maximised. It is a
    matrix, or a vector for a diagonal. It is kept as its symmetric part, or as None if it is 0. One triangle
    alone is refused.

    `A` is any SciPy sparse matrix or dense array. Scalars broadcast, and bounds of 1e20 and beyond are
    infinite. All data is copied; bad data raises a `ValueError` that names the entry. The attributes may
    be edited between solves, and `dataclasses.replace` makes a changed copy.
    """

    c: Floats
    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    offset: float
    maximize: bool
    row_names: Sequence[str] | None
    col_names: Sequence[str] | None
    Q: sp.csr_array | None = None

    def __init__(
        self,
        c: ArrayLike,
        A: Any,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        col_lower: ArrayLike = 0.0,
        col_upper: ArrayLike = np.inf,
        offset: float = 0.0,
        maximize: bool = False,
        *,
        Q: Any = None,
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
    ) -> None:
        vars(self).update(
            c=c, A=A, Q=Q, row_lower=row_lower, row_upper=row_upper, col_lower=col_lower, col_upper=col_upper
        )
        vars(self).update(offset=offset, maximize=maximize, row_names=row_names, col_names=col_names)
        with within_memory("storing it"):
            self._clean(copy=vars(self))

    def _clean(self, *, copy: Container[str]) -> None:
        """Validate all data in place. `copy` names the arrays that are not its own yet."""
        self.A = validation.matrix(self.A, copy="A" in copy)
        m, n = self.A.shape
        self.c = validation.finite_vector("c", self.c, n, "column", copy="c" in copy)
        self.Q = validation.quadratic(self.Q, n, copy="Q" in copy)
        for kind, side, size in (("row", "row", m), ("column", "col", n)):
            for name in (f"{side}_lower", f"{side}_upper"):
                vars(self)[name] = validation.bound_vector(
                    name, vars(self)[name], size, kind, copy=name in copy
                )
        self.offset = validation.finite_scalar("offset", self.offset)
        if not isinstance(self.maximize, int | np.bool_) or self.maximize not in (0, 1):
            raise ValueError(f"maximize must be True or False, got {self.maximize!r}")
        self.maximize = bool(self.maximize)
        self.row_names = validation.names("row_names", self.row_names, m, "row")
        self.col_names = validation.names("col_names", self.col_names, n, "column")

    def __repr__(self) -> str:
        m, n = self.A.shape
        sense = "maximize" if self.maximize else "minimize"
        in_q = f" and {self.Q.nnz:,} in Q" if sp.issparse(self.Q) and self.Q is not None else ""
        return f"<LinearProgram: {sense}, {m:,} rows, {n:,} columns, {self.A.nnz:,} nonzeros{in_q}>"


class UneditedProgram(LinearProgram):
    """For an adapter that neither edits its LP nor hands it to the user. One validation is then enough."""


def checked(lp: LinearProgram) -> LinearProgram:
    """Return a copy of `lp` that shares its arrays. Those that an edit has spoilt are validated again."""
    if not isinstance(lp, LinearProgram):
        raise ValueError(f"lp must be a LinearProgram, got {type(lp).__name__}; hpr_core.read opens a file")
    # The copy is of our own class that validates it. A user's subclass may be built from other arguments.
    fresh: LinearProgram = object.__new__(next(kind for kind in type(lp).__mro__ if "_clean" in vars(kind)))
    vars(fresh).update(vars(lp))
    if type(lp) is not UneditedProgram:
        fresh._clean(copy=())
    return fresh

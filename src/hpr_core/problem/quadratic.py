"""What a quadratic objective rules out, and small operations on its matrix Q."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats
from hpr_core.problem.csr import csr_of
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.round_off import ROUND_OFF


class NotConvex(ValueError):
    """The objective bends the wrong way along a direction in which these columns take part."""

    def __init__(self, columns: Sequence[int], maximize: bool = False) -> None:
        super().__init__(columns, maximize)
        self.columns, self.maximize = [int(j) for j in columns], maximize
        self.name: Callable[[int], str] = "column {}".format

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ValueError, (str(self),)  # The names may be a modeler's, which another process does not have.

    def __str__(self) -> str:
        shape, sense, way = (
            ("concave", "maximised", "up") if self.maximize else ("convex", "minimised", "down")
        )
        names = " and ".join(map(self.name, self.columns))
        where = f"along a direction that moves {names}"
        return f"the quadratic objective must be {shape} to be {sense}, but it curves {way} {where}"


def refuse_quadratic(lp: LinearProgram, what: str) -> None:
    if lp.Q is not None:
        raise ValueError(f"{what} needs a linear objective, but this one is quadratic")


def is_diagonal(Q: sp.csr_array) -> bool:
    return Q.nnz <= Q.shape[0] and Q.nnz == np.count_nonzero(Q.diagonal())


def scaled(A: sp.csr_array, r: Floats, s: Floats) -> sp.csr_array:
    """diag(r) A diag(s), with A's own pattern."""
    return csr_of(scaled_entries(A, r, s), A.indices, A.indptr, A.shape)


def scaled_entries(A: sp.csr_array, r: Floats, s: Floats) -> Floats:
    return A.data * r.repeat(A.indptr[1:] - A.indptr[:-1]) * s.take(A.indices)


def round_off_lines(Q: sp.csr_array, costs: Floats) -> Flags:
    """The columns in which Q holds nothing but what may be the round-off of the objective's other numbers."""
    sizes, filled = np.abs(Q.data), np.diff(Q.indptr) > 0
    noise = ROUND_OFF * max(sizes.max(initial=0.0), min(1.0, np.abs(costs).max(initial=0.0)))
    filled[filled] = np.maximum.reduceat(sizes, Q.indptr[:-1][filled]) <= noise
    return filled


def without_lines(Q: sp.csr_array, lines: Flags) -> sp.csr_array | None:
    if not lines.any():
        return Q
    rest = scaled(Q, kept := np.where(lines, 0.0, 1.0), kept).copy()
    rest.eliminate_zeros()
    return rest if rest.nnz else None

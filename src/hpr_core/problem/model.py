"""The LP as the solver sees it: always a minimisation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Out, checksum, of_length
from hpr_core.cones.table import Cones
from hpr_core.problem.cone_program import ConeProgram
from hpr_core.problem.editing import with_cone_rows
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.round_off import LARGE_BOUND, Bounds, Combine, far_bound, opened, uncrossed
from hpr_core.problem.survey import Survey, survey_of
from hpr_core.runtime.kernels import kernel
from hpr_core.text import printable


class Point(NamedTuple):
    x: Floats
    y: Floats


@dataclass(eq=False)
class Model:
    """min c'x + x'Qx / 2 + offset, with Ax in [row_lower, row_upper] and x in [col_lower, col_upper].

    If it has `cones`, they hold its last rows. It is never changed.
    """

    c: Floats
    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    offset: float = 0.0
    Q: sp.csr_array | None = None
    cones: Cones | None = None

    def __post_init__(self) -> None:
        # A measure of size: the nonzeros, and three for the vector work on each row and column.
        self.entries = len(self.A.data) + 3 * (len(self.c) + len(self.row_lower))
        self.entries += 0 if self.Q is None else len(self.Q.data)
        self.linear_rows = len(self.row_lower) - (self.cones.rows if self.cones else 0)
        self._survey: Survey | None = None

    @classmethod
    def of(cls, lp: LinearProgram, Q: sp.csr_array | None = None, A: sp.csr_array | None = None) -> "Model":
        """Return the minimisation of `lp`. `Q` and `A` are from an earlier model with the same matrices."""
        cones = None
        if isinstance(lp, ConeProgram) and len(lp.h):
            cones = Cones.of(lp.soc, lp.exp, lp.power)
            lp = with_cone_rows(lp, A)
        c, offset = (-lp.c, -lp.offset) if lp.maximize else (lp.c, lp.offset)
        if Q is None and lp.Q is not None:
            Q = sp.csr_array((-lp.Q.data, lp.Q.indices, lp.Q.indptr), lp.Q.shape) if lp.maximize else lp.Q
        model = cls(c, lp.A, lp.row_lower, lp.row_upper, lp.col_lower, lp.col_upper, offset, Q, cones)
        return model.with_bounds(*uncrossed(lp)) if model.survey.crossed else model

    @property
    def survey(self) -> Survey:
        if self._survey is None:
            self._survey = survey_of(self.c, self.row_lower, self.row_upper, self.col_lower, self.col_upper)
        return self._survey

    def gradient(self, x: Floats) -> Floats:
        return self.c if self.Q is None else self.c + self.Q @ x

    def without_costs(self) -> "Model":
        return replace(self, c=np.zeros_like(self.c), offset=0.0, Q=None)

    def with_matrix(self, A: sp.csr_array) -> "Model":
        return self if A is self.A else replace(self, A=A)

    def with_bounds(self, rows: Bounds, columns: Bounds) -> "Model":
        return replace(self, row_lower=rows[0], row_upper=rows[1], col_lower=columns[0], col_upper=columns[1])

    def left_out_from(self, largest: Combine = np.asarray) -> float:
        """Return the size from which bounds are left out at first, or infinity if none is so large."""
        size, held = largest(np.array(self.survey[3:5])).tolist()
        return far if size >= (far := max(LARGE_BOUND, far_bound(held))) else np.inf

    def without_bounds_from(self, far: float) -> "Model":
        return self if far == np.inf else self.with_bounds(*(opened(*side, far) for side in self.bounds))

    def checksum(self) -> int:
        parts = [part for M in (self.A, self.Q) if M is not None for part in (M.indptr, M.indices, M.data)]
        parts += [self.cones.starts, self.cones.exponents] if self.cones else []
        return checksum(0, np.array(self.offset), self.c, *self.bounds[0], *self.bounds[1], *parts)

    @property
    def bounds(self) -> tuple[Bounds, Bounds]:
        return (self.row_lower, self.row_upper), (self.col_lower, self.col_upper)

    def projected(self, x: Floats | None, y: Floats | None) -> Point:
        """Return the nearest point within the columns' bounds and the duals' signs. None stands for 0."""
        m, n = self.A.shape
        x = self.within_bounds(np.zeros(n) if x is None else x)
        return Point(x, np.zeros(m) if y is None else self.with_dual_signs(y))

    def within_bounds(self, x: Floats) -> Floats:
        raised = np.maximum(of_length(x, len(self.c)), self.col_lower)
        return np.minimum(raised, self.col_upper, out=raised)

    def with_dual_signs(self, y: Floats) -> Floats:
        """Return `y`, with 0 wherever its sign would select an infinite bound, and within the dual cones."""
        signed = np.empty(len(of_length(y, len(self.row_lower))))
        _drop_wrong_signs(y, self.row_lower, self.row_upper, signed)
        if self.cones:
            signed[self.linear_rows :] = self.cones.projected(y[self.linear_rows :], is_dual=True)
        return signed

    def nearest_allowed(self, activity: Floats) -> Floats:
        """Return the values nearest to these that the rows' bounds and the cones allow."""
        inside, first = np.minimum(np.maximum(activity, self.row_lower), self.row_upper), self.linear_rows
        if self.cones:
            inside[first:] += self.cones.projected(activity[first:] - inside[first:])
        return inside

    def blocked_part(self, activity: Floats) -> Floats:
        """Return by how much each row keeps a direction with this activity from going on without end."""
        is_blocked = np.isfinite(bound_of(-activity, self.row_lower, self.row_upper))
        blocked, of_cones = np.where(is_blocked, np.abs(activity), 0.0), activity[self.linear_rows :]
        if self.cones:
            blocked[self.linear_rows :] = np.abs(of_cones - self.cones.projected(of_cones))
        return blocked

    def row_name(self, row: int) -> str:
        """Return "row 3", or "cone 3" for any row of that cone."""
        if self.cones and row >= self.linear_rows:
            return f"cone {self.cones.number_of(row - self.linear_rows)}"
        return f"row {row}"


@kernel
def _drop_wrong_signs(y: Floats, lower: Floats, upper: Floats, signed: Out[Floats]) -> None:
    for i in range(len(y)):
        signed[i] = y[i] if abs(lower[i] if y[i] > 0 else upper[i]) < np.inf else 0.0


def bound_of(dual: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the bound that the sign of each dual value selects."""
    return np.where(dual > 0, lower, upper)


def crossed_flags(lp: LinearProgram) -> list[Flags]:
    """Return the columns, and the rows, whose own bounds leave them no value."""
    if not survey_of(lp.c, lp.row_lower, lp.row_upper, lp.col_lower, lp.col_upper).crossed:
        return [np.zeros(size, bool) for size in lp.A.shape[::-1]]
    sides = uncrossed(lp)[::-1]
    return [(lower > upper) | (lower == np.inf) | (upper == -np.inf) for lower, upper in sides]


def crossed_bounds(lp: LinearProgram, where: str = "") -> str | None:
    """Return a message that names the first row or column whose bounds leave it no value."""
    sides = (
        ("column", lp.col_lower, lp.col_upper, lp.col_names),
        ("row", lp.row_lower, lp.row_upper, lp.row_names),
    )
    for crossed, (kind, lower, upper, names) in zip(crossed_flags(lp), sides, strict=True):
        if np.count_nonzero(crossed):
            at = int(crossed.argmax())
            name = f"{kind} {at}" + (f" ({printable(str(names[at]))})" if names else "")
            return f"The bounds of {name}{where} are crossed: no value lies from {lower[at]} to {upper[at]}."
    return None

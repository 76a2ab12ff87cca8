"""What a quadratic objective rules out, and small operations on its matrix Q."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, lengths_of
from hpr_core.problem import scans
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.problem.round_off import (
    CANCELLED,
    OUTLYING,
    ROUND_OFF,
    Combine,
    is_cancelled,
    larger_bound,
    opened,
)

VISIBLE = 1e-3  # A curve that changes the objective by this share between a column's bounds is no round-off.


class NotConvex(ValueError):
    """The objective bends the wrong way along a direction in which these columns take part."""

    _FAULT = "curves {way} along a direction that moves {names}"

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
        fault = self._FAULT.format(way=way, names=names)
        return f"the quadratic objective must be {shape} to be {sense}, but it {fault}"


class ShiftMatters(NotConvex):
    """The wrong curve is as slight as rounding leaves it, but the optimum depends on how it is mended."""

    _FAULT = (
        "curves {way} slightly, as after rounding, and the optimum lies so far out in {names} that it "
        "depends on those errors. Give Q with all its digits, add a little to its diagonal, or "
        "tighten the bounds"
    )


def refuse_quadratic(lp: LinearProgram, what: str) -> None:
    if lp.Q is not None:
        raise ValueError(f"{what} needs a linear objective, but this one is quadratic")


def is_diagonal(Q: sp.csr_array) -> bool:
    return Q.nnz <= Q.shape[0] and Q.nnz == np.count_nonzero(Q.diagonal())


def scaled(A: sp.csr_array, r: Floats, s: Floats) -> sp.csr_array:
    """Return diag(r) A diag(s), with A's own pattern."""
    return sp.csr_array((scaled_entries(A, r, s), A.indices, A.indptr), A.shape)


def scaled_entries(A: sp.csr_array, r: Floats, s: Floats) -> Floats:
    return A.data * r.repeat(A.indptr[1:] - A.indptr[:-1]) * s.take(A.indices)


def with_diagonal(Q: Any, shift: Floats) -> sp.csr_array:
    """Return Q + diag(shift), for a shift that is 0 wherever Q's diagonal is."""
    scans.add_to_diagonal(Q.indptr, Q.indices, shift, values := Q.data.copy())
    return sp.csr_array((values, Q.indices, Q.indptr), Q.shape)


class Convexity(NamedTuple):
    """A minimisation's Q without its round-off, once it is proven convex or has been made so."""

    Q: sp.csr_array | None = None
    has_round_off: bool = False
    shift: Floats | None = None  # If rounding has left Q not quite convex, a diagonal that makes it so,
    shifted_Q: sp.csr_array | None = None  # their sum,
    shift_share: float = 0.0  # and the largest share of Q's diagonal that the shift is.

    @classmethod
    def of(cls, Q: Any, has_round_off: bool, shift: Floats | None) -> "Convexity":
        if shift is None:
            return cls(Q, has_round_off)
        share = float(np.max(shift / Q.diagonal(), where=shift > 0, initial=0.0))
        return cls(Q, has_round_off, shift, with_diagonal(Q, shift), share)


LINEAR = Convexity()


def without_round_off(model: Model, largest: Combine) -> sp.csr_array | None:
    """Return Q without the rows and columns that hold nothing but round-off. All ranks call this together."""
    assert model.Q is not None
    if scans.least_diagonal(model.Q.indptr, model.Q.indices, model.Q.data) > CANCELLED:
        return model.Q
    Q, costs, diagonal = model.Q, np.abs(model.c), model.Q.diagonal()
    sizes, is_filled = np.abs(Q.data), lengths_of(Q.indptr) > 0
    one = min(1.0, max(top := sizes.max(), costs.max()))  # The unit, unless the whole objective is small.
    # A slight upward curve is real beside any other, as weights go. A downward one is not.
    noise = np.where(diagonal > 0, ROUND_OFF * one, ROUND_OFF * max(one, top))
    noise = np.maximum(noise, CANCELLED * one * is_cancelled(diagonal))
    if not np.count_nonzero(is_round_off := is_filled & (np.abs(diagonal) <= noise)):
        return Q
    tops = np.zeros(len(costs))
    tops[is_filled] = np.maximum.reduceat(sizes, Q.indptr[:-1][is_filled])
    is_round_off &= tops <= np.maximum(noise, CANCELLED * one * is_cancelled(tops))

    # A column's entries, or else its cost, show its units. A bound written as a row does not.
    units, A = np.zeros(len(costs)), model.A
    np.maximum.at(units, A.indices, np.abs(A.data) * (lengths_of(A.indptr) > 1).repeat(lengths_of(A.indptr)))
    units = np.where((units := largest(units)) > ROUND_OFF, units, costs / one)
    units = np.where(units > ROUND_OFF, np.minimum(1.0, units), 1.0)
    is_round_off &= tops <= OUTLYING * units * np.maximum(one * units, costs)
    reach = larger_bound(*opened(model.col_lower, model.col_upper, model.left_out_from(largest)))
    is_round_off &= tops * reach**2 <= VISIBLE * (one + costs * reach)
    if not is_round_off.any():
        return Q
    rest = scaled(Q, kept := np.where(is_round_off, 0.0, 1.0), kept).copy()
    rest.eliminate_zeros()
    return rest if rest.nnz else None

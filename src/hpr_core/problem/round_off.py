"""Which of an LP's numbers are round-off. `docs/statuses.md` states the rule for users.

0.1 + 0.2 - 0.3 is 5.6e-17, and in exact arithmetic such an entry can make an LP infeasible. Its size alone
does not give it away, since a row or a column may be in small units. So each entry is measured against the
units of its row and its column.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Indices, finite_part
from hpr_core.problem import scans
from hpr_core.problem.linear_program import LinearProgram

if TYPE_CHECKING:
    from hpr_core.problem.model import Model

ROUND_OFF = 1e-14  # Of the unit: some fifty last bits.
CANCELLED = 5e-13  # The same in a bound or a cost: what is left where terms of some thousands cancel.
DOUBTFUL = 1e-11  # A smaller entry may be the round-off of larger terms.
OUTLYING = 1e-8  # Either kind must still be so small once the other entries are equilibrated.
ORDINARY = 1e-6  # A row or column with no such number is in small units.
LARGE_BOUND, FAR_BEYOND = 1e9, 1e3  # See `far_bound`.
EQUILIBRATION_ROUNDS = 20

Bounds = tuple[Floats, Floats]
Combine = Callable[[Floats], Floats]  # Completes a vector over the columns, where ranks share the rows.


class Cleaned(NamedTuple):
    """A matrix without its tiny entries. The flags hold for all ranks' rows together."""

    denoised: sp.csr_array  # Without round-off. Certificates hold for this one.
    sparsified: sp.csr_array  # Without doubtful entries either. They come back if the answer needs them.
    has_round_off: bool = False
    has_doubtful_entries: bool = False
    is_plain: bool = False  # Whether all this is the same for any costs and bounds.


def cleaned(model: "Model", largest: Combine = np.asarray, total: Combine = np.asarray) -> Cleaned:
    """Find the round-off and the doubtful entries of a model's A. All ranks call this together."""
    A = model.A
    smallest, top = largest(np.array([-scans.smallest(A.data), scans.largest(A.data)])).tolist()
    if -smallest >= max(DOUBTFUL, min(ORDINARY, ROUND_OFF * top)) or top < ROUND_OFF**3:
        return Cleaned(A, A, is_plain=True)  # Nothing is small, or all is far too small to be round-off.
    sizes = np.abs(A.data)
    sides, costs = larger_bound(*opened(*model.bounds[0], model.left_out_from(largest))), np.abs(model.c)
    if side := largest(np.array([sides.max(initial=0.0)]))[0]:
        one = min(1.0, max(top, side))  # The unit is 1, unless all of the LP's numbers are small.
        sizes, sides = sizes / one, sides / one
    rows, columns = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.indices
    # A bound written as a row, or a slack, has the entry 1 whatever the units are.
    in_long_row = np.diff(A.indptr)[rows] > 1
    in_long_column = total(np.bincount(columns, minlength=len(costs)).astype(float))[columns] > 1
    cancelled = (sizes < CANCELLED) & is_cancelled(A.data)
    real = np.where(cancelled | (sizes < ROUND_OFF / 10), 0.0, sizes)
    row_tops, small_rows = _units(rows, real, in_long_column, sides, np.asarray)
    col_tops, small_columns = _units(columns, real, in_long_row, costs, largest)

    is_round_off = (cancelled | (sizes < ROUND_OFF)) & ~small_rows[rows] & ~small_columns[columns]
    beside = np.minimum(ORDINARY, ROUND_OFF * np.maximum(row_tops[rows], col_tops[columns]))
    is_doubtful = ~is_round_off & (sizes < np.maximum(DOUBTFUL, beside))
    is_doubtful &= (~small_rows | (sides >= ORDINARY))[rows] & (~small_columns | (costs >= ORDINARY))[columns]
    if _anywhere(is_round_off | is_doubtful, largest):
        others = np.where(is_round_off | is_doubtful, 0.0, sizes)
        r, s = _equilibrated(sp.csr_array((others**0.25, columns, A.indptr), shape=A.shape), total)
        is_outlying = sizes * (r[rows] * s[columns]) ** 4 < OUTLYING
        is_round_off, is_doubtful = is_round_off & is_outlying, is_doubtful & is_outlying
    has_round_off, has_doubtful = _anywhere(is_round_off, largest), _anywhere(is_doubtful, largest)
    denoised = _without(A, is_round_off) if has_round_off else A
    sparsified = _without(A, is_round_off | is_doubtful) if has_doubtful else denoised
    return Cleaned(denoised, sparsified, has_round_off, has_doubtful)


def is_cancelled(values: Floats) -> Flags:
    """Return which values have only the few significant bits that cancellation leaves."""
    return np.frexp(values)[0] * 2**8 % 1 == 0


def _units(
    selection: Indices, sizes: Floats, telling: Flags, borders: Floats, largest: Combine
) -> tuple[Floats, Flags]:
    """Return the largest entry of each row or column, and whether it is in small units."""
    tops, telling_tops = np.zeros((2, len(borders)))
    np.maximum.at(tops, selection, sizes)
    np.maximum.at(telling_tops, selection, sizes * telling)
    tops, telling_tops = largest(tops), largest(telling_tops)
    is_small = (tops > 0) & (tops < ORDINARY)
    is_small |= (telling_tops >= CANCELLED) & (telling_tops < ORDINARY)
    return tops, is_small | ((borders >= ROUND_OFF) & (borders < OUTLYING) & (telling_tops < ORDINARY))


def _equilibrated(roots: sp.csr_array, total: Combine) -> tuple[Floats, Floats]:
    """Return Curtis-Reid's scales on fourth roots, as in `preparation/scaling.py`. They undo any units."""
    pattern, r, s = roots.sign(), np.ones(roots.shape[0]), np.ones(roots.shape[1])
    row_counts, col_counts = pattern @ s, total(pattern.T @ r)
    for _ in range(EQUILIBRATION_ROUNDS):
        np.divide(row_counts, roots @ s, out=r, where=row_counts > 0)
        before, s = s, np.divide(col_counts, total(roots.T @ r), out=s.copy(), where=col_counts > 0)
        if (np.abs(s - before) < before / 20).all():
            break
    return r, s


def _anywhere(flags: Flags, largest: Combine) -> bool:
    return bool(largest(np.array([float(np.count_nonzero(flags))]))[0])


def _without(A: sp.csr_array, dropped: Flags) -> sp.csr_array:
    rest = sp.csr_array((np.where(dropped, 0.0, A.data), A.indices.copy(), A.indptr.copy()), shape=A.shape)
    rest.eliminate_zeros()
    return rest


def uncrossed(lp: LinearProgram) -> tuple[Bounds, Bounds]:
    """Return the rows' and the columns' bounds. Two that cross by round-off become one value."""
    rows, columns = (lp.row_lower, lp.row_upper), (lp.col_lower, lp.col_upper)
    if not (np.count_nonzero(rows[0] > rows[1]) or np.count_nonzero(columns[0] > columns[1])):
        return rows, columns
    unit = min(1.0, max(larger_bound(*side).max(initial=0.0) for side in (rows, columns)))
    unit, sums = unit if unit > ROUND_OFF else 1.0, abs(lp.A) @ np.ones(len(lp.c))
    row_units = np.where(sums < ROUND_OFF, 1.0, np.minimum(1.0, sums))
    return joined(*rows, CANCELLED * unit * row_units, True), joined(*columns, CANCELLED * unit, True)


def joined(lower: Floats, upper: Floats, noise: Floats | float, only_crossed: bool = False) -> Bounds:
    """Join bounds that differ by no more than `noise`, or in their last bits, at the one nearer to 0."""
    with np.errstate(invalid="ignore"):
        is_one = np.abs(lower - upper) <= np.maximum(CANCELLED * larger_bound(lower, upper), noise)
    is_one &= lower > upper if only_crossed else True
    value = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    return np.where(is_one, value, lower), np.where(is_one, value, upper)


def far_bound(held: float) -> float:
    """Return the size from which a bound stands for none, where bounds hold no value further out than `held`.

    Such a bound says nothing about units, so no start or scale rests on it. It is left out of the first
    attempt only if it is also a `LARGE_BOUND`, since a smaller one does the rounding no harm.
    """
    return FAR_BEYOND * held if held else LARGE_BOUND


def opened(lower: Floats, upper: Floats, far: float) -> Bounds:
    """Remove the bounds that are so far out. A value that must lie there keeps both of its own."""
    below, above = (lower <= -far) & (upper > -far), (upper >= far) & (lower < far)
    return np.where(below, -np.inf, lower), np.where(above, np.inf, upper)


def larger_bound(lower: Floats, upper: Floats) -> Floats:
    """Return the size of the larger finite bound of each pair."""
    return np.maximum(np.abs(finite_part(lower)), np.abs(finite_part(upper)))

"""Folding: rows, and columns, that a symmetry makes alike become one.

Colour refinement splits them until all of a class have the same data, and the same entries in each other
class. Taking the mean over each class then keeps an optimum optimal, and so it does for duals and rays. So
one member can stand for a class. Colours are hashes: should two collide, the stopping test refuses the
answer.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, Int64s, Out
from hpr_core.preparation.presolve.edits import CANCELLATION
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Model
from hpr_core.problem.scans import mixed
from hpr_core.runtime.host_matrix import arrays_of
from hpr_core.runtime.kernels import kernel

FEWEST_ENTRIES = 20_000  # A smaller LP has too little to gain.
MOST_LEFT = 0.8  # Of the columns. Rows that are alike while no columns are, presolve merges anyway.
MOST_COLOURINGS = 12  # Along a chain of periods, each round would split off one more.


def fold(model: Model, poll: Callable[[], object]) -> "Folded | None":
    """Return the folded LP, or None unless that gains much. `poll` may raise to stop."""
    A = model.A
    if model.Q is not None or A.nnz < FEWEST_ENTRIES:
        return None
    columns, most = _hashed(model.c, model.col_lower, model.col_upper), MOST_LEFT * A.shape[1]
    if (classes := _count(columns)) > most:
        return None
    rows = _hashed(model.row_lower, model.row_upper)
    for _ in range(MOST_COLOURINGS):
        poll()
        _refine(*arrays_of(A), rows, columns, refined := columns.copy())
        columns = refined
        before, classes = classes, _count(columns)
        if classes > most:
            break
        if classes == before:
            return Folded(model, Classes(rows), Classes(columns))
    return None


class Classes:
    """The classes of the rows or of the columns, in the order of their first members."""

    def __init__(self, colours: Int64s) -> None:
        _, firsts, by_colour = np.unique(colours, return_index=True, return_inverse=True)
        self.firsts = np.sort(firsts)
        self.labels = np.searchsorted(self.firsts, firsts)[by_colour]
        self.sizes = np.bincount(self.labels)
        # Scaled by the root of its size, a class weighs in a norm as its members did. Powers of two are
        # exact.
        self.scales = np.exp2(np.round(np.log2(self.sizes) / 2))

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.labels, values), float)


class Folded(Reduction):
    """A column holds the value of each of its class, and a row the sum of its class's duals, both scaled."""

    changes_lp, keeps_matrix, keeps_vertices = True, False, False

    def __init__(self, model: Model, rows: Classes, columns: Classes) -> None:
        self._rows, self._columns = rows, columns
        (i, r), (j, s), n = (rows.firsts, rows.scales), (columns.firsts, columns.scales), len(model.c)
        merge = sp.csr_array((1 / s[columns.labels], columns.labels, np.arange(n + 1)), shape=(n, len(j)))
        kept = sp.diags_array(r) @ model.A[i]
        A = kept @ merge
        A = sp.csr_array(A.multiply(abs(A) > CANCELLATION * (abs(kept) @ merge)))
        A.sort_indices()
        bounds = (
            model.row_lower[i] * r,
            model.row_upper[i] * r,
            model.col_lower[j] * s,
            model.col_upper[j] * s,
        )
        super().__init__(Model(model.c[j] * columns.sizes / s, A, *bounds, model.offset))

    def reduce(self, x: Floats | None, y: Floats | None) -> tuple[Floats | None, Floats | None]:
        rows, columns = self._rows, self._columns
        return (
            None if x is None else columns.sums(x) / columns.sizes * columns.scales,
            None if y is None else rows.sums(y) / rows.scales,
        )

    def reduce_rows(self, values: Floats) -> Floats:
        return values[self._rows.firsts] * self._rows.scales

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.restore_improving_ray(x), self.restore_farkas_ray(y)

    def restore_farkas_ray(self, y: Floats) -> Floats:
        return (y * self._rows.scales / self._rows.sizes)[self._rows.labels]

    def restore_improving_ray(self, x: Floats) -> Floats:
        return (x / self._columns.scales)[self._columns.labels]


def _hashed(*vectors: Floats) -> Int64s:
    colours = np.ones(len(vectors[0]), np.int64)
    for vector in vectors:
        _mix_numbers(colours, vector)
    return colours


@kernel
def _mix_numbers(colours: Out[Int64s], values: Floats) -> None:
    bits = values.view(np.int64)
    for k in range(len(colours)):
        colours[k] = mixed(colours[k] + (bits[k] if values[k] else 0))  # -0.0 is 0.0.


@kernel
def _refine(
    starts: Indices,
    indices: Indices,
    values: Floats,
    rows: Out[Int64s],
    columns: Int64s,
    refined: Out[Int64s],
) -> None:
    """Mix into each row's colour those of its entries, and then the same for `refined`, a copy of the
    columns'.

    The sums wrap around, so they do not depend on the order.
    """
    bits = values.view(np.int64)
    for i in range(len(rows)):
        colour, entries = rows[i], range(np.uint64(starts[i]), np.uint64(starts[i + 1]))
        for e in entries:
            colour += np.int64(mixed(bits[e] ^ columns[np.uint64(indices[e])]))
        rows[i] = mixed(colour)
        for e in entries:
            refined[np.uint64(indices[e])] += np.int64(mixed(bits[e] ^ rows[i]))


def _count(colours: Int64s) -> int:
    ordered = np.sort(colours)
    return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))

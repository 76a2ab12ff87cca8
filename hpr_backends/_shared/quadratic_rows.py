"""Quadratic constraints as second-order cones.

With its squares completed, each row that is taken reads |Fx + g|^2 <= U V, for affine U and V that cannot be
negative. That is the cone ((U + V) / 2, (U - V) / 2, Fx + g). All rows are handled at once: a *node* is one
variable's part in one row's products, and P is the matrix of all products, with a block for each row.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.adapting import Flags, Floats, Indices

# For a unit diagonal: the shifts that may make up for rounding, and the pivot under which a row of F is null.
SHIFTS, NULL = (1e-15, 1e-13, 1e-11), 1e-9
AS_ZERO, LEFT_OVER = 1e-14, 1e-9  # Of their terms: a constant that stands for 0, and a linear term.
SWELLING = 100.0  # Completing the squares must not enlarge a constant so much, or it would swamp the row.


class NotACone(ValueError):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row, self.reason = row, reason


class QuadraticRows(NamedTuple):
    """Each is lower <= A x + its products <= upper. A product is a coefficient times a pair of columns."""

    A: sp.csr_array
    lower: Floats
    upper: Floats
    owners: Indices  # The row of each product.
    pairs: Indices
    coefficients: Floats
    is_cone: Flags  # Whether a row says by its type that U and V are not negative.

    def values(self, x: Floats) -> Floats:
        products = self.coefficients * x[self.pairs].prod(axis=1)
        return self.A @ x + np.bincount(self.owners, products, len(self.lower))


class RowCones(NamedTuple):
    """The first three are a `ConeProgram`'s arguments, with a cone for each row."""

    G: sp.csr_array
    h: Floats
    soc: Indices
    sides: Floats  # 1 where the cone states a row's upper bound, and -1 for its lower.

    def duals(self, x: Floats, cone_duals: Floats) -> Floats:
        """Return the change in the optimum per unit of each row's bound. It is infinite at a cone's tip."""
        heads = np.cumsum(self.soc) - self.soc
        values, duals = np.maximum((self.G @ x + self.h)[heads], 0.0), cone_duals[heads]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(duals != 0, -self.sides * duals / (2 * values), 0.0)


class _Nodes(NamedTuple):
    rows: Indices
    columns: Indices
    P: sp.csr_array
    linear: Floats  # Each one's coefficient in A.
    shape: tuple[int, int]  # Of A, with one more column for the constants.

    def by_row(self, values: np.ndarray, chosen: Any = slice(None)) -> np.ndarray:
        return np.bincount(self.rows[chosen], values, self.shape[0])

    def matrix(self, values: Floats, chosen: Any = slice(None)) -> sp.csr_array:
        return sp.csr_array((values, (self.rows[chosen], self.columns[chosen])), self.shape)

    def constants(self, values: Floats) -> sp.csr_array:
        rows = values.nonzero()[0]
        return sp.csr_array((values[rows], (rows, np.full(len(rows), self.shape[1] - 1))), self.shape)

    def refuse(self, is_faulty: Flags, reason: str) -> None:
        _refuse(self.by_row(is_faulty) > 0, reason)


def _refuse(is_faulty: Flags, reason: str) -> None:
    if is_faulty.any():
        raise NotACone(int(is_faulty.argmax()), reason)


def as_cones(
    given: QuadraticRows, col_lower: Floats, col_upper: Floats, name: Callable[[int], str]
) -> RowCones:
    """Return the rows' cones, or raise `NotACone` for a row that is not convex. `name` gives a column's."""
    (m, n), has_both = given.A.shape, (given.lower > -np.inf) & (given.upper < np.inf)
    traces = np.bincount(given.owners, given.coefficients * np.equal(*given.pairs.T), m)
    sides = np.where(np.where(has_both, traces >= 0, given.upper < np.inf), 1.0, -1.0)
    bound, other = (sides * np.where(sides == side, given.upper, given.lower) for side in (1, -1))
    A = sp.csr_array(sp.diags_array(sides) @ given.A)
    A.resize(m, n + 1)
    sums = abs(A).sum(axis=1) + np.bincount(given.owners, abs(given.coefficients), m) + abs(bound)
    _refuse(~np.isfinite(sums), "has a coefficient or a bound that is not a finite number")
    nodes = _nodes(given, sides, A)

    is_head = nodes.P.diagonal() <= 0
    U, V, of_heads = _heads(nodes, is_head, col_lower, col_upper, given.is_cone, name)
    has_heads, (F, g) = nodes.by_row(is_head) > 0, _squares(nodes, ~is_head)
    is_swamped = nodes.by_row(g * g) + bound > SWELLING * np.maximum(abs(bound), 1.0)
    g[(is_swamped & ~has_heads & ~has_both)[nodes.rows]] = 0.0
    left = nodes.linear - 2 * (F.T @ g)
    left[is_head | (abs(left) <= LEFT_OVER * 2 * (abs(F.T) @ abs(g)))] = 0.0
    rest = A - nodes.matrix(nodes.linear) + nodes.matrix(left)
    constant, has_rest = of_heads - bound - nodes.by_row(g * g), abs(rest).sum(axis=1) > 0
    constant[abs(constant) <= AS_ZERO * (abs(of_heads) + abs(bound))] = 0.0
    _refuse(has_heads & (has_rest | (constant < 0)), "is not convex")
    is_implied = ~has_heads & ~has_rest & (constant + bound >= other - AS_ZERO * abs(bound))
    _refuse(has_both & ~is_implied, "is not convex, since it has a lower and an upper bound")

    # Without heads, the squares are under a constant radius or under the rest, which V balances.
    root = np.sqrt(abs(constant))
    own_v = np.where(has_heads, 0.0, np.where(has_rest, np.maximum(root, 1.0), -np.sign(constant) * root))
    inverse = has_rest / np.maximum(root, 1.0)
    U = U - sp.diags_array(inverse) @ rest + nodes.constants(np.where(has_rest, -constant * inverse, own_v))
    V = V + nodes.constants(own_v)
    to_columns = sp.csr_array((np.ones(len(g)), (np.arange(len(g)), nodes.columns)), (len(g), n + 1))
    tail = sp.hstack([(F @ to_columns)[:, :n], sp.csr_array(g[:, None])])
    lines = sp.vstack([(U + V) / 2, (U - V) / 2, nodes.constants(root * has_heads), tail], format="csr")
    lines.eliminate_zeros()
    owners = np.concatenate([*[np.arange(m)] * 3, nodes.rows])
    kept = np.flatnonzero((np.diff(lines.indptr) > 0) | (np.arange(len(owners)) < m))
    lines = lines[kept[np.argsort(owners[kept], kind="stable")]]
    return RowCones(lines[:, :n], lines[:, n:].toarray().ravel(), np.bincount(owners[kept]), sides)


def _nodes(given: QuadraticRows, sides: Floats, A: sp.csr_array) -> _Nodes:
    keys, places = np.unique((given.owners[:, None] * A.shape[1] + given.pairs).ravel(), return_inverse=True)
    halves, mirrored = (
        (given.coefficients * sides[given.owners] / 2).repeat(2),
        places.reshape(-1, 2)[:, ::-1],
    )
    P, (rows, columns) = sp.csr_array((halves, (places, mirrored.ravel()))), np.divmod(keys, A.shape[1])
    return _Nodes(rows, columns, P, np.asarray(A[rows, columns]).ravel(), A.shape)


def _heads(
    nodes: _Nodes, is_head: Flags, lower: Floats, upper: Floats, is_cone: Flags, name: Callable[[int], str]
) -> tuple[sp.csr_array, sp.csr_array, Floats]:
    """Write the heads' terms as a constant less U V. A row may have one negative square, or one product."""
    P, heads = nodes.P, is_head.nonzero()[0]
    first, rows, columns = P.indptr[heads], nodes.rows[heads], nodes.columns[heads]
    partners, entries = P.indices[first], P.data[first]
    nodes.refuse(is_head & (np.diff(P.indptr) > 1), "is not convex")
    counts = nodes.by_row(np.where(partners == heads, 2, 1) + 2 * ~is_head[partners], heads)
    _refuse(counts > 2, "is not convex")

    shifts = nodes.linear[partners] / (2 * entries)
    slack = AS_ZERO * abs(shifts)
    is_positive = is_cone[rows] | (lower[columns] + shifts >= -slack)
    signs = np.where(is_positive, 1.0, np.where(upper[columns] + shifts <= slack, -1.0, 0.0))
    if not signs.all():
        at = int((signs == 0).argmax())
        bound = f"{name(columns[at])} >= {0.0 - shifts[at]:g}"
        raise NotACone(
            int(rows[at]), f"is not convex as it stands: a cone would need a bound such as {bound}"
        )
    _refuse(
        nodes.by_row(signs * signs[heads.searchsorted(partners)] * entries > 0, heads) > 0, "is not convex"
    )
    slopes = signs * np.sqrt(np.where(partners == heads, 1, 2) * abs(entries))
    U, V = (
        nodes.matrix(slopes[own], heads[own])
        + nodes.constants(nodes.by_row((slopes * shifts)[own], heads[own]))
        for own in (heads <= partners, heads >= partners)
    )
    return U, V, -nodes.by_row(entries * shifts * shifts[heads.searchsorted(partners)], heads)


def _squares(nodes: _Nodes, is_convex: Flags) -> tuple[sp.csr_array, Floats]:
    """Return an F with F'F = P on these nodes, and a g that completes the squares where that is possible.

    Each node has a row of F, which may be empty.
    """
    roots = np.sqrt(np.where(is_convex, nodes.P.diagonal(), 0.0))
    inverses = sp.diags_array(is_convex / np.where(is_convex, roots, 1.0))
    unit, halves = sp.csc_array(inverses @ nodes.P @ inverses), inverses @ nodes.linear / 2
    if unit.count_nonzero() == np.count_nonzero(is_convex):
        return sp.csr_array(sp.diags_array(roots)), halves
    from scipy.sparse.linalg import splu, spsolve_triangular

    tries = np.zeros(nodes.shape[0], int)
    while True:  # Without pivoting, LU is L D L'.
        shifted = sp.csc_array(unit + sp.diags_array(np.take(SHIFTS, tries[nodes.rows]) + ~is_convex))
        factor = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        places, pivots = factor.perm_c, factor.U.diagonal()
        if not (is_bad := (pivots[places] <= 0) | (places != factor.perm_r)).any():
            break
        tries += nodes.by_row(is_bad) > 0
        _refuse(tries == len(SHIFTS), "is not convex")
    L = sp.csr_array(factor.L)
    g = (spsolve_triangular(L, halves[np.argsort(places)], unit_diagonal=True) / np.sqrt(pivots))[places]
    F = sp.csr_array(sp.diags_array(np.sqrt(pivots)) @ L.T)[places][:, places]
    is_kept = F.power(2).sum(axis=1) > NULL
    return sp.csr_array(sp.diags_array(1.0 * is_kept) @ F @ sp.diags_array(roots)), g * (
        pivots[places] > NULL
    )

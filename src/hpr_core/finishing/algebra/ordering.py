"""A minimum-degree order for B B', with the cost of its factorisation.

SuperLU can order a matrix itself, but it cannot say beforehand what factorising will cost, and it cannot
be stopped. This ordering gives up as soon as the cost passes a limit.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices
from hpr_core.runtime.compiling import helper, kernel

VISIT_COST = 12.0  # Of one step of the search, in the multiplications that the factorisation is measured in.
DENSE_SHARE = 0.7  # Once the least degree is this share of the rows left, they count as one dense block.
MOST_FILL = 2**30
_START, _COUNT, _DEGREE, _NEXT, _PREVIOUS, _MARK = range(6)
_OUTSIDE = _DEGREE


class Ordering(NamedTuple):
    rows: Indices
    fill: float  # Entries of the triangular factor.
    multiplications: float


def minimum_degree(B: sp.csr_array, most_multiplications: float, most_fill: float) -> Ordering | None:
    (m, n), by_column = B.shape, B.tocsc()
    most_fill = min(most_fill, MOST_FILL, m * m / 2 + m, most_multiplications + m)
    if B.nnz > MOST_FILL:
        return None
    rows, cliques = np.zeros((m, 6), np.int32), np.zeros((n + m, 6), np.int32)
    rows[:, _START], rows[:, _COUNT] = B.indptr[:-1], np.diff(B.indptr)
    cliques[:n, _START], cliques[:n, _COUNT] = by_column.indptr[:-1], np.diff(by_column.indptr)
    members = np.empty(B.nnz + int(most_fill) + m, np.int32)
    members[: B.nnz] = by_column.indices
    order, totals = np.full(m, -1, np.int32), np.zeros(2)
    heads = np.full(m + 1, -1, np.int32)
    if not _eliminate(
        rows, B.indices.astype(np.int32), cliques, members, heads, order, float(most_multiplications), totals
    ):
        return None
    left = np.flatnonzero(order < 0)
    order[left] = np.arange(m - len(left), m)
    fill, multiplications = totals[0] + len(left) ** 2 / 2, totals[1] + len(left) ** 3 / 3
    within = fill <= most_fill and multiplications <= most_multiplications
    return Ordering(np.argsort(order), fill, multiplications) if within else None


@helper
def _file(rows: Indices, heads: Indices, i: int, degree: int) -> None:
    """Put row i in the list of its degree."""
    rows[i, _DEGREE], rows[i, _NEXT], rows[i, _PREVIOUS] = degree, heads[degree], -1
    if heads[degree] >= 0:
        rows[heads[degree], _PREVIOUS] = i
    heads[degree] = i


@helper
def _unfile(rows: Indices, heads: Indices, i: int) -> None:
    following, previous = rows[i, _NEXT], rows[i, _PREVIOUS]
    if following >= 0:
        rows[following, _PREVIOUS] = previous
    if previous >= 0:
        rows[previous, _NEXT] = following
    else:
        heads[rows[i, _DEGREE]] = following


@kernel
def _eliminate(
    rows: Indices,
    memberships: Indices,
    cliques: Indices,
    members: Indices,
    heads: Indices,
    order: Indices,
    limit: float,
    totals: Floats,
) -> bool:
    """Each column of B is a clique of rows. Eliminating a row merges its cliques into a new one, and the
    degrees of that clique's members are then bounded as in approximate minimum degree."""
    m, used, visits, least = len(rows), len(memberships), 0, 0
    for i in range(m):
        degree = 0
        for at in range(rows[i, _START], rows[i, _START] + rows[i, _COUNT]):
            degree += cliques[memberships[at], _COUNT] - 1
        _file(rows, heads, i, degree if degree < m else m - 1)

    for k in range(m):
        while heads[least] < 0:
            least += 1
        pivot, new, stamp, start = heads[least], len(cliques) - m + k, k + 1, used
        if used + m > len(members) or totals[1] + VISIT_COST * visits > limit:
            return False
        _unfile(rows, heads, pivot)
        order[pivot], rows[pivot, _MARK] = k, stamp
        for at in range(rows[pivot, _START], rows[pivot, _START] + rows[pivot, _COUNT]):
            old = memberships[at]
            for place in range(cliques[old, _START], cliques[old, _START] + cliques[old, _COUNT]):
                if rows[members[place], _MARK] != stamp:
                    rows[members[place], _MARK], members[used] = stamp, members[place]
                    used += 1
            cliques[old, _COUNT] = 0
        size = used - start
        cliques[new, _START], cliques[new, _COUNT] = start, size
        totals[0] += size + 1
        totals[1] += float(size) * size
        if size >= DENSE_SHARE * (m - k):
            return True

        for place in range(start, used):  # How many members each neighbouring clique has outside the new one.
            i = members[place]
            for at in range(rows[i, _START], rows[i, _START] + rows[i, _COUNT]):
                other = memberships[at]
                if cliques[other, _MARK] != stamp:
                    cliques[other, _MARK], cliques[other, _OUTSIDE] = stamp, cliques[other, _COUNT]
                cliques[other, _OUTSIDE] -= 1
            visits += rows[i, _COUNT]
        for place in range(start, used):  # A clique with none is absorbed, which makes room for the new one.
            i = members[place]
            degree, kept = size - 1, rows[i, _START]
            for at in range(rows[i, _START], rows[i, _START] + rows[i, _COUNT]):
                if cliques[memberships[at], _OUTSIDE] > 0:
                    degree += cliques[memberships[at], _OUTSIDE]
                    memberships[kept] = memberships[at]
                    kept += 1
            memberships[kept], rows[i, _COUNT] = new, kept + 1 - rows[i, _START]
            _unfile(rows, heads, i)
            degree = degree if degree < m - k - 2 else m - k - 2
            _file(rows, heads, i, degree)
            least = degree if degree < least else least
    return True

"""The LP over an optimal face whose one optimum is a vertex (Ge, Wang, Xiong and Ye, arXiv 2102.09420).

Its costs are generic. Each is a random weight on the distance of a column or a row to one of its bounds, so
the LP is bounded. Bounds that stand for doing nothing weigh most, so no battery cycles for no gain.
"""

import math

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Int32s, Int64s, Out
from hpr_core.problem.model import Model
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.stacked import StackedProblem
from hpr_core.runtime.host_matrix import Csr
from hpr_core.runtime.kernels import inlined, kernel

SLIGHT_WEIGHT = 0.03  # Towards a bound that is not the value nearest to 0.


def face_lp(
    stacked: StackedProblem, active: Floats, x: Floats, moving: Flags, is_on_face: bool, seed: int
) -> Model:
    """Build the LP in the moving columns. If x `is_on_face`, tight rows keep the values that they have."""
    columns, (m, most) = moving.nonzero()[0], (len(active) - len(x), len(stacked.A.values))
    A = Csr(np.zeros(m + 1, np.int32), np.empty(most, np.int32), np.empty(most))
    c, lower, upper = np.empty(len(columns)), np.empty(m), np.empty(m)
    places = np.full(len(x), -1, np.int32)
    m = _fill(stacked, active, x, columns, places, is_on_face, seed, A, c, lower, upper)
    count = A.starts[m]
    matrix = sp.csr_array((A.values[:count].copy(), A.indices[:count].copy(), A.starts[: m + 1]), (m, len(c)))
    return Model(c, matrix, lower[:m], upper[:m], stacked.lower[columns], stacked.upper[columns])


@kernel
def _fill(
    P: StackedProblem, active: Floats, x: Floats, columns: Int64s, places: Out[Int32s], is_on_face: bool,
    seed: int, B: Out[Csr], c: Out[Floats], lower: Out[Floats], upper: Out[Floats],
) -> int:  # fmt: skip
    """Copy the rows that have a moving column, and return their number."""
    (starts, indices, values), n, rows, filled = P.A, len(x), 0, 0
    for k, j in enumerate(columns):
        places[j], c[k] = k, _cost_to_bound(P.lower[j], P.upper[j], x[j], j + seed) / P.scales[j]
    for i in range(len(starts) - 1):
        rest = own = terms = own_terms = 0.0
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(indices[e])
            term = values[e] * x[j]
            terms += abs(term)
            if places[j] >= 0:
                B.indices[filled], B.values[filled], filled = places[j], values[e], filled + 1
                own, own_terms = own + term, own_terms + abs(term)
            else:
                rest += term
        index, first = n + i, B.starts[rows]
        low, high = _less(P.lower[index], rest, terms), _less(P.upper[index], rest, terms)
        if filled == first or (low == -np.inf and high == np.inf):
            filled = first
            continue
        if active[index]:
            bound = low if active[index] > 0 else high
            low = high = own if is_on_face and abs(own - bound) > NOISE * own_terms else bound
        else:
            # A row of one entry is a bound. A longer one says less of what doing nothing is.
            weight = 1.0 if filled == first + 1 else SLIGHT_WEIGHT / math.sqrt(filled - first)
            cost = weight * P.scales[index] * _cost_to_bound(low, high, own, index + seed)
            for e in range(first, filled):
                c[B.indices[e]] += cost * B.values[e]
        lower[rows], upper[rows], B.starts[rows + 1], rows = low, high, filled, rows + 1
    return rows


@inlined
def _less(bound: float, rest: float, terms: float) -> float:
    """Return `bound - rest`, or 0 if that is only the rounding error of such terms."""
    return bound - rest if abs(bound - rest) > NOISE * terms else 0.0


@inlined
def _cost_to_bound(lower: float, upper: float, value: float, key: int) -> float:
    """Return the cost that draws a value to a bound: to the one nearest 0, or slightly to its nearest."""
    weight = (1.0 + scattered(key)) ** 2
    if lower >= 0 or upper <= 0:
        return weight if lower >= 0 else -weight
    if lower == -np.inf and upper == np.inf:
        return 0.0
    return SLIGHT_WEIGHT * (weight if value - lower <= upper - value else -weight)


@inlined
def scattered(key: float) -> float:
    """Return a number from 0 to 1 that no pattern in a model follows."""
    salt = 1e4 * math.sqrt(key + math.e)
    return salt - np.floor(salt)

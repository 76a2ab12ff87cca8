"""Whether Q is convex, by the cheapest test that settles it. `docs/statuses.md` states this for users."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Floats2D, Indices, Out, Poll, dot
from hpr_core.costs import cost_model
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.problem.precision import NOISE
from hpr_core.runtime.host_matrix import Csr, arrays_of, narrow, times
from hpr_core.runtime.kernels import kernel
from hpr_core.runtime.team import Team
from hpr_core.runtime.vectors import inner

DEFINITE = 1e-9  # With a unit diagonal, a smaller eigenvalue is as good as 0.
SIXTH_DIGIT = 5e-6  # Of an entry that was rounded to six digits. Float32 and eight digits are finer.
SIXTH_DECIMAL = 1e-6  # The same for six decimals, in a matrix that a modeler has doubled.
MOST_EXPLAINED = 1e-3  # Beyond this, Q is not convex whatever was done to it.
LONGEST_PROOF, PROOF_PER_ENTRY = 5e9, 2e3  # Nominal nanoseconds. The larger holds.
# Of what rounding explains. The shift is a little over the least of these that makes Q convex.
SHARES, SPARE = tuple(4.0**-k for k in range(6, -1, -1)), 1.25
# Without a factor: the least negative eigenvalue that is sure to be found, and the chance of missing it.
RESOLUTION, OVERSIGHT = 1e-7, 1e-4
NAMING_STEPS = 300
BAND_ENTRIES = 4_000_000  # Entries between two looks at the clock.
NAMED_COLUMNS = 3
SMALL_BLOCK = 128  # Up to this order, a dense factor costs less than the analysis of a sparse one.


class _Alarm(Exception):
    pass


def _poll(alarm: Callable[[], object]) -> None:
    if alarm():
        raise _Alarm


class _Unit(NamedTuple):
    """Q with the scales that give it a unit diagonal. An empty column has the scale 0."""

    Q: sp.csr_array
    scales: Floats
    kkt: KktSystem
    poll: Poll
    norm: float = 1.0  # No eigenvalue is larger.


def _kkt(Q: sp.csr_array, team: Team) -> KktSystem:
    no_rows = sp.csr_array((np.zeros(0), np.zeros(0, np.int32), np.zeros(1, np.int32)), (0, Q.shape[0]))
    return KktSystem(no_rows, Q, team)


def is_definite(Q: sp.csr_array, error: float, team: Team, alarm: Callable[[], object]) -> bool:
    """Return whether a convex Q is proven to curve up in every direction, by more than its `error`."""
    if not ((diagonal := Q.diagonal()) > 0).all() or Q.nnz == len(diagonal):
        return bool((diagonal > 0).all())
    unit = _Unit(Q, 1 / np.sqrt(diagonal), _kkt(Q, team), partial(_poll, alarm))
    with contextlib.suppress(_Alarm):
        return (
            _first_bad_pivot(unit, np.full(len(diagonal), -max(DEFINITE, error)), _proof_allowance(Q)) == -1
        )
    return False


def convexity(Q: sp.csr_array, team: Team, alarm: Callable[[], object]) -> tuple[list[int], Floats | None]:
    """Return a few columns of a direction along which Q clearly curves down. If there is none, a diagonal
    that outweighs any slight such curve that rounding has left."""
    scales, pair = np.empty(Q.shape[0]), np.empty(2)
    if (heaviest := _screen(*arrays_of(Q), scales, pair)) < 0:
        return list(dict.fromkeys(map(int, pair))), None
    slack = NOISE * max(min(len(scales), 100), heaviest, 10)  # The check's own rounding error.
    if heaviest <= 2 + slack:  # Diagonally dominant.
        return [], None
    if len(scales) <= SMALL_BLOCK and _has_cholesky_factor(narrow(Q), scales, slack, np.zeros(Q.shape)):
        return [], None

    unit = _Unit(Q, scales, _kkt(Q, team), partial(_poll, alarm), heaviest)
    with contextlib.suppress(_Alarm):
        if not _concave_columns(unit, np.full(len(scales), slack)):
            return [], None
        explained = _explained(unit)
        least = bisect.bisect(SHARES, False, key=lambda s: not _concave_columns(unit, slack + s * explained))
        if least == len(SHARES):
            return _concave_columns(unit, slack + explained, with_names=True), None
        return [], np.where(
            np.diff(Q.indptr) > 1, SPARE * (slack + SHARES[least] * explained) * Q.diagonal(), 0.0
        )
    return [], None


@kernel
def _screen(
    starts: Indices, indices: Indices, values: Floats, scales: Out[Floats], pair: Out[Floats]
) -> float:
    """Set the scales, and return the largest sum of a column's scaled entries. If one or two columns alone
    show that Q is not convex, put them in `pair` and return -1."""
    least = worst = heaviest = 0.0
    for j in range(len(scales)):
        diagonal = 0.0
        for e in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            diagonal += values[e] if indices[e] == j else 0.0
        scales[j] = 1 / math.sqrt(abs(diagonal)) if starts[j + 1] > starts[j] else 0.0
        if diagonal < least:
            least, pair[0], pair[1] = diagonal, j, j
    for j in range(0 if least < 0 else len(scales)):
        total = 0.0
        for e in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            size = abs(values[e]) * scales[j] * scales[np.uint64(indices[e])]  # Infinite beside a zero.
            total += size
            if size > worst:
                worst, pair[0], pair[1] = size, j, indices[e]
        heaviest = max(heaviest, total)
    return -1.0 if least < 0 or worst > 1 + MOST_EXPLAINED else heaviest


@kernel
def _has_cholesky_factor(Q: Csr, scales: Floats, slack: float, L: Out[Floats2D]) -> bool:
    """Factorise the scaled Q with `slack` on its diagonal, if possible. L's pivots are stored inverted."""
    for i in range(len(L)):
        for e in range(Q.starts[i], Q.starts[i + 1]):
            L[i, Q.indices[e]] = Q.values[e] * scales[i] * scales[Q.indices[e]]
        for j in range(i if scales[i] else 0):
            L[i, j] = (L[i, j] - inner(L[i, :j], L[j])) * L[j, j]
        pivot = L[i, i] + slack - inner(L[i, :i], L[i])
        if not pivot > 0:
            return False
        L[i, i] = 1 / math.sqrt(pivot)
    return True


def _explained(unit: _Unit) -> Floats:
    """Return for each column of the scaled Q the curvature that rounding its entries can take away.

    Independent errors move an eigenvalue by about twice the norm of those in one column.
    """
    Q, sums, kinds = unit.Q, np.zeros((2, len(unit.scales))), np.zeros(4, bool)
    cuts = np.searchsorted(Q.indptr, np.arange(0, len(Q.data), BAND_ENTRIES)).tolist()
    for first, last in itertools.pairwise([*cuts, len(unit.scales)]):
        unit.poll()
        _sum_errors(*arrays_of(Q), unit.scales, first, last, sums, kinds)
    has_fractions, has_seventh_decimals, has_doubles, has_huge = kinds.tolist()
    errors = np.sqrt(sums[0])
    if not has_seventh_decimals:
        errors = np.maximum(errors, SIXTH_DECIMAL * np.sqrt(sums[1]) * unit.scales**2)
    if not has_doubles and (has_fractions or has_huge):  # Float32 makes whole numbers of all large ones.
        errors = np.maximum(errors, 2.0**-24 * math.sqrt(unit.norm) * (unit.scales > 0))
    return np.minimum(2 * errors, MOST_EXPLAINED)


@kernel
def _sum_errors(
    starts: Indices, indices: Indices, values: Floats, scales: Floats, first: int, last: int,
    sums: Out[Floats2D], kinds: Out[Flags],
) -> None:  # fmt: skip
    """Sum for each column the squares of its scaled entries' errors, and count those that may have one.

    A whole number is exact, and any other has kept its first decimal. `kinds` says whether any entry is not
    whole, has over six decimals, does not fit float32, or is so large that float32 skips whole numbers.
    """
    for j in range(first, last):
        for e in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            value = abs(values[e])
            kinds[1] |= abs(1e6 * value - np.rint(1e6 * value)) > NOISE * 1e6 * value
            kinds[2] |= np.float32(value) != value
            kinds[3] |= value > 2.0**24
            if value != np.rint(value):
                error = min(SIXTH_DIGIT * value, max(0.05, 2.0**-24 * value))
                sums[0, j] += (error * scales[j] * scales[np.uint64(indices[e])]) ** 2
                sums[1, j], kinds[0] = sums[1, j] + 1, True


def _concave_columns(unit: _Unit, shift: Floats, with_names: bool = False) -> list[int]:
    """Return columns of a direction along which the scaled Q, with `shift` added to its diagonal, curves
    down.

    A factor decides, if it is cheap. Otherwise a search does, which gives way to the factor once it has
    cost as much.
    """
    most, search = _proof_allowance(unit.Q), _search(unit, shift)
    while (culprit := _first_bad_pivot(unit, shift, most)) is None:
        for found in itertools.islice(search, int(most / (cost_model.HOST_PRODUCT * len(unit.Q.data))) + 1):
            if found is not None:
                return found
        most *= 4
    if culprit < 0:
        return []
    return next(filter(None, itertools.islice(search, NAMING_STEPS * with_names)), [culprit])


def _proof_allowance(Q: sp.csr_array) -> float:
    return max(LONGEST_PROOF, PROOF_PER_ENTRY * len(Q.data))


def _first_bad_pivot(unit: _Unit, shift: Floats, most: float) -> int | None:
    """Return its column, or -1 if the shifted Q has a Cholesky factor. None if that costs over `most`."""
    kkt = unit.kkt
    if not kkt.is_affordable(lambda cost: cost.spent + cost.factor < most, unit.poll):
        return None
    return kkt.factor(unit.scales, unit.poll).first_wrong_pivot(shift, unit.poll)


def _search(unit: _Unit, shift: Floats) -> Iterator[list[int] | None]:
    """Yield None for each step of conjugate gradients on the shifted Q, and then any concave columns.

    They meet a falling direction as soon as Lanczos' least estimate is negative. Until then, the residual
    keeps all that the random start has of such directions. So there is none once it has vanished, or after
    the steps in which Chebyshev's bound resolves the least eigenvalue.
    """
    residual = np.random.default_rng(0).standard_normal(len(shift)) * (unit.scales > 0)
    direction, size = residual.copy(), dot(residual, residual)
    for _ in range(int(math.sqrt(unit.norm / RESOLUTION) * math.log(2 * math.sqrt(size) / OVERSIGHT) / 2)):
        unit.poll()
        image = unit.scales * times(unit.Q, unit.scales * direction) + shift * direction
        if not (curvature := dot(direction, image)) > 0:
            yield np.argsort(-np.abs(direction))[:NAMED_COLUMNS].tolist()
            return
        residual -= size / curvature * image
        before, size = size, dot(residual, residual)
        if size < OVERSIGHT**2:
            break
        direction = residual + size / before * direction
        yield None
    yield []

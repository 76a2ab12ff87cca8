"""A re-solve's first try: the earlier optimum's face, with the few bounds corrected that are then wrong.

This is the primal-dual active set method, stopped early. It keeps no basis and promises no progress.
"""

import math

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Out
from hpr_core.faces.form import Form
from hpr_core.faces.lines import Lines, evaluate, typical_sizes, unit_of
from hpr_core.faces.projector import Projector, offer_projection
from hpr_core.problem.model import Point
from hpr_core.runtime.host_matrix import row_sum, subtract_rows
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.verdict.outcomes import Optimal
from hpr_core.verdict.tidy import without_last_bits

FACE_ERROR = 1e-11  # Of a typical value or price: what a projection may miss by.
FACES = 12  # Each costs less than a barrier step, and later ones rarely succeed.
MOST_WRONG = 100  # So few faces do not put more bounds right.
TIED, SLIGHT = 1.00001, 1e-6  # In the ratio test: of the shortest step, and of the largest rate.
# Vectors over the lines.
FACE, VALUE_NOISE, PRICE_NOISE, VALUES, PRICES, CORRECTED, RATES, LENGTHS, ROOM = range(9)


def follow_face(form: Form, point: Point, allowance: float, at_vertex: bool) -> Optimal | None:
    form.judge.trace.route.append("face")
    projector, lines, before = Projector(form, allowance), form.lines, math.inf
    _face_at(lines, *point, form.balance, at_vertex, room := np.empty((ROOM, len(lines.lower))))
    for _ in range(FACES):
        if (new := projector.project(room[FACE], point)) is None:
            break
        if (wrong := _correct(lines, *new, room)) < 0:
            return _tested(form, new, point, room[FACE])
        if wrong > min(MOST_WRONG, 2 * before + 2):
            break
        point, before = new, wrong
    return None


def _tested(form: Form, new: Point, old: Point, face: Floats) -> Optimal | None:
    """Put the point of the right face to the stopping test."""
    for point in (without_last_bits(new), new):
        offer_projection(form, point, old)
        if optimum := form.judge.best.optimum():
            form.solved_face = face if form.judge.source is point else None
            return Optimal(optimum.point, is_exact=True)
    return None


@kernel
def _face_at(P: Lines, x: Floats, y: Floats, balance: float, at_vertex: bool, room: Out[Floats2D]) -> None:
    """The data have changed, so only what the solve itself chose tells the face: x, and y.

    To stay `at_vertex`, a row on its bound is held there even if it has no dual.
    """
    (x_size, y_size), n = typical_sizes(P, x, y, balance), len(x)
    for k in range(len(P.lower)):
        lower, upper, unit = P.lower[k], P.upper[k], unit_of(P, k)
        room[VALUE_NOISE, k] = noise = FACE_ERROR * x_size * unit
        room[PRICE_NOISE, k] = FACE_ERROR * y_size / unit
        if k < n:
            at_lower, at_upper = x[k] - lower <= noise, upper - x[k] <= noise
        else:
            value, margin = row_sum(P.A, k - n, x), noise if at_vertex else -noise
            at_lower = y[k - n] > room[PRICE_NOISE, k] or value < lower + margin
            at_upper = y[k - n] < -room[PRICE_NOISE, k] or value > upper - margin
        room[FACE, k] = 1.0 if at_lower or lower == upper else -1.0 if at_upper else 0.0


@kernel
def _correct(P: Lines, x: Floats, y: Floats, room: Out[Floats2D]) -> int:
    """Correct the face, and return the number of lines that were on the wrong side, or -1 if it was right.

    Even within the tolerance, a fault may mean a ray, so a face must be right to rounding error.
    """
    face, values, prices, corrected = room[FACE], room[VALUES], room[PRICES], room[CORRECTED]
    evaluate(P, x, y, values, prices)
    wrong, has_gaps, has_misses = 0, False, False
    for k in range(len(face)):
        corrected[k], below, above = face[k], P.lower[k] - values[k], values[k] - P.upper[k]
        if face[k]:
            has_gaps |= not abs(below if face[k] > 0 else above) <= room[VALUE_NOISE, k]
            if P.lower[k] < P.upper[k] and face[k] * prices[k] < -room[PRICE_NOISE, k]:
                corrected[k] = 0.0
        else:
            has_misses |= not abs(prices[k]) <= room[PRICE_NOISE, k]
            if max(below, above) > room[VALUE_NOISE, k]:
                corrected[k] = 1.0 if below > above else -1.0
        wrong += corrected[k] != face[k]
    # What the face cannot price or meet is a direction that gains, until some line blocks it.
    if has_misses:
        _block_descent(P, room)
    if has_gaps:
        _block_ascent(P, room)
    for k in range(len(face)):
        face[k] = corrected[k]
    return wrong if wrong or has_gaps or has_misses else -1


@helper
def _block_descent(P: Lines, room: Floats2D) -> None:
    """The primal ratio test: the first lines to reach a bound come to rest there."""
    face, rates, lengths, n, largest = room[FACE], room[RATES], room[LENGTHS], len(P.c), 0.0
    for j in range(n):
        rates[j] = 0.0 if face[j] else -(P.scales[j] ** 2) * room[PRICES, j]
        largest = max(largest, abs(rates[j]) / P.scales[j])
    for k in range(len(face)):
        rates[k] = rates[k] if k < n else row_sum(P.A, k - n, rates)
        counts = not face[k] and abs(rates[k]) > SLIGHT * largest * unit_of(P, k)
        lengths[k] = (
            ((P.lower[k] if rates[k] < 0 else P.upper[k]) - room[VALUES, k]) / rates[k] if counts else np.inf
        )
    shortest = _shortest(lengths)
    for k in range(len(face)):
        if lengths[k] <= shortest:
            room[CORRECTED, k] = 1.0 if rates[k] < 0 else -1.0


@helper
def _block_ascent(P: Lines, room: Floats2D) -> None:
    """The dual ratio test: the first lines whose prices reach 0 leave their bounds."""
    face, rates, lengths, n, largest = room[FACE], room[RATES], room[LENGTHS], len(P.c), 0.0
    for k in range(len(face)):
        rates[k] = 0.0
        if k >= n and face[k]:
            rates[k] = P.scales[k] ** 2 * ((P.lower[k] if face[k] > 0 else P.upper[k]) - room[VALUES, k])
            largest = max(largest, abs(rates[k]) / P.scales[k])
    subtract_rows(P.A, rates[n:], rates)
    for k in range(len(face)):
        counts = P.lower[k] < P.upper[k] and face[k] * rates[k] * unit_of(P, k) < -SLIGHT * largest
        lengths[k] = -room[PRICES, k] / rates[k] if counts else np.inf
    shortest = _shortest(lengths)
    for k in range(len(face)):
        if lengths[k] <= shortest:
            room[CORRECTED, k] = 0.0


@helper
def _shortest(lengths: Floats) -> float:
    """The longest that ties with the shortest. If nothing blocks, none does."""
    shortest = np.inf
    for length in lengths:
        shortest = min(shortest, max(length, 0.0))
    return TIED * shortest if shortest < np.inf else -np.inf

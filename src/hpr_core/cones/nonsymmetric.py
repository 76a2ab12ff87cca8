"""What the exponential and the power cone share. Each has three rows, and is not its own dual.

For a barrier F of degree 3, the central path has y = -mu F'(p), for the slack p and the dual y. The *shadow*
of y is the p at which it would be central with mu = 1. Newton's equation is

    dp + H dy = aim,    aim = -p + mu shadow - H curvature,

with the primal-dual scaling and the corrector of Dahl and Andersen (2022). H maps y to p, and -F'(p) to the
shadow. The *curvature* is half of -F'''(p) along dp and along dy / F''(p), for the predictor's steps.

A kind gives a *chart*: a basis in which F''(p) is the identity, and a vector's coordinates in that basis. In
those, all numbers are of one size, however near p is to the boundary. The cone's *frame* is the T with
entries up to 2 for which T H T' is diagonal.
"""

import math
from typing import Any

from hpr_core.arrays import Floats2D
from hpr_core.cones import exponential, power
from hpr_core.cones.lines import (
    AIMS,
    CONE_DUAL,
    CONE_SLACK,
    DUAL_MOVES,
    FRAME,
    GAP,
    SCALING,
    SHADOW,
    SIDE,
    SLACK_MOVES,
    cell,
    set_cell,
)
from hpr_core.cones.roots import NEGLIGIBLE_SHARE
from hpr_core.cones.triples import (
    Triple,
    Triples,
    by_entry,
    combined,
    cross,
    dual_basis,
    inner,
    inners,
    largest_size,
    plus,
    scaled,
    transposed,
)
from hpr_core.runtime.kernels import helper, inlined

DEGREE = 3
NEAR_THE_PATH = 1e-3  # Within this distance, the two conditions on H are one but for rounding.
CENTRING_ROUNDS, RATE_ROUNDS = 50, 12
# Gondzio's corrector: a multiple of its usual floor, and of what is lacking, since the boundary curves away.
KEEP_AWAY, OVERSHOOT, JUST_INSIDE = 5.0, 2.0, 1.001
UNITS = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

# The functions that take an `exponent` are for the power cone if it is positive.


@helper
def project(point: Triple, exponent: float, is_dual: bool, root: float) -> tuple[Triple, float]:
    """Return the nearest point of the cone or of its dual, and the root from which the next search starts."""
    size = largest_size(point)
    if not 0 < size < math.inf:
        return point, root
    sign = -1.0 if is_dual else 1.0
    unit = scaled(sign, (_share(point[0], size), _share(point[1], size), _share(point[2], size)))
    p, d, root = power.parts(unit, exponent, root) if exponent else exponential.parts(unit, root)
    own = d if is_dual else p
    return (point if own == scaled(sign, unit) else scaled(size, own)), root


@inlined
def _share(entry: float, size: float) -> float:
    share = entry / size
    return 0.0 if abs(share) < NEGLIGIBLE_SHARE**2 else share


@helper
def depth(p: Triple, exponent: float) -> float:
    """Return about how far a point lies inside the cone. For a point outside, that is 0 or less."""
    return power.depth(p, exponent) if exponent else exponential.depth(p)


@helper
def clearance(p: Triple, exponent: float, is_dual: bool, noise: float) -> float:
    """A dual is a projection, whose every entry is right to its own last digits. So it has all the room it
    needs, unless an entry has been lost. Then it has none."""
    if is_dual:
        x, y, z = _from_dual(p, exponent)
        return 1.0 * ((min(x, y) > 0 or z == 0) if exponent else (min(y, z) > 0 or (y == 0 and x <= 0)))
    return power.clearance(p, noise) if exponent else exponential.clearance(p, noise)


@inlined
def _is_inside(p: Triple, exponent: float) -> bool:
    return power.is_inside(p, exponent) if exponent else exponential.is_inside(p)


@inlined
def _from_dual(y: Triple, exponent: float) -> Triple:
    return power.from_dual(y, exponent) if exponent else exponential.from_dual(y)


@inlined
def _chart(p: Triple, exponent: float) -> tuple[Triples, Triples]:
    return power.chart(p, exponent) if exponent else exponential.chart(p)


@helper
def _shadow(y: Triple, exponent: float) -> Triple:
    return power.shadow(y, exponent) if exponent else exponential.shadow(y)


@helper
def _dual_shadow(p: Triple, exponent: float) -> Triple:
    """Return -F'(p)."""
    coordinates = _chart(p, exponent)[1]
    return combined(coordinates, inners(coordinates, p))


@inlined
def _get(t: Floats2D, field: int, cone: Any) -> Triple:
    return cell(t, field, cone.first), cell(t, field, cone.first + 1), cell(t, field, cone.first + 2)


@inlined
def _set(t: Floats2D, field: int, cone: Any, values: Triple) -> None:
    set_cell(t, field, cone.first, values[0])
    set_cell(t, field, cone.first + 1, values[1])
    set_cell(t, field, cone.first + 2, values[2])


@inlined
def _frame(t: Floats2D, cone: Any) -> Triples:
    return _get(t, FRAME, cone), _get(t, FRAME + 1, cone), _get(t, FRAME + 2, cone)


@helper
def centre(t: Floats2D, cone: Any, mu: float) -> None:
    """Minimise mu F(p) + |p - difference|^2 / 2 by damped Newton steps."""
    p, y, a = _get(t, CONE_SLACK, cone), _get(t, CONE_DUAL, cone), cone.exponent
    difference, inward = plus(p, -1.0, y), power.central_point(a) if a else exponential.CENTRAL_POINT
    p = plus(p, max(mu / (largest_size(y) + math.sqrt(mu)), 1e-12 * largest_size(p)), inward)
    for _ in range(CENTRING_ROUNDS):
        basis, coordinates = _chart(p, a)
        slope = plus(inners(coordinates, p), 1 / mu, inners(basis, plus(difference, -1.0, p)))
        hessian = (
            plus(UNITS[0], 1 / mu, inners(basis, basis[0])),
            plus(UNITS[1], 1 / mu, inners(basis, basis[1])),
            plus(UNITS[2], 1 / mu, inners(basis, basis[2])),
        )
        step = combined(dual_basis(hessian), slope)
        length = math.sqrt(inner(step, step))
        if not length > 1e-2 * math.sqrt(min(mu, 1.0)):
            break
        p = plus(p, 1 / (1 + length), combined(basis, step))
    _set(t, CONE_SLACK, cone, p)
    _set(t, CONE_DUAL, cone, scaled(mu, _dual_shadow(p, a)))
    cone.product = DEGREE * mu


@helper
def update_scaling(t: Floats2D, cone: Any) -> None:
    p, y, a = _get(t, CONE_SLACK, cone), _get(t, CONE_DUAL, cone), cone.exponent
    basis, coordinates = _chart(p, a)
    shadow = _shadow(y, a)
    own, dual = inners(coordinates, p), inners(basis, y)
    first = scaled(1 / math.sqrt(inner(own, own)), own)
    mu = inner(first, dual) / math.sqrt(DEGREE)

    # H is W W' / mu. W's columns lie along p, near the dual's offset from the path, and across both.
    offset = plus(scaled(1 / mu, dual), -math.sqrt(DEGREE), first)
    distance = math.sqrt(inner(offset, offset))
    second = scaled(1 / distance, offset) if distance > NEAR_THE_PATH**2 else _across(first)
    third, lag = cross(first, second), scaled(-mu, inners(coordinates, shadow))
    along, across = inner(lag, second), inner(lag, third)
    if distance > NEAR_THE_PATH and along > 0:
        second = plus(plus(second, across / along, third), -distance / math.sqrt(DEGREE), first)
        second, third = scaled(math.sqrt(along / distance), second), scaled(_slant(across / along), third)
    else:
        second = plus(second, -distance / math.sqrt(DEGREE), first)
    rows = transposed((combined(basis, first), combined(basis, second), combined(basis, third)))

    frame, squares = _diagonalise(rows)
    for k in range(3):
        _set(t, FRAME + k, cone, frame[k])
    _set(t, SCALING, cone, scaled(1 / mu, squares))
    _set(t, SHADOW, cone, shadow)
    _set(t, AIMS, cone, scaled(-1.0, p))


@inlined
def _slant(tangent: float) -> float:
    return math.sqrt(1 + tangent * tangent)


@inlined
def _across(unit: Triple) -> Triple:
    """Return a unit vector at a right angle to one that does not lie along the last axis."""
    return scaled(1 / math.sqrt(unit[0] ** 2 + unit[1] ** 2), (unit[1], -unit[0], 0.0))


@inlined
def _diagonalise(rows: Triples) -> tuple[Triples, Triple]:
    """Return a T for which T W has orthogonal rows, and their squares. Gram and Schmidt's method takes the
    longest row first. Forming W W' would lose its least eigenvalue."""
    (a, b, c), (of_a, of_b, of_c) = rows, UNITS
    if inner(b, b) > inner(a, a):
        a, b, of_a, of_b = b, a, of_b, of_a
    if inner(c, c) > inner(a, a):
        a, c, of_a, of_c = c, a, of_c, of_a
    to_b, to_c = -inner(a, b) / inner(a, a), -inner(a, c) / inner(a, a)
    b, of_b, c, of_c = plus(b, to_b, a), plus(of_b, to_b, of_a), plus(c, to_c, a), plus(of_c, to_c, of_a)
    if inner(c, c) > inner(b, b):
        b, c, of_b, of_c = c, b, of_c, of_b
    to_c = -inner(b, c) / inner(b, b)
    c, of_c = plus(c, to_c, b), plus(of_c, to_c, of_b)
    return (of_a, of_b, of_c), (inner(a, a), inner(b, b), inner(c, c))


@inlined
def to_frame(t: Floats2D, cone: Any, field: int) -> None:
    _set(t, field, cone, inners(_frame(t, cone), _get(t, field, cone)))


@inlined
def right_side(t: Floats2D, cone: Any, direction: int) -> None:
    side = plus(_get(t, AIMS + direction, cone), 1.0, _get(t, GAP, cone))
    _set(t, SIDE, cone, inners(_frame(t, cone), side))


@helper
def step_length(
    t: Floats2D, cone: Any, direction: int, rates: tuple[float, float]
) -> tuple[float, float, float, float, float]:
    frame, solution, a = _frame(t, cone), _get(t, SIDE, cone), cone.exponent
    p, y, dy = _get(t, CONE_SLACK, cone), _get(t, CONE_DUAL, cone), combined(frame, solution)
    image = combined(dual_basis(frame), by_entry(_get(t, SCALING, cone), solution))
    dp = plus(_get(t, AIMS + direction, cone), -1.0, image)
    _set(t, SLACK_MOVES + direction, cone, dp)
    _set(t, DUAL_MOVES + direction, cone, dy)
    primal, dual = _rate(p, dp, a, rates[0]), _rate(_from_dual(y, a), _from_dual(dy, a), a, rates[1])
    return primal, dual, inner(dp, y), inner(p, dy), inner(dp, dy)


@helper
def _rate(p: Triple, step: Triple, exponent: float, least: float) -> float:
    """Return about the least rate, from `least` up, at which p + step / rate is inside the cone."""
    low = high = least
    while not _is_inside(plus(p, 1 / high, step), exponent) and 0 < high < 1e30:
        low, high = high, 2 * high
    for _ in range(RATE_ROUNDS if low < high else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if _is_inside(plus(p, 1 / middle, step), exponent) else (middle, high)
    return high


@inlined
def _times_scaling(t: Floats2D, cone: Any, dual: Triple) -> Triple:
    """Return H times a vector."""
    columns = dual_basis(_frame(t, cone))
    return combined(columns, by_entry(_get(t, SCALING, cone), inners(columns, dual)))


@helper
def correct(t: Floats2D, cone: Any, target: float, weight: float) -> None:
    p, a = _get(t, CONE_SLACK, cone), cone.exponent
    basis, coordinates = _chart(p, a)
    dp, dy = inners(coordinates, _get(t, SLACK_MOVES, cone)), inners(basis, _get(t, DUAL_MOVES, cone))
    local = power.curvature(p, a, dp, dy) if a else exponential.curvature(p, dp, dy)
    aim = plus(_get(t, AIMS, cone), target, _get(t, SHADOW, cone))
    _set(t, AIMS, cone, plus(aim, -weight, _times_scaling(t, cone, combined(coordinates, local))))


@helper
def recentre(
    t: Floats2D, cone: Any, old: int, lengths: tuple[float, float], limits: tuple[float, float]
) -> None:
    """Where the slack would end too near the boundary, push it inwards along the normal there, and likewise
    the dual. Each is measured in the other's shadow, of which it is mu times on the path."""
    p, y, a = _get(t, CONE_SLACK, cone), _get(t, CONE_DUAL, cone), cone.exponent
    aim, least = _get(t, AIMS + old, cone), KEEP_AWAY * limits[0]
    shadow, dual_shadow = _get(t, SHADOW, cone), _dual_shadow(p, a)
    p = plus(plus(p, lengths[0], _get(t, SLACK_MOVES + old, cone)), -least, shadow)
    y = plus(plus(y, lengths[1], _get(t, DUAL_MOVES + old, cone)), -least, dual_shadow)
    if not _is_inside(p, a):
        lack = _rate(shadow, p, a, least / 8)
        normal = _dual_shadow(plus(p, JUST_INSIDE * lack, shadow), a)
        push = _times_scaling(t, cone, normal)
        aim = plus(aim, OVERSHOOT * lack * inner(normal, shadow) / inner(normal, push), push)
    if not _is_inside(_from_dual(y, a), a):
        lack = _rate(_from_dual(dual_shadow, a), _from_dual(y, a), a, least / 8)
        push = _shadow(plus(y, JUST_INSIDE * lack, dual_shadow), a)
        framed, scaling = inners(_frame(t, cone), push), _get(t, SCALING, cone)
        square = framed[0] ** 2 / scaling[0] + framed[1] ** 2 / scaling[1] + framed[2] ** 2 / scaling[2]
        aim = plus(aim, OVERSHOOT * lack * inner(push, dual_shadow) / square, push)
    _set(t, AIMS + 1 - old, cone, aim)


@inlined
def move(t: Floats2D, cone: Any, direction: int, lengths: tuple[float, float]) -> None:
    p = plus(_get(t, CONE_SLACK, cone), lengths[0], _get(t, SLACK_MOVES + direction, cone))
    y = plus(_get(t, CONE_DUAL, cone), lengths[1], _get(t, DUAL_MOVES + direction, cone))
    _set(t, CONE_SLACK, cone, p)
    _set(t, CONE_DUAL, cone, y)
    cone.product = inner(p, y)

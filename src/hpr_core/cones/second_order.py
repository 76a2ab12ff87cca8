"""The second-order cone {(t, u): t >= |u|}, which is its own dual. t is its *head* and u its *tail*.

The barrier's steps use Nesterov and Todd's scaling: the W with W y = p / W, for the slack p and the dual y.
That common value is the *scaled* point l, and H = W^2. W stretches by eta beta along (1, a), by eta / beta
along (1, -a) and by eta across both, for a unit *axis* a. Those directions are the cone's *frame*. A scaled
vector is stored as its head, its part along the axis, and the rest. In the cone's Jordan algebra, Newton's
equation for the product of p and y is

    dp / W + W dy = aim,    l o aim = mu e - l o l.

The functions take `size` apart from the record, so that a constant one unrolls their loops.
"""

import math
from typing import Any

from hpr_core.arrays import Floats, Floats2D, Int32s
from hpr_core.cones.lines import (
    AIMS,
    AXIS,
    CONE_DUAL,
    CONE_SLACK,
    DUAL_MOVES,
    GAP,
    LARGEST_ROTATED,
    SCALED,
    SCALING,
    SIDE,
    WORK,
    cell,
    set_cell,
)
from hpr_core.runtime.kernels import inlined
from hpr_core.runtime.simd import at, load_one, store_one

HALF_ROOT, NEAR_ZERO = math.sqrt(0.5), 1e-300


@inlined
def _head_and_norm(values: Floats, places: Int32s, first: int, size: int) -> tuple[float, float]:
    squares = 0.0
    for i in range(first + 1, first + size):
        squares += load_one(values, at(places, i)) ** 2
    return load_one(values, at(places, first)), math.sqrt(squares)


@inlined
def project(values: Floats, places: Int32s, first: int, size: int, out: Floats) -> None:
    head, norm = _head_and_norm(values, places, first, size)
    middle = (head + norm) / 2
    share = min(max(middle / (norm + NEAR_ZERO), 0.0), 1.0)
    store_one(out, first, max(head, middle, 0.0))
    for i in range(first + 1, first + size):
        store_one(out, i, share * load_one(values, at(places, i)))


@inlined
def depth(values: Floats, places: Int32s, first: int, size: int) -> float:
    head, norm = _head_and_norm(values, places, first, size)
    return (head - norm) * HALF_ROOT


@inlined
def clearance(values: Floats, first: int, size: int, noise: float) -> float:
    """Return the share of the head that the tail's largest entry leaves to the others, if there are any."""
    largest, count = 0.0, 0
    for i in range(first + 1, first + size):
        largest, count = max(largest, abs(values[i])), count + (abs(values[i]) > noise)
    return 1.0 if count < 2 else max(0.0, 1 - largest / values[first]) if values[first] > noise else 0.0


@inlined
def _tails(t: Floats2D, one: int, other: int, first: int, size: int) -> float:
    """Return the inner product of two tails."""
    total = 0.0
    for i in range(first + 1, first + size):
        total += cell(t, one, i) * cell(t, other, i)
    return total


@inlined
def _det(t: Floats2D, field: int, first: int, size: int) -> float:
    return cell(t, field, first) ** 2 - _tails(t, field, field, first, size)


@inlined
def centre(t: Floats2D, cone: Any, size: int, mu: float) -> None:
    first = cone.first
    for i in range(first, first + size):
        set_cell(t, WORK, i, cell(t, CONE_SLACK, i) - cell(t, CONE_DUAL, i))
    head, norm = cell(t, WORK, first), math.sqrt(_tails(t, WORK, WORK, first, size))
    upper, lower = _positive_root(head + norm, mu), _positive_root(head - norm, mu)
    for field, large, small in ((CONE_SLACK, upper, lower), (CONE_DUAL, mu / upper, mu / lower)):
        set_cell(t, field, first, (large + small) / 2)
        for i in range(first + 1, first + size):
            set_cell(t, field, i, (large - small) / 2 * cell(t, WORK, i) / norm if norm else 0.0)
    cone.slack_det, cone.dual_det, cone.product = upper * lower, (mu / upper) * (mu / lower), mu


@inlined
def _positive_root(difference: float, product: float) -> float:
    """Return the p > 0 with p - product / p = difference."""
    larger = (abs(difference) + math.sqrt(difference * difference + 4 * product)) / 2
    return larger if difference > 0 else product / larger


@inlined
def to_frame(t: Floats2D, cone: Any, size: int, source: int, target: int) -> None:
    """Rotate a vector into the frame. Householder's reflection finds the directions across the axis."""
    first = cone.first
    head, along = cell(t, source, first), _tails(t, AXIS, source, first, size)
    turn = (along + math.copysign(1.0, cell(t, AXIS, first + 1)) * cell(t, source, first + 1)) * cone.bend
    set_cell(t, target, first, (head + along) * HALF_ROOT)
    set_cell(t, target, first + 1, (head - along) * HALF_ROOT)
    for i in range(first + 2, first + size):
        set_cell(t, target, i, cell(t, source, i) - turn * cell(t, AXIS, i))


@inlined
def _from_frame(t: Floats2D, cone: Any, size: int, field: int) -> None:
    first = cone.first
    plus, minus, lead = cell(t, field, first), cell(t, field, first + 1), cell(t, AXIS, first + 1)
    along, turn = (plus - minus) * HALF_ROOT, _tails(t, AXIS, field, first + 1, size - 1) * cone.bend
    set_cell(t, field, first, (plus + minus) * HALF_ROOT)
    set_cell(t, field, first + 1, along * lead - turn * (lead + math.copysign(1.0, lead)))
    for i in range(first + 2, first + size):
        set_cell(t, field, i, cell(t, field, i) + (along - turn) * cell(t, AXIS, i))


@inlined
def _unscale(t: Floats2D, first: int, size: int, source: int, target: int, eta: float, beta: float) -> None:
    """Turn a scaled vector into the frame, and multiply it by the W of these stretches."""
    head, along = cell(t, source, first), cell(t, source, first + 1)
    set_cell(t, target, first, (head + along) * (HALF_ROOT * eta * beta))
    set_cell(t, target, first + 1, (head - along) * (HALF_ROOT * eta / beta))
    for i in range(first + 2, first + size):
        set_cell(t, target, i, eta * cell(t, source, i))


@inlined
def _set_scaled(t: Floats2D, field: int, first: int, plus: float, minus: float) -> None:
    set_cell(t, field, first, (plus + minus) * HALF_ROOT)
    set_cell(t, field, first + 1, (plus - minus) * HALF_ROOT)


@inlined
def update_scaling(t: Floats2D, cone: Any, size: int) -> None:
    """Find W from the determinants that the last move has left. The point itself has lost their digits."""
    first, p, y = cone.first, math.sqrt(cone.slack_det), math.sqrt(cone.dual_det)
    for i in range(first + 1, first + size):
        set_cell(t, AXIS, i, cell(t, CONE_SLACK, i) * y - cell(t, CONE_DUAL, i) * p)
    norm = math.sqrt(_tails(t, AXIS, AXIS, first, size))
    inverse = 1 / norm if norm else 0.0
    for i in range(first + 1, first + size):
        set_cell(t, AXIS, i, cell(t, AXIS, i) * inverse if norm else 1.0 * (i == first + 1))
    sinh = norm / math.sqrt(2 * p * y * (p * y + cone.product))
    cone.eta, cone.beta = eta, beta = math.sqrt(p / y), sinh + math.sqrt(1 + sinh * sinh)
    cone.bend = 1 / (1 + abs(cell(t, AXIS, first + 1)))

    # The slack is large along (1, a), and the dual along (1, -a). So neither part of l cancels.
    to_frame(t, cone, size, CONE_SLACK, SCALED)
    of_dual = (cell(t, CONE_DUAL, first) - _tails(t, AXIS, CONE_DUAL, first, size)) * HALF_ROOT
    _set_scaled(t, SCALED, first, cell(t, SCALED, first) / (eta * beta), of_dual * eta / beta)
    for i in range(first + 2, first + size):
        set_cell(t, SCALED, i, cell(t, SCALED, i) / eta)
    cone.det = _det(t, SCALED, first, size)
    for i in range(first, first + size):
        set_cell(t, AIMS, i, -cell(t, SCALED, i))
        set_cell(t, SCALING, i, eta * eta)
    to_frame(t, cone, size, GAP, GAP)
    if size <= LARGEST_ROTATED:
        set_cell(t, SCALING, first, (eta * beta) ** 2)
        set_cell(t, SCALING, first + 1, (eta / beta) ** 2)
    else:
        _lift(t, cone, size)


@inlined
def _lift(t: Floats2D, cone: Any, size: int) -> None:
    """Write 1 / H as a sum of three positive parts.

    In the plane of the head and the axis, eta^2 / H is [[c, -s], [-s, c]] with c^2 - s^2 = 1. The added
    column lowers the tail's weight along the axis to 1 / 2c. The added row and the head make up the rest.
    """
    first, square, (c, s, rest) = cone.first, cone.eta**2, _plane(cone)
    set_cell(t, AXIS, first, -s / rest)
    set_cell(t, SCALING, first, 2 * square * rest)
    set_cell(t, SCALING, first + size, square / rest)
    set_cell(t, SCALING, first + size + 1, -1 / (square * (2 * c - 1)))


@inlined
def _plane(cone: Any) -> tuple[float, float, float]:
    square = cone.beta**2
    c = (square + 1 / square) / 2
    return c, (square - 1 / square) / 2, c - 0.5 / c


@inlined
def _added_row(cone: Any) -> tuple[float, float]:
    """Return the added row's weights in the frame. The first is tiny, and a sum would lose it."""
    c, s, rest = _plane(cone)
    return (1 / cone.beta**2 - 0.5 / c) / rest * HALF_ROOT, (-s / rest - 1) * HALF_ROOT


@inlined
def right_side(t: Floats2D, cone: Any, size: int, direction: int) -> None:
    first = cone.first
    _unscale(t, first, size, AIMS + direction, SIDE, cone.eta, cone.beta)
    for i in range(first, first + size):
        set_cell(t, SIDE, i, cell(t, SIDE, i) + cell(t, GAP, i))
    if size > LARGEST_ROTATED:
        plus, minus = _added_row(cone)
        set_cell(t, SIDE, first + size, plus * cell(t, SIDE, first) + minus * cell(t, SIDE, first + 1))
        set_cell(t, SIDE, first + size + 1, 0.0)
        _from_frame(t, cone, size, SIDE)


@inlined
def read_step(t: Floats2D, cone: Any, size: int, direction: int) -> None:
    first, eta, beta = cone.first, cone.eta, cone.beta
    plus, minus = cell(t, SIDE, first), cell(t, SIDE, first + 1)
    if size > LARGEST_ROTATED:  # The column's own equation gives the tail's part along the axis.
        head, row, weights = plus, cell(t, SIDE, first + size), _added_row(cone)
        along = -cell(t, SCALING, first + size + 1) * cell(t, SIDE, first + size + 1)
        plus = (head + along) * HALF_ROOT + weights[0] * row
        minus = (head - along) * HALF_ROOT + weights[1] * row
        to_frame(t, cone, size, SIDE, SIDE)
    _set_scaled(t, DUAL_MOVES + direction, first, plus * eta * beta, minus * eta / beta)
    for i in range(first + 2, first + size):
        set_cell(t, DUAL_MOVES + direction, i, eta * cell(t, SIDE, i))


@inlined
def _steps(t: Floats2D, direction: int, line: int) -> tuple[float, float, float]:
    """Return the scaled point, the slack's step and the dual's."""
    dual = cell(t, DUAL_MOVES + direction, line)
    return cell(t, SCALED, line), cell(t, AIMS + direction, line) - dual, dual


@inlined
def reach(t: Floats2D, cone: Any, size: int, direction: int) -> tuple[float, float, float, float, float]:
    lp = ly = py = pp = yy = 0.0
    for i in range(cone.first + 1, cone.first + size):
        point, p, y = _steps(t, direction, i)
        lp, ly, py, pp, yy = lp + point * p, ly + point * y, py + p * y, pp + p * p, yy + y * y
    point, p, y = _steps(t, direction, cone.first)
    primal, dual = _rate(cone.det, point * p - lp, p * p - pp), _rate(cone.det, point * y - ly, y * y - yy)
    return primal, dual, point * p + lp, point * y + ly, p * y + py


@inlined
def _rate(c: float, b: float, a: float) -> float:
    """Return 1 / s for the first s at which the determinant c + 2 b s + a s^2 is 0."""
    return (math.sqrt(max(b * b - a * c, 0.0)) - b) / c


@inlined
def correct(t: Floats2D, cone: Any, size: int, target: float, weight: float) -> None:
    _, head_p, head_y = _steps(t, 0, cone.first)
    inner = head_p * head_y
    for i in range(cone.first + 1, cone.first + size):
        _, p, y = _steps(t, 0, i)
        set_cell(t, WORK, i, -weight * (head_p * y + head_y * p))
        inner += p * y
    set_cell(t, WORK, cone.first, target - weight * inner)
    _aim_further(t, cone, size, 0, 0)


@inlined
def recentre(
    t: Floats2D, cone: Any, size: int, old: int, lengths: tuple[float, float], limits: tuple[float, float]
) -> None:
    first, (low, high) = cone.first, limits
    point, p, y = _steps(t, old, first)
    head_p, head_y = point + lengths[0] * p, point + lengths[1] * y
    head = head_p * head_y
    for i in range(first + 1, first + size):
        point, p, y = _steps(t, old, i)
        p, y = point + lengths[0] * p, point + lengths[1] * y
        set_cell(t, WORK, i, head_p * y + head_y * p)
        head += p * y
    norm = math.sqrt(_tails(t, WORK, WORK, first, size))  # The product's eigenvalues are its head +- this.
    upper = max(min(max(head + norm, low), high) - (head + norm), -high)
    lower = max(min(max(head - norm, low), high) - (head - norm), -high)
    share = (upper - lower) / (2 * norm) if norm else 0.0
    set_cell(t, WORK, first, (upper + lower) / 2)
    for i in range(first + 1, first + size):
        set_cell(t, WORK, i, share * cell(t, WORK, i))
    _aim_further(t, cone, size, old, 1 - old)


@inlined
def _aim_further(t: Floats2D, cone: Any, size: int, old: int, new: int) -> None:
    """Add to an aim the u with l o u = WORK."""
    first, point = cone.first, cell(t, SCALED, cone.first)
    head, inverse = (
        (point * cell(t, WORK, first) - _tails(t, SCALED, WORK, first, size)) / cone.det,
        1 / point,
    )
    set_cell(t, AIMS + new, first, cell(t, AIMS + old, first) + head)
    for i in range(first + 1, first + size):
        set_cell(
            t,
            AIMS + new,
            i,
            cell(t, AIMS + old, i) + (cell(t, WORK, i) - head * cell(t, SCALED, i)) * inverse,
        )


@inlined
def move(t: Floats2D, cone: Any, size: int, direction: int, lengths: tuple[float, float]) -> None:
    first, eta, product = cone.first, cone.eta, 0.0
    for i in range(first, first + size):
        point, p, y = _steps(t, direction, i)
        p, y = point + lengths[0] * p, point + lengths[1] * y
        set_cell(t, CONE_SLACK, i, p)
        set_cell(t, CONE_DUAL, i, y)
        product += p * y
    cone.slack_det, cone.dual_det = (
        _det(t, CONE_SLACK, first, size) * eta**2,
        _det(t, CONE_DUAL, first, size) / eta**2,
    )
    cone.product = product
    _unscale(t, first, size, CONE_SLACK, CONE_SLACK, eta, cone.beta)
    _unscale(t, first, size, CONE_DUAL, CONE_DUAL, 1 / eta, 1 / cone.beta)
    _from_frame(t, cone, size, CONE_SLACK)
    _from_frame(t, cone, size, CONE_DUAL)

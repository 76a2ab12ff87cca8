"""The power cone {(x, y, z): x, y >= 0, g >= |z|}, where g = x^a y^b is the *mean*, and a + b = 1.

Its dual holds the (u, v, w) for which (u / a, v / b, w) is in the cone. Its barrier is Chares's (2009),
F = -log(g - z) - log(g + z) - b log x - a log y. `nonsymmetric.py` says what each function is for.
"""

import math

from hpr_core.cones.roots import MOST_ROUNDS, NEGLIGIBLE_SHARE, ROOT_RANGE, next_guess
from hpr_core.cones.triples import Triple, Triples, largest_size, plus, scaled, transposed
from hpr_core.runtime.kernels import inlined


@inlined
def _mean(x: float, y: float, a: float) -> float:
    return y * math.exp(a * math.log(x / y))


@inlined
def is_inside(p: Triple, a: float) -> bool:
    x, y, z = p
    return x > 0 and y > 0 and (abs(z) < min(x, y) or abs(z) < _mean(x, y, a))


@inlined
def from_dual(dual: Triple, a: float) -> Triple:
    """Apply the linear map that takes the dual cone to the cone."""
    return dual[0] / a, dual[1] / (1 - a), dual[2]


@inlined
def central_point(a: float) -> Triple:
    return math.sqrt(1 + a), math.sqrt(2 - a), 0.0


@inlined
def parts(point: Triple, a: float, logit: float) -> tuple[Triple, Triple, float]:
    """Return the p in the cone and the d in its dual with p - d = point and p'd = 0, and the root.

    After Hien (2015), they follow from the parts of |z| that p and d take. The search is for the logarithm
    of their ratio, and starts from the given one. The point's largest entry must be near 1.
    """
    (x, y, z), zero = point, (0.0, 0.0, 0.0)
    if abs(z) <= NEGLIGIBLE_SHARE:
        return (max(x, 0.0), max(y, 0.0), 0.0), (max(-x, 0.0), max(-y, 0.0), 0.0), logit
    if is_inside(point, a):
        return point, zero, logit
    if is_inside(from_dual(scaled(-1.0, point), a), a):
        return zero, scaled(-1.0, point), logit
    bracket, is_root = (-ROOT_RANGE, ROOT_RANGE, 2 * ROOT_RANGE), False
    own = other = px = py = dx = dy = 0.0
    for _ in range(MOST_ROUNDS):
        ratio = math.exp(logit)
        share = 1 / (1 + ratio)
        own, other = z * share, z * share * ratio
        (px, dx), (py, dy) = _split(x, a * own * other), _split(y, (1 - a) * own * other)
        if is_root:
            break
        value = a * math.log(px / abs(own)) + (1 - a) * math.log(py / abs(own))
        of_dual = a * dx / (px + dx) + (1 - a) * dy / (py + dy)
        of_primal = a * px / (px + dx) + (1 - a) * py / (py + dy)
        logit, is_root, bracket = next_guess(logit, value, share * (of_dual + ratio * of_primal), bracket)
    # At an end of the range, the smaller part is negligible, and its cone has no room for it.
    own, other = own * (logit < ROOT_RANGE - 1), other * (logit > 1 - ROOT_RANGE)
    return (px, py, own), (dx, dy, -other), logit


@inlined
def _split(difference: float, product: float) -> tuple[float, float]:
    """Return the two positive numbers with this difference and this product."""
    larger = (abs(difference) + math.sqrt(difference * difference + 4 * product)) / 2
    return (larger, product / larger) if difference > 0 else (product / larger, larger)


@inlined
def depth(p: Triple, a: float) -> float:
    x, y, z = p
    if not (x > 0 and y > 0):
        return 0.0
    g = _mean(x, y, a)
    return min((g - abs(z)) / math.sqrt(1 + (a * g / x) ** 2 + ((1 - a) * g / y) ** 2), x, y)


@inlined
def clearance(p: Triple, noise: float) -> float:
    """A z that is not 0 needs room in both x and y."""
    return max(0.0, min(p[0], p[1]) / largest_size(p)) if abs(p[2]) > noise else 1.0


@inlined
def _hessian(p: Triple, a: float) -> tuple[float, float, float, tuple[float, float, float, float, float]]:
    """Return g, the ratio of its two gaps to z, the weight of the turn in -log(g - z) - log(g + z), and the
    five entries of Cholesky's factor of F''.

    That is in the relative steps of the smaller gap and of g, and the *turn*: the relative step of x less
    that of y. The larger gap's relative step is (1 + ratio) times that of g, less ratio times the smaller's.
    """
    g, size, ab = _mean(p[0], p[1], a), abs(p[2]), a * (1 - a)
    ratio, bend = (g - size) / (g + size), 2 * ab * (g / (g - size)) * (g / (g + size))
    first = math.sqrt(1 + ratio * ratio)
    second = math.sqrt(1 + ((1 + ratio) / first) ** 2)
    skew = (1 - 2 * a) / second
    third = math.sqrt(ab + bend + (1 - 2 * a) ** 2 - skew * skew)
    return g, ratio, bend, (first, -ratio * (1 + ratio) / first, second, skew, third)


@inlined
def _steps(factor: tuple[float, float, float, float, float], local: Triple) -> Triple:
    """Return the smaller gap's relative step, that of g, and the turn."""
    turn = local[2] / factor[4]
    mean = (local[1] - factor[3] * turn) / factor[2]
    return (local[0] - factor[1] * mean) / factor[0], mean, turn


@inlined
def _local(factor: tuple[float, float, float, float, float], by_step: Triple) -> Triple:
    """Apply the transpose of `_steps`."""
    first = by_step[0] / factor[0]
    second = (by_step[1] - factor[1] * first) / factor[2]
    return first, second, (by_step[2] - factor[3] * second) / factor[4]


@inlined
def chart(p: Triple, a: float) -> tuple[Triples, Triples]:
    (x, y, z), (g, _, _, factor) = p, _hessian(p, a)
    gap, sign = g - abs(z), math.copysign(1.0, z)
    basis_z = _local(factor, (-sign * gap, sign * g, 0.0))
    basis_x, basis_y = _local(factor, (0.0, x, (1 - a) * x)), _local(factor, (0.0, y, -a * y))
    of_mean, of_turn = (a / x, (1 - a) / y, 0.0), (1 / x, -1 / y, 0.0)
    of_gap = scaled(1 / gap, (g * of_mean[0], g * of_mean[1], -sign))
    return transposed((basis_x, basis_y, basis_z)), (
        plus(scaled(factor[0], of_gap), factor[1], of_mean),
        plus(scaled(factor[2], of_mean), factor[3], of_turn),
        scaled(factor[4], of_turn),
    )


@inlined
def curvature(p: Triple, a: float, one: Triple, other: Triple) -> Triple:
    _, ratio, bend, factor = _hessian(p, a)
    (gap_1, mean_1, turn_1), (gap_2, mean_2, turn_2), b = _steps(factor, one), _steps(factor, other), 1 - a
    wide_1, wide_2 = mean_1 + ratio * (mean_1 - gap_1), mean_2 + ratio * (mean_2 - gap_2)
    near, far = bend / (2 + 2 * ratio), bend * ratio / (2 + 2 * ratio)  # Half of each gap's part in `bend`.
    turns = turn_1 * turn_2
    by_gap, by_wide = gap_1 * gap_2 + near * turns, wide_1 * wide_2 + far * turns
    by_x = b * (mean_1 + b * turn_1) * (mean_2 + b * turn_2)
    by_y = a * (mean_1 - a * turn_1) * (mean_2 - a * turn_2)
    by_turn = near * ((gap_1 + mean_1) * turn_2 + (gap_2 + mean_2) * turn_1)
    by_turn += far * ((wide_1 + mean_1) * turn_2 + (wide_2 + mean_2) * turn_1)
    by_turn += b * by_x - a * by_y - (a - b) * bend * turns
    by_mean = (1 + ratio) * by_wide + by_x + by_y + bend * turns / 2
    return _local(factor, (by_gap - ratio * by_wide, by_mean, by_turn))


@inlined
def shadow(dual: Triple, a: float) -> Triple:
    """The point follows from t = z^2 / (g^2 - z^2), for which t (1 + t) = r^2 (t + A)^2a (t + B)^2b. Here r
    is the dual's |w| over its own mean."""
    (u, v, w), b = dual, 1 - a
    mean = _mean(u / a, v / b, a)
    r, A, B = max(abs(w) / mean, NEGLIGIBLE_SHARE), (1 + a) / (2 * a), (1 + b) / (2 * b)
    # The root for a = 1/2, where A = B = 3/2, is a good start.
    half, rest = (1 - 3 * r * r) / 2, (1 - r) * (1 + r)
    radius = math.sqrt(half * half + 2.25 * r * r * rest)
    t = 2.25 * r * r / (half + radius) if half > 0 else (radius - half) / rest
    goal = math.log(r)
    for _ in range(MOST_ROUNDS):
        miss = math.log1p(1 / t) / 2 - a * math.log1p(A / t) - b * math.log1p(B / t) - goal
        step = miss / (a * A / (t + A) + b * B / (t + B) - 0.5 / (1 + t))  # Newton's, in log t.
        t = t / (1 + step) if step > 0 else t * (1 - step)
        if not abs(step) > 1e-4:
            break
    return 2 * a * (t + A) / u, 2 * b * (t + B) / v, -math.copysign(2 * t / (r * mean), w)

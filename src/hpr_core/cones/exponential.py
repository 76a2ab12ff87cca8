"""The exponential cone: the closure of {(x, y, z): y > 0, y exp(x / y) <= z}.

Its dual is the closure of {(u, v, w): u < 0, -u exp(v / u - 1) <= w}. With the *margin* m = y log(z / y) - x,
its barrier is F = -log m - log y - log z. `nonsymmetric.py` says what each function is for.
"""

import math

from hpr_core.cones.roots import CONVERGED, MOST_ROUNDS, NEGLIGIBLE_SHARE, ROOT_RANGE, next_guess
from hpr_core.cones.triples import Triple, Triples, inner, largest_size, scaled
from hpr_core.runtime.kernels import inlined

CENTRAL_POINT = -0.8278383990656786, 0.8051020015847954, 1.290927709856958  # It equals -F' there.
TWO_ROOT = math.sqrt(2.0)


@inlined
def is_inside(p: Triple) -> bool:
    x, y, z = p
    return y > 0 and z > 0 and x < y * math.log(z / y)


@inlined
def from_dual(dual: Triple) -> Triple:
    """Apply the linear map that takes the dual cone to the cone."""
    return dual[0] - dual[1], -dual[0], dual[2]


@inlined
def parts(point: Triple, rho: float) -> tuple[Triple, Triple, float]:
    """Return the p in the cone and the d in its dual with p - d = point and p'd = 0, and the root.

    After Friberg (2023), p lies along (rho, 1, exp rho) and d along (-1, rho - 1, exp -rho), for the root of
    a rising function. The search starts from the given rho. The point's largest entry must be near 1.
    """
    (x, y, z), zero = point, (0.0, 0.0, 0.0)
    if x <= NEGLIGIBLE_SHARE and y <= NEGLIGIBLE_SHARE:
        return (min(x, 0.0), 0.0, max(z, 0.0)), (0.0, max(-y, 0.0), max(-z, 0.0)), rho
    if is_inside(point):
        return point, zero, rho
    if is_inside(from_dual(scaled(-1.0, point))):
        return zero, scaled(-1.0, point), rho
    low, high = 1 - y / x if x > 0 else -math.inf, x / y if y > 0 else math.inf
    low, high = max(low, min(high, 0.0) - ROOT_RANGE), min(high, max(low, 0.0) + ROOT_RANGE)
    rho, bracket, small = min(max(rho, low), high), (low, high, high - low), 0.0
    for _ in range(MOST_ROUNDS):
        # The function is up exp(rho) - down exp(-rho) - z square, times exp -|rho| so that it stays in range.
        small, old, square = math.exp(-abs(rho)), rho, rho * rho - rho + 1
        up, down = (rho - 1) * x + y, x - rho * y
        if rho > 0:
            value = up - small * (down * small + z * square)
            slope = x + small * ((y + 2 * down) * small + z * (square - 2 * rho + 1))
        else:
            value = small * (up * small - z * square) - down
            slope = y + small * ((x + 2 * up) * small - z * (square + 2 * rho - 1))
        rho, is_root, bracket = next_guess(rho, value, slope, bracket)
        if is_root:
            is_near = abs(rho - old) <= CONVERGED
            small = small * (1 + (abs(old) - abs(rho))) if is_near else math.exp(-abs(rho))
            break
    along = (rho * small, small, 1.0) if rho > 0 else (rho, 1.0, small)
    against = (-1.0, rho - 1, small) if rho > 0 else (-small, (rho - 1) * small, 1.0)
    return _on_ray(point, along), _on_ray(scaled(-1.0, point), against), rho


@inlined
def _on_ray(point: Triple, ray: Triple) -> Triple:
    return scaled(max(inner(point, ray), 0.0) / inner(ray, ray), ray)


@inlined
def depth(p: Triple) -> float:
    x, y, z = p
    if not (y > 0 and z > 0):
        return 0.0
    log = math.log(z / y)
    return min((y * log - x) / math.sqrt(1 + (log - 1) ** 2 + (y / z) ** 2), y, z)


@inlined
def clearance(p: Triple, noise: float) -> float:
    """A positive x needs room in y, and a positive y needs room in z."""
    x, y, z = p
    size = largest_size(p)
    return max(0.0, min(y / size if x > noise else 1.0, max(z, noise) / size if y > noise else 1.0))


@inlined
def chart(p: Triple) -> tuple[Triples, Triples]:
    """With the relative steps a, b and c in m, y and z, F'' is a^2 + (b + c)^2 / 2 + k^2 (b - c)^2."""
    x, y, z = p
    log = math.log(z / y)
    margin = y * log - x
    k = math.sqrt(0.5 + y / margin)
    by_y, by_z, half = 1 / y, 1 / z, 0.5 / k
    basis = (
        (-margin, 0.0, 0.0),
        scaled(1 / TWO_ROOT, (y * log, y, z)),
        scaled(half, (y * (log - 2), y, -z)),
    )
    coordinates = (
        scaled(1 / margin, (-1.0, log - 1, y * by_z)),
        (0.0, by_y / TWO_ROOT, by_z / TWO_ROOT),
        (0.0, k * by_y, -k * by_z),
    )
    return basis, coordinates


@inlined
def curvature(p: Triple, a: Triple, b: Triple) -> Triple:
    margin = p[1] * math.log(p[2] / p[1]) - p[0]
    k = math.sqrt(0.5 + p[1] / margin)
    half = p[1] / margin / 2
    (mean_a, turn_a), (mean_b, turn_b) = (a[1] / TWO_ROOT, a[2] / k), (b[1] / TWO_ROOT, b[2] / k)
    of_y = (mean_a + turn_a / 2) * (mean_b + turn_b / 2)
    of_z = (mean_a - turn_a / 2) * (mean_b - turn_b / 2)
    both = half * turn_a * turn_b
    by_turn = half * ((a[0] + mean_a) * turn_b + (b[0] + mean_b) * turn_a) + (of_y - of_z - both) / 2
    return a[0] * b[0] + both, (both + of_y + of_z) / TWO_ROOT, by_turn / k


@inlined
def shadow(dual: Triple) -> Triple:
    """The point's m / y is the r with r + log(1 + r) = the dual's own margin over -u."""
    u, v, w = dual
    log = math.log(-u / w)
    margin = 1 - v / u - log
    r = margin * (margin + 8) / (margin + 16)
    for _ in range(MOST_ROUNDS):
        miss = r + math.log1p(r) - margin
        step = miss * (1 + r) / (2 + r + miss / (4 + 2 * r))  # Halley's.
        r -= step
        if not abs(step) > 1e-3 * r:
            break
    y = -1 / (u * r)
    return y * (log + margin - 2 * r), y, (1 + 1 / r) / w

"""Cone programs with a planted optimum or ray, and checks that share no code with the solver."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hpr_core import ConeProgram

INF = np.inf
SIZES = (1, 2, 3, 3, 3, 4, 5, 9, 40)


def cones_of(p):
    """Each cone's size and exponent. That is None for a second-order cone, and 0 for an exponential one."""
    return [*((size, None) for size in p.soc), *[(3, 0.0)] * p.exp, *((3, a) for a in p.power)]


def _stated(cones):
    soc, exponents = [size for size, a in cones if a is None], [a for _, a in cones]
    return {"soc": soc, "exp": exponents.count(0.0), "power": [a for a in exponents if a]}


def is_near(points, a, is_dual, room):
    """Whether each point is in a nonsymmetric cone, once its entries have moved by `room`."""
    x, y, z = points.T
    if is_dual:
        x, y = (x / a, y / (1 - a)) if a else (x - y, -x)
    with np.errstate(all="ignore"):
        if a:
            return (x + room) ** a * (y + room) ** (1 - a) >= abs(z) - room
        return (y >= -room) & np.any(
            [x - room <= w * np.log((z + room) / w) for w in (y + room, np.maximum(y - room, 1e-9 * room))], 0
        )


def assert_in_cones(vector, p, is_dual, share, sizes):
    """Each cone may be missed by this share of its part of `sizes`."""
    ends = np.cumsum([size for size, _ in cones_of(p)])[:-1]
    for part, own, (_, a) in zip(np.split(vector, ends), np.split(sizes, ends), cones_of(p), strict=True):
        room = share * np.linalg.norm(own) + 1e-200
        assert part[0] - np.linalg.norm(part[1:]) >= -room if a is None else is_near(part, a, is_dual, room)


def centre(a):
    """A point inside both a nonsymmetric cone and its dual."""
    return np.array([1.0, 1.0, 0.0] if a else [-1.0, 0.8, 1.3])


def curved_pair(rng, a, spread=2):
    """A slack and a dual that face each other on the curved part of a nonsymmetric cone's boundary."""
    r = rng.uniform(-spread, spread)
    if a:
        sign, mean = rng.choice([-1, 1]), np.exp(a * r)
        pair = [np.exp(r), 1, sign * mean], [a / np.exp(r), 1 - a, -sign / mean]
    else:
        pair = [r, 1, np.exp(r)], [-1, r - 1, np.exp(-r)]
    return [np.array(vector) / np.linalg.norm(vector) for vector in pair]


def _pair(rng, cone, kinds):
    """A slack and a dual of one cone, whose product is 0."""
    (size, a), zero = cone, np.zeros(cone[0])
    if a is None:
        axis = rng.normal(size=size - 1)
        axis /= np.linalg.norm(axis) or 1.0
        inside = dual_inside = np.r_[1.0, rng.random() * 0.9 * axis]
        edge, facing = np.r_[1.0, axis] * (size > 1), np.r_[1.0, -axis]
    else:
        edge, facing = curved_pair(rng, a)
        inside, dual_inside = edge + centre(a) / 2, facing + centre(a) / 2
    pairs = {
        "edge": (edge, facing),
        "inside": (inside, zero),
        "tip": (zero, dual_inside),
        "both": (zero, zero),
    }
    return [vector * rng.uniform(0.3, 3) for vector in pairs[rng.choice(kinds)]]


def _frame(rng, sizes=None, curved=0):
    """With up to `curved` exponential cones and as many power cones, there are fewer of second order."""
    soc = rng.choice(SIZES, rng.integers(*(0, 3) if curved else (1, 9))) if sizes is None else sizes
    cones = [(size, None) for size in soc]
    if curved:
        exp = rng.integers(curved + 1)
        cones += [(3, 0.0)] * exp + [
            (3, a) for a in rng.uniform(0.05, 0.95, rng.integers(exp == 0, curved + 1))
        ]
    total = sum(size for size, _ in cones)
    n, m = int(rng.integers(4, 30)) + total // 4, rng.integers(0, 12)
    A, G = (
        sp.random_array((rows, n), density=min(1, 4 / n), random_state=rng, data_sampler=rng.standard_normal)
        + sp.csr_array((np.ones(rows), (np.arange(rows), rng.integers(n, size=rows))), (rows, n))
        for rows in (m, total)
    )
    return A, G, cones


def _bounds(rng, values):
    """Bounds around these values, and duals that suit them."""
    kind, size = rng.integers(5, size=len(values)), rng.uniform(0.3, 3, len(values))
    lower = np.choose(kind, [values, -INF, values, values - 1, -INF])
    upper = np.choose(kind, [INF, values, values, values + 2, INF])
    return lower, upper, size * np.choose(kind, [1, -1, rng.choice([-1, 1]), 0, 0])


def optimum(seed, kinds=("edge", "edge", "inside", "tip"), sizes=None, curved=0):
    """A problem and its optimal value. Every third has a Q, and every fourth is maximised."""
    rng = np.random.default_rng(seed)
    A, G, cones = _frame(rng, sizes, curved)
    x, root = rng.normal(size=A.shape[1]), sp.random_array((3, A.shape[1]), density=0.3, random_state=rng)
    Q = root.T @ root * (seed % 3 == 0)
    slack, s = map(np.concatenate, zip(*(_pair(rng, cone, kinds) for cone in cones), strict=True))
    (*rows, y), (*columns, z) = _bounds(rng, A @ x), _bounds(rng, x)
    c, sign = A.T @ y + G.T @ s + z - Q @ x, -1 if seed % 4 == 3 else 1
    problem = ConeProgram(
        sign * c, A, *rows, *columns, 0.0, sign < 0, G=G, h=slack - G @ x, Q=sign * Q, **_stated(cones)
    )
    return problem, sign * (c @ x + x @ Q @ x / 2)


def infeasible(seed, curved=0):
    """One more row says that a nonnegative sum of the cones' slacks is negative."""
    problem, rng = optimum(seed, ("inside",), curved=curved)[0], np.random.default_rng(seed)
    s = np.concatenate(
        [
            _pair(rng, cone, ("tip", "edge", "inside")[: 3 if k else 1])[1]
            for k, cone in enumerate(cones_of(problem))
        ]
    )
    A = sp.vstack([problem.A, sp.csr_array((problem.G.T @ s)[None])])
    upper = np.append(problem.row_upper, -s @ problem.h - 10 ** rng.uniform(-2, 0))
    return replace(problem, A=A, row_lower=np.append(problem.row_lower, -INF), row_upper=upper)


def unbounded(seed, curved=0):
    """A feasible problem with a ray, which leads into the first cone, and along the others' boundaries."""
    rng = np.random.default_rng(seed)
    A, G, cones = _frame(rng, None, curved)
    x, d = rng.normal(size=(2, A.shape[1]))
    kinds = [("inside", "edge", "tip")[: 3 if k else 1] for k in range(len(cones))]
    along = np.concatenate([_pair(rng, *given)[0] for given in zip(cones, kinds, strict=True)])
    G = sp.hstack([G, sp.csr_array((along - G @ d)[:, None])])
    A = sp.hstack([A, sp.csr_array((rng.random(A.shape[0]).round() - A @ d)[:, None])])
    x, slack = np.append(x, 0.0), np.concatenate([_pair(rng, cone, ("inside",))[0] for cone in cones])
    c = rng.normal(size=len(d))
    return ConeProgram(
        np.append(c, -c @ d - 1), A, A @ x - 1, INF, -INF, G=G, h=slack - G @ x, **_stated(cones)
    )


def in_odd_units(problem, seed, digits=3):
    """The same problem, with each row, cone and column in a unit of its own."""
    rng, p = np.random.default_rng(seed), problem
    sizes = [size for size, _ in cones_of(p)]
    r, k, s = (10 ** rng.uniform(-digits, digits, size) for size in (p.A.shape[0], len(sizes), len(p.c)))
    R, K, S = (sp.diags_array(v, shape=(len(v),) * 2) for v in (r, k.repeat(sizes), s))
    bounds = p.row_lower * r, p.row_upper * r, p.col_lower / s, p.col_upper / s
    Q = None if p.Q is None else S @ p.Q @ S
    return ConeProgram(
        p.c * s, R @ p.A @ S, *bounds, 0.0, p.maximize, G=K @ p.G @ S, h=K @ p.h, Q=Q, **_stated(cones_of(p))
    )


def _support(duals, lower, upper):
    bounds = np.where(duals > 0, lower, np.where(duals < 0, upper, 0.0))
    return duals @ bounds


def assert_optimal(p, result, value, tolerance=1e-6):
    assert result.status.name == "OPTIMAL", result.message
    assert abs(result.objective - value) <= tolerance * (1 + abs(value))
    sign, x, activity = -1 if p.maximize else 1, result.x, p.A @ result.x
    y, s, z = sign * result.y, sign * result.cone_duals, sign * result.z
    gradient = sign * (p.c + (0 if p.Q is None else p.Q @ x))
    assert_in_cones(p.G @ x + p.h, p, False, tolerance, 1 + abs(p.G) @ abs(x))
    assert (
        np.maximum(p.row_lower - activity, activity - p.row_upper) <= tolerance * (1 + abs(p.A) @ abs(x))
    ).all()
    assert_in_cones(s, p, True, 1e-13, s)
    assert np.linalg.norm(gradient - p.A.T @ y - p.G.T @ s - z) <= tolerance * (1 + np.linalg.norm(gradient))
    dual = _support(y, p.row_lower, p.row_upper) + _support(z, p.col_lower, p.col_upper) - p.h @ s
    assert abs(dual - gradient @ x) <= tolerance * (1 + abs(dual))


def assert_infeasible(p, result):
    assert result.status.name == "INFEASIBLE", result.message
    y, s = np.split(result.ray, [p.A.shape[0]])
    z, terms = -(p.A.T @ y + p.G.T @ s), abs(p.A.T) @ abs(y) + abs(p.G.T) @ abs(s)
    z[abs(z) <= 1e-10 * terms] = 0.0
    assert_in_cones(s, p, True, 1e-13, s)
    assert _support(y, p.row_lower, p.row_upper) + _support(z, p.col_lower, p.col_upper) - p.h @ s > 0.99


def assert_unbounded(p, result):
    assert result.status.name == "UNBOUNDED", result.message
    d = result.ray
    assert p.c @ d < -0.99
    assert_in_cones(p.G @ d, p, False, 1e-9, abs(p.G) @ abs(d))
    assert (p.A @ d >= -1e-10 * (abs(p.A) @ abs(d))).all()


def with_copies(p):
    """The same problem, in which a free column stands for each of the cones' rows."""
    rows, copies = len(p.h), sp.eye_array(len(p.h))
    A = sp.block_array([[p.A, None], [p.G, -2 * copies]])
    G = sp.hstack([sp.csr_array(p.G.shape), 2 * copies])
    row_bounds = (np.append(bound, -p.h) for bound in (p.row_lower, p.row_upper))
    columns = np.append(p.col_lower, [-INF] * rows), np.append(p.col_upper, [INF] * rows)
    Q = None if p.Q is None else sp.block_diag([p.Q, 0 * copies])
    return ConeProgram(
        np.append(p.c, np.zeros(rows)),
        A,
        *row_bounds,
        *columns,
        0.0,
        p.maximize,
        G=G,
        Q=Q,
        **_stated(cones_of(p)),
    )

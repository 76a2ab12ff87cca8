"""A model from each of CVXPY's atoms that needs no semidefinite cone, against Clarabel or else SCS."""

import inspect
import warnings

import numpy as np
import pytest

import hpr_backends  # noqa: F401

cp = pytest.importorskip("cvxpy")
EXACT = {"approx": False} if "approx" in inspect.signature(cp.pnorm).parameters else {}
ORACLES = (
    {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    {"solver": "CLARABEL", "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9},
    {"solver": "SCS", "eps": 1e-8},
)

# Each takes a positive x of 4 entries, and a v of 6 with either sign.
OF_V = [
    "abs",
    "cummax",
    "exp",
    "huber",
    "logistic",
    "log_normcdf",
    "log_sum_exp",
    "max",
    "min",
    "neg",
    "norm1",
    "norm2",
    "norm_inf",
    "pos",
    "ptp",
    "square",
    "std",
    "sum_squares",
    "tv",
    "var",
]
OF_X = [
    "entr",
    "geo_mean",
    "harmonic_mean",
    "inv_pos",
    "inv_prod",
    "log",
    "log1p",
    "loggamma",
    "sqrt",
]
ATOMS = {name: lambda x, v, name=name: getattr(cp, name)(v) for name in OF_V}
ATOMS |= {name: lambda x, v, name=name: getattr(cp, name)(x) for name in OF_X}
ATOMS |= {
    "cvar": lambda x, v: cp.cvar(v, 0.6),
    "dotsort": lambda x, v: cp.dotsort(v, np.array([3.0, 1.0, 0.5])),
    "geo_mean, exact": lambda x, v: cp.geo_mean(x, [1, 2, 3, 1.5], **EXACT),
    "kl_div": lambda x, v: cp.kl_div(x[:2], x[2:]),
    "log_sum_exp, by axis": lambda x, v: cp.log_sum_exp(cp.reshape(v, (2, 3), order="F"), axis=1),
    "maximum": lambda x, v: cp.maximum(v[:4], x),
    "minimum": lambda x, v: cp.minimum(v[:4], x),
    "mixed_norm": lambda x, v: cp.mixed_norm(cp.reshape(v, (2, 3), order="F"), 2, 1),
    "norm": lambda x, v: cp.norm(cp.reshape(v, (2, 3), order="F"), axis=1),
    "pnorm": lambda x, v: cp.pnorm(v, 3),
    "power": lambda x, v: cp.power(x, 1.5),
    "quad_form": lambda x, v: cp.quad_form(v, np.eye(6) + 0.5),
    "quad_over_lin": lambda x, v: cp.quad_over_lin(v, x[0]),
    "rel_entr": lambda x, v: cp.rel_entr(x[:2], x[2:]),
    "scalene": lambda x, v: cp.scalene(v, 2, 3),
    "sum_largest": lambda x, v: cp.sum_largest(v, 2),
    "xexp": lambda x, v: cp.xexp(cp.abs(v) / 3),
    "sum_smallest": lambda x, v: cp.sum_smallest(v, 2),
}
ATOMS |= {f"pnorm, exact {p}": lambda x, v, p=p: cp.pnorm(x, p, **EXACT) for p in (-1.3, 0.4, 2.7)}
ATOMS |= {f"power, exact {p}": lambda x, v, p=p: cp.power(x, p, **EXACT) for p in (-1.3, 0.4, 2.7)}

# These take only a positive x, and need gp=True.
GEOMETRIC_ATOMS = {
    "cumprod": lambda x: cp.cumprod(x),
    "diff_pos": lambda x: 1 / cp.diff_pos(5 * x[0], x[1] * x[2]),
    "exp": lambda x: cp.exp(x),
    "eye_minus_inv": lambda x: cp.eye_minus_inv(cp.reshape(x, (2, 2), order="F") / 9),
    "geo_mean": lambda x: cp.geo_mean(x),
    "gmatmul": lambda x: cp.gmatmul(np.array([[1, -2, 0.5, 1]]), x),
    "harmonic_mean": lambda x: 1 / cp.harmonic_mean(x),
    "log": lambda x: 1 / cp.log(9 * x),
    "max": lambda x: cp.max(x),
    "one_minus_pos": lambda x: 1 / cp.one_minus_pos(x / 9),
    "pf_eigenvalue": lambda x: cp.pf_eigenvalue(cp.reshape(x, (2, 2), order="F")),
    "pnorm": lambda x: cp.pnorm(x, 3),
    "prod": lambda x: cp.prod(x),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[1:], x[0]),
    "resolvent": lambda x: cp.resolvent(cp.reshape(x, (2, 2), order="F"), 9),
    "xexp": lambda x: cp.xexp(x),
}


def assert_agrees(problem, x, **options):
    """The first row must be active, or its atom would not have been tested."""

    def flat(*values):
        return np.hstack([flat(*part) if isinstance(part, list) else np.ravel(part) for part in values])

    def answer():
        return flat(x.value, *(row.dual_value for row in problem.constraints))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = next(
            (value, answer())
            for oracle in ORACLES
            if (value := problem.solve(**oracle, **options)) is not None and problem.status == "optimal"
        )
        assert problem.solve(solver="HPRLP", tolerance=1e-10, **options) == pytest.approx(theirs[0], abs=1e-6)
    np.testing.assert_allclose(answer(), theirs[1], atol=3e-4, rtol=3e-4)
    assert abs(flat(problem.constraints[0].dual_value)).max() > 1e-4


@pytest.mark.parametrize("atom", ATOMS)
@pytest.mark.parametrize("seed", range(2))
def test_an_atom_in_a_constraint(atom, seed):
    """The target lies where the atom is worse than at the start, which is all that the first row allows."""
    if not hasattr(cp, atom.partition(",")[0]):
        pytest.skip("This CVXPY lacks the atom")
    rng, x = np.random.default_rng(seed), cp.Variable(4)
    value = cp.sum(ATOMS[atom](x, rng.normal(size=(6, 4)) @ (x - 1) + rng.normal(size=6)))
    value, points, found = value if value.is_convex() else -value, rng.uniform(0.5, 2, (12, 4)), []
    for x.value in points:
        found.append(float(np.sum(value.value)))
    rows = [value <= np.median(found), x >= 0.4, cp.sum(x) <= 9]
    distance = cp.sum_squares(x - points[np.argmax(found)])
    assert_agrees(cp.Problem(cp.Maximize(-distance) if seed else cp.Minimize(distance), rows), x)


@pytest.mark.parametrize("atom", GEOMETRIC_ATOMS)
def test_an_atom_in_a_geometric_program(atom):
    rng, x = np.random.default_rng(0), cp.Variable(4, pos=True)
    value, points, found = cp.sum(GEOMETRIC_ATOMS[atom](x)), rng.uniform(0.5, 2, (12, 4)), []
    for x.value in points:
        found.append(float(value.value))
    target = points[np.argmax(found)]
    distance = cp.sum(x / target + cp.multiply(target, x**-1))
    assert_agrees(cp.Problem(cp.Minimize(distance), [value <= np.median(found)]), x, gp=True)


def test_a_perspective():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    rows = [cp.perspective(cp.exp(x), s) <= 2]
    assert_agrees(cp.Problem(cp.Minimize((x - 2) ** 2 + (s - 1) ** 2), rows), x)


@pytest.mark.parametrize(
    "cone",
    [
        lambda x: cp.SOC(x[0], x[1:]),
        lambda x: cp.ExpCone(x[3], x[1], x[0]),
        lambda x: cp.PowCone3D(x[0], x[1], x[3], 0.3),
        lambda x: cp.PowCone3D(x[:2], x[1:3], x[2:], [0.3, 0.8]),
        lambda x: cp.PowConeND(x[:3], x[3], np.array([0.2, 0.3, 0.5])),
    ],
)
def test_a_cone_as_a_constraint(cone):
    x = cp.Variable(4)
    assert_agrees(cp.Problem(cp.Minimize(cp.sum_squares(x - [0.1, 1, 2, 3])), [cone(x)]), x)

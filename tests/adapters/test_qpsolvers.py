"""qpsolvers' three entry points, its signs and its errors."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import hpr_backends  # noqa: F401

qpsolvers = pytest.importorskip("qpsolvers")

P, Q = np.array([[4.0, 1, 0], [1, 2, 0], [0, 0, 1]]), np.array([-9.0, 4, -3])
PARTS = (
    {"G": np.array([[1.0, 1, 1], [1, -1, 0]]), "h": np.array([9.0, 2])},
    {"A": np.array([[1.0, 2, 1]]), "b": np.array([1.0])},
    {"lb": np.array([-np.inf, -0.5, 0])},
    {"ub": np.array([5, np.inf, 0.25])},
)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_any_parts_give_multipliers_in_its_signs(form):
    for count in range(len(PARTS) + 1):
        for parts in itertools.combinations(PARTS, count):
            given = {name: form(v) if v.ndim == 2 else v for part in parts for name, v in part.items()}
            found = qpsolvers.solve_problem(qpsolvers.Problem(form(P), Q, **given), solver="hprlp")
            assert found.is_optimal(1e-8), list(given)
            sizes = 2 * ("G" in given), 1 * ("A" in given), 3 * ("lb" in given or "ub" in given)
            assert (len(found.z), len(found.y), len(found.z_box)) == sizes
            assert (found.z >= 0).all()
            assert found.obj == pytest.approx(found.x @ P @ found.x / 2 + Q @ found.x)


def test_options_and_initvals_reach_the_core(calls, capsys):
    x = qpsolvers.solve_qp(P, Q, solver="hprlp", initvals=np.ones(3), tolerance=1e-6, verbose=True)
    assert x == pytest.approx(np.linalg.solve(P, -Q), abs=1e-5)
    assert (calls[0].options["tolerance"], calls[0].options["warm_start"][0].tolist()) == (1e-6, [1, 1, 1])
    assert "OPTIMAL" in capsys.readouterr().out


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_least_squares_with_weights_and_a_start(form):
    R, s, W = np.array([[1.0, 0], [1, 1], [1, 2], [1, 3]]), np.array([1.0, 2, 2, 5]), np.diag([1.0, 4, 1, 9])
    x = qpsolvers.solve_ls(form(R), s, W=form(W), lb=np.zeros(2), solver="hprlp", initvals=np.ones(2))
    assert x == pytest.approx(np.linalg.lstsq(W**0.5 @ R, W**0.5 @ s, rcond=None)[0])


@pytest.mark.parametrize(
    ("status", "given"),
    [
        ("INFEASIBLE", {"P": P, "lb": np.ones(3), **PARTS[1]}),
        ("UNBOUNDED", {"P": 0 * P}),
        ("TIME_LIMIT", {"P": P, "time_limit": 0, **PARTS[0]}),
    ],
)
def test_only_an_optimum_is_found(status, given):
    with pytest.warns(UserWarning, match=status):
        assert qpsolvers.solve_qp(q=Q, solver="hprlp", **given) is None


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({"P": -P}, "ProblemError", "P is not positive semidefinite"),
        ({"P": P * np.nan}, "ProblemError", r"P\[0, 0\] is NaN"),
        ({"P": np.eye(2)}, "ProblemError", r"P has shape \(2, 2\), but q has 3"),
        ({"G": P, "h": np.ones(2)}, "ProblemError", "h has 2 entries"),
        ({"lb": np.ones(2)}, "ProblemError", "lb has shape"),
        ({"initvals": np.ones(2)}, "ProblemError", "initvals has 2 entries"),
        ({"tolerence": 1e-3}, "ParamError", "did you mean 'tolerance'"),
    ],
)
def test_bad_input(given, error, cause):
    with pytest.raises(getattr(qpsolvers, error), match=cause):
        qpsolvers.solve_qp(**{"P": P, "q": Q} | given, solver="hprlp")


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
@pytest.mark.parametrize("layout", [np.asarray, sp.csc_matrix])
def test_one_triangle_of_p_is_mirrored(triangle, layout):
    x = qpsolvers.solve_qp(layout(triangle([[4.0, 1.0], [1.0, 2.0]])), -np.ones(2), solver="hprlp")
    assert x == pytest.approx([1 / 7, 3 / 7])

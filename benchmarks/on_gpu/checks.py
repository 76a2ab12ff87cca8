"""The parts that say whether the GPU works at all."""

import numpy as np

import hpr_core
from benchmarks import families, judge, quadratic_families
from benchmarks.contestants import our_answer
from benchmarks.gpu import machine_details


def machine() -> None:
    print(machine_details(), end="")


def modelers() -> None:
    from tests.adapters import cases
    from tests.adapters.drivers import driver

    case = cases.SOLVED["range rows"]
    for name in ("pyomo", "cvxpy", "pulp"):
        answer = driver(name).solve(case.lp, device="cuda", presolve=False)
        np.testing.assert_allclose([*answer.x, *answer.y], [*case.x, *case.y], atol=1e-6)
        print(f"- {name} has the right values and duals.")


def small_solves() -> None:
    """Between them, these use the kernels for a long row, for both kinds of Q, for cones and for a batch."""
    options = {"device": "cuda", "polish": False, "vertex": False, "tolerance": 1e-4}
    from tests.cones import planted

    lp = families.set_cover(2000)
    for each in (
        lp,
        families.pagerank(25_000),
        quadratic_families.portfolio(900),
        quadratic_families.deblurring(900),
        planted.optimum(1, sizes=[3, 3, 40], curved=9)[0],
    ):
        assert judge.is_right(each, our_answer(hpr_core.solve(each, **options)), 1e-4)
    results = hpr_core.solve_batch(lp, c=np.outer([1, 2, 3], lp.c), **options)
    assert {result.status.name for result in results} == {"OPTIMAL"}
    print("Two LPs, two QPs, a cone program and a batch are solved.")

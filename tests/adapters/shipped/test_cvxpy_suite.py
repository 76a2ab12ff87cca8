import inspect

import pytest

from tests.adapters.drivers import driver

driver("cvxpy")
helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")
qp_tests = pytest.importorskip("cvxpy.tests.test_qp_solvers")

# The first needs the SDPA solver, and the second reads a key that only CVXPY's QP interface has.
LEFT_OUT = ("test_lp_7", "test_qp_bound_attr")
CHECKS = [
    pytest.param(getattr(group, name), id=f"{title}.{name}")
    for title, group in vars(helpers).items()
    if title in ("StandardTestLPs", "StandardTestQPs", "StandardTestInfeasibleProblems")
    for name in vars(group)
    if name.startswith(("test_lp_", "test_qp_")) and name not in LEFT_OUT
]


def test_the_checks_are_still_there():
    assert len(CHECKS) >= 8


@pytest.mark.parametrize("check", CHECKS)
def test_shipped_check(check):
    check(solver="HPRLP")


QP_CHECKS = [
    name
    for name, check in vars(qp_tests).items()
    if name.startswith("test_") and list(inspect.signature(check).parameters) == ["solver", "use_quad_obj"]
]
as_functions = pytest.mark.skipif(hasattr(qp_tests, "TestQp"), reason="before 1.10, they were one class")


@as_functions
def test_the_qp_checks_are_still_there():
    assert len(QP_CHECKS) >= 15


@as_functions
@pytest.mark.parametrize("name", QP_CHECKS)
def test_shipped_qp(name, calls):
    getattr(qp_tests, name)("HPRLP", True)
    assert calls


@as_functions
def test_shipped_parametric_qp(calls):
    qp_tests.test_parametric("HPRLP")
    assert any(call.lp.Q is not None for call in calls)

import pytest

from tests.adapters.drivers import driver

driver("cvxpy")
helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")

CHECKS = [
    pytest.param(getattr(group, name), id=f"{title}.{name}")
    for title, group in vars(helpers).items()
    if title in ("StandardTestLPs", "StandardTestInfeasibleProblems")
    for name in vars(group)
    if name.startswith("test_lp_") and name != "test_lp_7"  # That one needs the SDPA solver.
]


def test_the_checks_are_still_there():
    assert len(CHECKS) >= 7


@pytest.mark.parametrize("check", CHECKS)
def test_shipped_check(check):
    check(solver="HPRLP")

import signal

import pytest

from hpr_core.solving import plan

# A shell starts a background job with Ctrl-C ignored, and the tests that send one would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def without(monkeypatch):
    """A function that switches entries of the plan off by name, for the rest of the test."""
    return lambda *names: monkeypatch.setattr(plan, "PLAN", plan.PLAN.without(*names))


@pytest.fixture
def first_order_first(without):
    """Small LPs then take the path of large ones, on which the barrier waits for the first-order stage."""
    without("before presolve", "barrier first")


@pytest.fixture(params=["barrier first", "first-order first"])
def either_first(request):
    if request.param == "first-order first":
        request.getfixturevalue("first_order_first")

"""The stopping test on the device finds what the host would, so the host confirms only once."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import families, quadratic_families
from hpr_core import Status
from hpr_core.iteration.monitor import Monitor
from hpr_core.state.componentwise import componentwise_errors
from tests.devices.cuda.conftest import ON_HARDWARE
from tests.devices.cuda.lps import covering, solve


def in_small_units(lp):
    units = 10.0 ** -(np.arange(lp.A.shape[0]) % 4)
    return replace(lp, A=lp.A * units[:, None], row_lower=lp.row_lower * units, c=1e-3 * lp.c)


PROBLEMS = {
    "covering": covering(),
    "small units": in_small_units(covering()),
    "dispatch": families.dispatch(1500),
    "diagonal Q": replace(covering(), Q=np.full(60, 2.0)),
    "general Q": quadratic_families.deblurring(1000),
}


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_device_finds_the_hosts_error_at_every_check(gpu, monkeypatch, name, tolerance):
    pairs, review = [], Monitor.review

    def comparing(self, whole, slot, *more):
        on_host = self._criteria.assess(*whole.point(slot)).componentwise_error
        pairs.append((max(componentwise_errors(whole, self._criteria)), on_host))
        return review(self, whole, slot, *more)

    monkeypatch.setattr(Monitor, "review", comparing)
    solve(PROBLEMS[name], gpu, tolerance=tolerance, max_iterations=300, vertex=False)
    assert len(pairs) > 1
    np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-6, atol=1e-13)


def test_the_host_tests_only_the_point_that_passes(gpu, monkeypatch):
    def counted(name):
        seen, function = [], getattr(Monitor, name)
        monkeypatch.setattr(Monitor, name, lambda *given: seen.append(function(*given)) or seen[-1])
        return seen

    on_host, on_device = counted("_run_full_test"), counted("_fails_on_device")
    assert solve(families.dispatch(5000), gpu, vertex=False).status is Status.OPTIMAL
    assert len(on_host) == 1
    assert any(on_device) or ON_HARDWARE  # Its rounding may take another course.

"""The stages of a large solve do not pile their memory on top of each other's."""

import gc
import tracemalloc

import pytest

from benchmarks import families
from hpr_core import Status, solve
from hpr_core.factorisation import kkt_system
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.team import Team
from hpr_core.solving import entry


@pytest.fixture
def traced():
    """Memory must go when it is dropped, and not when the collector next runs."""
    gc.disable()
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    gc.enable()


def test_a_stopped_solve_gives_back_the_memory_of_its_steps(traced, monkeypatch):
    monkeypatch.setattr("hpr_core.devices.cpu.memory.LARGE_ARRAY", 1024)
    lp, held = families.dispatch(100_000), {}
    solve(lp, max_iterations=1, device="cpu")  # Modules load on first use.

    def note(name):
        held[name] = traced() - before

    for owner, name in ((ReducedProblem, "offer"), (entry, "result_of")):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, m=method, name=name: note(name) or m(*given))
    before = traced()
    result = solve(lp, max_iterations=50, polish=False, device="cpu", callback=lambda _: note("steps"))
    assert result.status is Status.ITERATION_LIMIT
    assert held["offer"] < 0.95 * held["steps"]
    assert held["result_of"] < 0.4 * held["steps"]


@pytest.mark.parametrize(("unnoticed", "is_begun"), [(2**26, True), (2**16, False)])
def test_a_large_search_runs_ahead_only_once_the_solve_has_begun_it(unnoticed, is_begun, monkeypatch):
    monkeypatch.setattr("hpr_core.runtime.team.available_threads", lambda: 2)
    monkeypatch.setattr(kkt_system, "UNNOTICED_BYTES", unnoticed)
    monkeypatch.setattr(Team, "send", lambda _, count, task: sent.append(task))
    with Team(2) as team:
        saddle, sent = kkt_system.KktSystem(families.investment(40_000).A, None, team), []
        saddle.search_ahead(lambda cost: True, bool)
        assert bool(sent) == is_begun
        saddle.is_affordable(lambda cost: not cost.spent, bool)
        saddle.search_ahead(lambda cost: True, bool)
        assert len(sent) == 1 + is_begun

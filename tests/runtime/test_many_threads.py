"""No answer depends on the number of threads, even with many more of them than cores."""

import threading

import numpy as np
import pytest

from benchmarks import families, quadratic_families
from hpr_core import Status, solve, solve_batch
from hpr_core.barrier import variables
from hpr_core.devices.cpu import thread_tuner
from hpr_core.factorisation import analysis, factor
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.factorisation.search import Search
from hpr_core.runtime import team as teams
from hpr_core.runtime.team import Team
from hpr_core.solving import driver

COUNTS = (3, 8, 16)
PROBLEMS = {
    "steps": lambda: families.set_cover(100_000),
    "steps, then barrier": lambda: families.investment(40_000),
    "barrier": lambda: families.flow(8_000),
    "coupled Q": lambda: quadratic_families.deblurring(60_000),
    "dense": lambda: families.dense(150, 300),
}


@pytest.fixture(autouse=True)
def sixteen_cores(monkeypatch):
    monkeypatch.setattr(teams, "available_threads", lambda: 16)


def bits(result):
    assert result.status is Status.OPTIMAL
    return result.iterations, result.polish_steps, result.x.tobytes(), result.y.tobytes()


def threads_in(monkeypatch, owner, name):
    """The set of the threads that have called this function so far."""
    seen, function = set(), getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: seen.add(threading.get_ident()) or function(*given))
    return seen


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_solve_has_the_same_bits(name, monkeypatch):
    monkeypatch.setattr(variables, "LEAST_PASS_PART", 500)
    monkeypatch.setattr(analysis, "LEAST_SOLVE_PART", 2000)
    monkeypatch.setattr(factor, "LEAST_FOR_TWO", 1.0)
    monkeypatch.setattr(thread_tuner, "TRIAL_SHARE", 1e6)  # The number of threads keeps changing.
    lp, before = PROBLEMS[name](), threading.active_count()
    alone, helpers = bits(solve(lp, threads=1)), threads_in(monkeypatch, teams, "_serve")
    assert [bits(solve(lp, threads=count)) == alone for count in COUNTS] == [True] * 3
    assert helpers and threading.active_count() == before


def small_batch(**options):
    lp = families.flow(2_000)
    return solve_batch(lp, c=lp.c * np.random.default_rng(0).uniform(0.9, 1.1, (24, len(lp.c))), **options)


def test_the_small_lps_of_a_batch_go_to_several_threads_and_keep_their_bits(monkeypatch):
    alone = list(map(bits, small_batch(threads=1)))
    solvers = threads_in(monkeypatch, driver, "solve")
    assert [list(map(bits, small_batch(threads=count))) == alone for count in COUNTS] == [True] * 3
    assert len(solvers) > 1


def test_the_callback_of_a_batch_stays_in_the_callers_thread():
    callers = set()
    small_batch(threads=8, callback=lambda progress: callers.add(threading.get_ident()))
    assert callers == {threading.get_ident()}


@pytest.mark.parametrize("most", [0.0, 1e6, 3e6, np.inf])
def test_a_search_that_ran_ahead_shows_the_same_prices(most, monkeypatch):
    A, searchers = families.investment(40_000).A, threads_in(monkeypatch, Search, "go_on")

    def prices_seen(system):
        seen = []
        return system.is_affordable(lambda price: seen.append(price) or price.spent <= most, bool), seen

    with Team(2) as team:
        expected, is_done = prices_seen(KktSystem(A, None, team)), threading.Event()
        searchers.clear()
        (system := KktSystem(A, None, team)).search_ahead(lambda price: True, bool)
        team.send(1, is_done.set)
        assert is_done.wait(60)
        assert prices_seen(system) == expected
    assert searchers and threading.get_ident() not in searchers

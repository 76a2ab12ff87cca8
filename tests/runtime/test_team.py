"""A team does all of its work once, with whatever threads it can get."""

import gc
import threading

import pytest

from hpr_core import solve
from hpr_core.runtime import team as teams
from hpr_core.runtime.team import Team
from tests import lps


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(teams, "available_threads", lambda: 4)


def allow_threads(monkeypatch, count):
    start, left = threading.Thread.start, list(range(count))

    def limited(thread):
        if not left:
            raise RuntimeError("can't start new thread")
        left.pop()
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)


def test_members_run_at_once_and_end_with_the_team():
    before, meeting, names = threading.active_count(), threading.Barrier(4, timeout=60), set()
    with Team(4) as team:
        for _ in range(3):
            team.map_parts(4, lambda part: (meeting.wait(), names.add(threading.get_ident())))
    assert (len(names), threading.active_count()) == (4, before)


def test_a_forgotten_team_lets_its_threads_go():
    before = set(threading.enumerate())
    (team := Team(2)).map_parts(2, lambda part: None)
    (thread,) = set(threading.enumerate()) - before
    del team
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.parametrize("threads", [0, 1, 3])
def test_each_part_is_dealt_once(threads, monkeypatch):
    allow_threads(monkeypatch, threads)
    parts = []
    with Team(4) as team:
        team.map_parts(50_000, parts.append)
    assert sorted(parts) == list(range(50_000))


def test_a_busy_thread_holds_up_no_deal():
    done, parts = threading.Event(), []
    with Team(2) as team:
        team.send(1, lambda: done.wait(60))
        team.map_parts(10, parts.append)
        done.set()
    assert parts == list(range(10))


def test_an_error_in_another_thread_reaches_the_caller():
    meeting = threading.Barrier(2, timeout=60)
    with Team(2) as team, pytest.raises(IndexError):
        team.map_parts(2, lambda part: (meeting.wait(), [0][threading.current_thread().name == "hprlp"]))
    with Team(2) as team, pytest.raises(IndexError):
        team.map_parts(10, lambda part: [0][part])


def test_a_solve_that_gets_no_thread_gives_the_same_bits(monkeypatch):
    lp = lps.set_cover(0, 300, 6000, 10)
    expected = solve(lp, threads=2, crossover=True)
    allow_threads(monkeypatch, 0)
    result = solve(lp, threads=2, crossover=True, time_limit=1e4)
    assert (result.x.tobytes(), result.iterations) == (expected.x.tobytes(), expected.iterations)
    assert result.basis is not None

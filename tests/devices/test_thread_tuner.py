"""The choice of threads for the steps, on a made-up clock."""

import pytest

from hpr_core.devices.cpu import thread_tuner

HALVES = range(40)


class Machine:
    def __init__(self, monkeypatch):
        self.now, self.thread_tuner = 0.0, thread_tuner.ThreadTuner()
        monkeypatch.setattr(thread_tuner, "perf_counter", lambda: self.now)

    def loss(self, seconds, majors):
        """The time taken, over that of the best number of threads. `seconds` has a half step's for each."""
        began = self.now

        def take(some, members):
            self.now += len(some) * seconds[members]
            taken.extend(some)

        for _ in range(majors):
            taken = []
            self.thread_tuner.advance(take, HALVES, max(seconds))
            assert taken == list(HALVES)
        return (self.now - began) / (majors * len(HALVES) * min(seconds.values()))


@pytest.mark.parametrize(
    "seconds",
    [
        {1: 1.0},
        {1: 1.0, 2: 0.55},
        {1: 1.0, 2: 1.8},
        {1: 1.0, 3: 0.4},
        {1: 1.0, 2: 0.5, 4: 0.25, 8: 0.13, 16: 0.07},
        {1: 1.0, 2: 0.5, 4: 0.3, 8: 0.9, 16: 0.6},
    ],
)
def test_the_quickest_number_is_found_and_trials_cost_little(seconds, monkeypatch):
    assert Machine(monkeypatch).loss(seconds, 5000) < 1.02


def test_the_choice_follows_threads_that_the_system_moves(monkeypatch):
    machine = Machine(monkeypatch)
    for together in (0.55, 1.5, 0.55):
        assert machine.loss({1: 1.0, 2: together}, 1000) < 1.05

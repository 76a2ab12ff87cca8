"""When to polish, and how much work it may take. `newton.py` does the polishing."""

import math
from collections import deque
from collections.abc import Callable

from hpr_core.finishing.newton import Newton, step_overhead
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.problem.model import Point
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.verdict.referee import Outcome, Referee

SETTLED = 1e-3  # Below this error the active sets are nearly right,
WELL_SETTLED = 1e-6  # and below this one a system that cannot be factorised is worth iterating on.
SHARE = 0.05  # Polishing may add this share to the work of the steps,
TAIL_SHARE = 1.0  # and this much more when the end is far away
LONG_TAIL = 25_000  # after so many iterations.
FAR = 6.0  # At the recent pace, the iterations would have to double so many times.
FEW_STEPS, MANY_STEPS = 15, 40  # The Newton steps that a try must afford, if well settled and if not.
HOPEFUL_STEPS = 400  # After so many in all, success grows unlikely and the share falls again.
FIRST_REACH, FINAL_REACH = 300.0, 1e5
OUTRUN = 0.03  # A try starts afresh when the iterate has this share of its error.
ADOPT = 0.1  # The iterate moves to a polished point with this share of its error.
FINAL_ALLOWANCE, FINAL_SHARE = 6e6, 0.02  # For the round after the verdict: a few milliseconds, and a share.
FINAL_STEPS, FINAL_ROUNDS = 10, 3  # The Newton steps that it must afford, and its most proximal steps.
# A factorisation cannot be interrupted, so it must be short beside the time taken so far.
LONGEST_SOLVE, LONGEST_SOLVE_SHARE, LONGEST_SOLVE_EVER = 1e8, 0.03, 5e8
ROUNDING = 1e-15


class Polisher:
    """All work is in the nominal nanoseconds of `schedule.py`."""

    def __init__(self, referee: Referee, matrix: ScaledMatrix, clock: Clock) -> None:
        self._referee, self._matrix, self._clock = referee, matrix, clock
        self._newton: Newton | None = None
        self._error = math.inf  # The least of the present try.
        self._records: deque[tuple[int, float]] = deque()  # Over the latter half of the iterations.
        self._work = self._allowance = 0.0
        self._steps = 0
        self._spent = 0.0  # On earlier tries.
        self._next_try = FEW_STEPS * step_overhead(referee.reduction.model)

    def work_on(
        self, fetch: Callable[[], Point], balance: float, work: float, iterations: int
    ) -> Point | None:
        """Polish as far as the allowance reaches. Return a point that is far better than the iterate."""
        referee, found = self._referee, None
        self._allowance += (work - self._work) * self._share(iterations)
        self._work, allowance = work, self._allowance
        if self._newton is not None and referee.record < OUTRUN * self._error:
            self._give_up(0.0)
        if self._newton is None:
            settled = referee.record <= SETTLED or iterations >= LONG_TAIL
            if not settled or allowance < self._spent + self._next_try:
                return None
            self._newton = Newton(self._matrix, referee.reduction.model, fetch(), balance, FIRST_REACH)
            self._newton.may_iterate = referee.record <= WELL_SETTLED
            self._error = referee.record
        newton = self._newton
        steps = FEW_STEPS if newton.may_iterate else MANY_STEPS
        while self._spent + newton.spent < allowance and referee.outcome is None and not self._clock.alarm():
            before, self._steps = newton.point(), self._steps + 1
            completed = newton.step(_longest_solve(allowance / steps, work), self._clock.alarm)
            if completed:
                point = newton.point()
                error = referee.offer(point, iterations).error
                if error < min(self._error, ADOPT * referee.record):
                    found, referee.record = point, error
                if error >= self._error and referee.outcome is None and iterations >= LONG_TAIL:
                    self._look_for_ray(before, point, iterations)
                self._error = min(self._error, error)
            if newton.is_stuck:
                self._give_up(2 * allowance)
                break
        return found

    def _share(self, iterations: int) -> float:
        """Small while the steps are on course for the tolerance, large while they crawl."""
        record, records = max(self._referee.record, 1e-300), self._records
        records.append((iterations, record))
        while 2 * records[0][0] < iterations:
            records.popleft()
        gained, needed = math.log(records[0][1] / record), math.log(record / self._referee.test.tolerance)
        slowness = min(1.0, needed / (FAR * gained)) if min(gained, needed) > 0 else 1.0
        hope = 1 / (1 + (self._steps / HOPEFUL_STEPS) ** 2)
        return SHARE + TAIL_SHARE * hope * (slowness * min(1.0, iterations / LONG_TAIL)) ** 2

    def _give_up(self, pause: float) -> None:
        assert self._newton is not None
        self._spent, self._newton = self._spent + self._newton.spent, None
        self._next_try = max(self._next_try, pause)

    def _look_for_ray(self, before: Point, point: Point, iterations: int) -> None:
        """Without an optimum, long proximal steps run along a ray."""
        if proof := self._referee.rays.examine(self._matrix.scaling, point.x - before.x, point.y - before.y):
            self._referee.outcome = Outcome(proof[0], self._referee.assess(point), iterations, proof[1])

    def finish(self, fetch: Callable[[], Point], balance: float, work: float) -> None:
        """Where it is cheap, take an optimal point on to the last digits."""
        referee, allowance = self._referee, FINAL_ALLOWANCE + FINAL_SHARE * work
        outcome, model = referee.outcome, referee.reduction.model
        assert outcome is not None
        if outcome.status is not Status.OPTIMAL or outcome.point.error <= ROUNDING:
            return
        if allowance < FINAL_STEPS * step_overhead(model):
            return
        start = fetch()
        if self._newton is not None and self._error <= outcome.point.error:
            start = self._newton.point()
        newton, rounds = Newton(self._matrix, referee.reduction.model, start, balance, FINAL_REACH), 0
        while newton.spent < allowance and rounds < FINAL_ROUNDS and not self._clock.alarm():
            if newton.step(_longest_solve(allowance / FINAL_ROUNDS, work), self._clock.alarm):
                rounds += 1
                if referee.offer(newton.point(), outcome.iterations).error <= ROUNDING:
                    break
            if newton.is_stuck:
                break


def _longest_solve(affordable: float, work: float) -> float:
    return min(affordable, max(LONGEST_SOLVE, LONGEST_SOLVE_SHARE * work), LONGEST_SOLVE_EVER)

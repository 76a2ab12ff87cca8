"""How many threads share the steps.

After each half step, the threads pass a whole vector between their caches. Whether that pays depends on where
the system has put them: on two chiplets or sockets, two threads can be slower than one. No count of work
shows this, so it is timed. A step's result is the same however it is shared, so no answer depends on this.
"""

from collections.abc import Callable
from time import perf_counter

TRIAL_HALF_STEPS = 8  # So many half steps fill the caches, and then as many are timed.
TRIAL_SHARE = 0.01  # Of the steps' time: what trials may lose.


class ThreadTuner:
    """For steps of about one size. Now and then it tries another number of threads, and keeps the quicker."""

    def __init__(self) -> None:
        self._halvings, self._trials, self._spare_seconds = 0, 0, 0.0

    def advance(self, take: Callable[[range, int], None], halves: range, most: int) -> None:
        """Have `take(some, members)` take all the half steps, in order, with no more members than `most`."""

        def seconds(some: range, halvings: int) -> float:
            began = perf_counter()
            take(some, max(1, most >> halvings))
            return perf_counter() - began

        rivals = [halvings for halvings in range(most.bit_length()) if halvings != self._halvings]
        if not rivals or self._spare_seconds <= 0 or len(halves) < 4 * TRIAL_HALF_STEPS:
            self._spare_seconds += TRIAL_SHARE * seconds(halves, self._halvings)
            return
        rival, self._trials = rivals[self._trials % len(rivals)], self._trials + 1
        filling = seconds(halves[:TRIAL_HALF_STEPS], rival)
        trial = seconds(halves[TRIAL_HALF_STEPS : 2 * TRIAL_HALF_STEPS], rival)
        usual = seconds(rest := halves[2 * TRIAL_HALF_STEPS :], self._halvings) * TRIAL_HALF_STEPS / len(rest)
        if trial < usual:
            self._halvings = rival
        else:
            self._spare_seconds = 2 * usual - filling - trial

"""Library calls that cannot be interrupted, kept from holding up the time limit and Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from hpr_core.runtime.clock import Clock

T = TypeVar("T")
POLL_SECONDS = 0.02


def unless_stopped(work: Callable[[], T], clock: Clock) -> tuple[bool, T | None]:
    """Whether `work` finished before an alarm, and its value. If not, it runs out on its own thread."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="hprlp")
    future = pool.submit(work)
    while not wait([future], POLL_SECONDS).done:
        if clock.alarm():
            pool.shutdown(wait=False)
            return False, None
    pool.shutdown()
    return True, future.result()

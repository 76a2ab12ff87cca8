"""Calls that cannot be interrupted, kept from holding up the time limit and Ctrl-C."""

import threading
from collections.abc import Callable
from typing import TypeVar

from hpr_core.arrays import Poll

T = TypeVar("T")
POLL_SECONDS = 0.02


def unless_stopped(work: Callable[[], T], cancel: Callable[[], None], poll: Poll) -> T:
    """Return the value of `work`. If `poll` raises, `cancel` makes the work end first."""
    values: list[T] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            values.append(work())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run, name="hprlp", daemon=True)  # The program's exit must not wait.
    try:
        thread.start()
    except RuntimeError:  # Python starts no thread while it exits, so nothing can watch the clock.
        return work()
    try:
        while thread.is_alive():
            poll()
            thread.join(POLL_SECONDS)
    except BaseException:
        cancel()
        thread.join()
        raise
    if errors:
        raise errors.pop()
    return values[0]

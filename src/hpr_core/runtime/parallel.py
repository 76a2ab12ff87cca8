"""How the threads of a `Team` meet inside kernels, through atomic counters.

`parallel_for` hides them: one thread runs a kernel's logic, and hands out the parts of each long pass. Within
one such pass, the steps go through their *phases* on all threads at once, with `claim` and `next_phase`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hpr_core.arrays import Indices, Int64s, Out, Poll
from hpr_core.runtime.kernels import helper, inlined, kernel, primitive
from hpr_core.runtime.team import RECALLS, Team

SPINS_BEFORE_YIELDING = 4000
SPINS_BEFORE_SLEEPING = 8000  # A millisecond or two. Waking a thread takes longer than many a pass.
_SPACING = 16  # Counters lie two cache lines apart.
# The counters of `parallel_for`: the parts finished, those unclaimed, the job, and whether a kernel that
# wants help is running.
_FINISHED, _UNCLAIMED, _CODE, _ARGUMENTS, _IS_OPEN = 0, _SPACING, _SPACING + 1, _SPACING + 2, _SPACING + 3
_END = 2**32  # The unclaimed parts are a range: its start, plus this times its end.


def new_counters(parts: int = 1) -> Int64s:
    """Return counters: the parts finished so far, then for each part the phases in which it was claimed."""
    return np.zeros(_SPACING * (parts + 1), dtype=np.int64)


@primitive
def read(counters: Indices, place: int) -> Any:
    """Read a counter or a flag, after which this thread sees all that its writer had written."""


@primitive
def publish(counters: Indices, place: int, value: int) -> None:
    """Set a counter or a flag, for `read`."""


@primitive
def swap(counters: Int64s, place: int, old: int, new: int) -> Any:
    """Set a counter to `new` if it is `old`, and say whether it was."""


@primitive
def take_ticket(counters: Int64s) -> Any:
    """Add 1 to the first counter, and return what it was."""


@primitive
def call_back(poll: Poll) -> None:
    """Call Python. If that raises, so does the kernel. A part of a shared pass must not do this."""


@primitive
def _yield_core() -> None:
    """Let the system run another thread."""


@primitive
def _closure(work: Any, arguments: Any) -> Any:
    """Return the addresses of a helper's code and of these arguments, which last until the caller returns."""


@primitive
def _do(code: int, arguments: int, part: int) -> None:
    """Call a closure."""


def with_help(team: Team, members: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel, while other members stand by to take parts of its `parallel_for`."""
    if members <= 1 or team.size == 1:
        return function(*arguments)
    counters, present = team.counters, team.standing_by
    try:
        counters[_IS_OPEN] = 1
        if (missing := min(members, team.size) - 1 - len(present)) > 0:
            present += [None] * missing
            team.enlist(missing, partial(_help, counters, int(counters[RECALLS]), present))
        return function(*arguments)
    finally:
        counters[_IS_OPEN] = 0


def _help(counters: Int64s, recalls: int, present: list[None]) -> None:
    """Stand by for parts. A kernel may have begun just as this thread gave up waiting for one."""
    _stand_by(counters, recalls)
    while counters[RECALLS] == recalls and counters[_IS_OPEN]:
        _stand_by(counters, recalls)
    present.pop()


@helper
def parallel_for(counters: Int64s, parts: int, work: Any, arguments: Any) -> None:
    """Call the helper `work(*arguments, part)` for each part, with the help of any threads that stand by."""
    code, address = _closure(work, arguments)
    _hand_out(counters, parts, code, address)


@helper
def _hand_out(counters: Int64s, parts: int, code: int, arguments: int) -> None:
    if parts == 1 or not counters[_IS_OPEN]:
        for part in range(parts):
            _do(code, arguments, part)
        return
    counters[_FINISHED], counters[_CODE], counters[_ARGUMENTS] = 0, code, arguments
    publish(counters, _UNCLAIMED, parts * _END)
    while _take_part(counters, False):
        pass
    wait_for(counters, _FINISHED, parts)


@kernel
def _stand_by(counters: Out[Int64s], recalls: int) -> None:
    spins = 0
    while read(counters, RECALLS) == recalls and (spins < SPINS_BEFORE_SLEEPING or read(counters, _IS_OPEN)):
        spins = 0 if _take_part(counters, True) else spins + 1
        if spins > SPINS_BEFORE_YIELDING:
            _yield_core()


@helper
def _take_part(counters: Int64s, from_end: bool) -> bool:
    """Say whether any was left. Taking from both ends leaves each part in the cache that had it last."""
    unclaimed = read(counters, _UNCLAIMED)
    start, end = unclaimed % _END, unclaimed // _END
    if start < end and swap(counters, _UNCLAIMED, unclaimed, unclaimed - _END if from_end else unclaimed + 1):
        _do(counters[_CODE], counters[_ARGUMENTS], end - 1 if from_end else start)
        take_ticket(counters)
    return start < end


@inlined
def wait_for(counters: Indices, place: int, least: int) -> None:
    spins = 0
    while read(counters, place) < least:
        spins += 1
        if spins > SPINS_BEFORE_YIELDING:
            _yield_core()


@inlined
def claim(counters: Int64s, part: int, phase: int) -> bool:
    """Take on this part of this phase, unless another thread has."""
    place = _SPACING * (part + 1)
    return read(counters, place) == phase and swap(counters, place, phase, phase + 1)


@inlined
def next_phase(counters: Int64s, parts: int, phase: int) -> int:
    """Wait until all parts of `phase` are finished, and return the phase that the team has reached."""
    wait_for(counters, 0, parts * (phase + 1))
    return read(counters, 0) // parts

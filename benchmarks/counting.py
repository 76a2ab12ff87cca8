"""A solve's work in nominal nanoseconds. Unlike seconds it repeats exactly, so small gains show."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from hpr_core.active_sets.projector import Projector
from hpr_core.barrier.run import Run
from hpr_core.devices.operator import Operator
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.iteration.schedule import Schedule
from hpr_core.preparation.presolve import presolver
from hpr_core.runtime.clock import Clock
from hpr_core.termination.criteria import TerminationCriteria

# Each function's cost, from its first argument.
COSTS: list[tuple[Any, str, Callable[[Any], float]]] = [
    (TerminationCriteria, "assess", lambda test: 30_000 + 5 * test.model.entries),
    (presolver, "reduce_columns", lambda t: 30 * (len(t.entries) + 3 * len(t.rows) + 3 * len(t.columns))),
    (Operator, "fold_rows", lambda A: 30_000 + 2 * A.entries),
    (Operator, "transposed_times", lambda A: 20_000 + A.entries),
]
# These keep their own accounts.
ACCOUNTS: list[tuple[Any, str, Callable[[Any], float]]] = [
    (Schedule, "bill", lambda schedule: schedule._billed),
    (KktSystem, "is_affordable", lambda system: system.cost.spent),
    (Run, "_charge", lambda run: run._problem.barrier_work),
    (Projector, "factor_for", lambda projector: -projector.allowance),
]


@contextmanager
def counted(limit: float) -> Iterator[list[float]]:
    """Gives a list whose one entry is the work so far, in seconds. A solve stops at `limit` of those."""
    work = [0.0]

    def charge(owner: Any, name: str, cost: Callable[[Any], float], is_account: bool = False) -> Any:
        function = getattr(owner, name)

        def charged(first: Any, *rest: Any, **named: Any) -> Any:
            before = cost(first) if is_account else 0.0
            value = function(first, *rest, **named)
            work[0] += (cost(first) - before if math.isfinite(before) else first.cost) / 1e9
            return value

        return mock.patch.object(owner, name, charged)

    with ExitStack() as stack:
        for priced in COSTS:
            stack.enter_context(charge(*priced))
        for account in ACCOUNTS:
            stack.enter_context(charge(*account, is_account=True))
        stack.enter_context(mock.patch.object(Clock, "remaining", lambda _: limit - work[0]))
        yield work

"""Carrying out a plan: its attempts, then its rescues or its finishers. `plan.py` has the tables."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from hpr_core.preparation.reduction import Reduction
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.attempts import keep_for_later, reduced_problem
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import (
    Infeasible,
    InsufficientProgress,
    Limit,
    Optimal,
    Outcome,
    SuspectedUnbounded,
)


class Entry(NamedTuple):
    """A stage, whose functions get the state and the reduced problem, or a rescue or a finisher, whose
    functions get the state and the outcome. Only a stage may return None."""

    name: str
    applies: Callable[[SolveState, Any], object]
    run: Callable[[SolveState, Any], Any]


class Attempt(NamedTuple):
    """A way to reduce the problem, and the stages to run on it. `reduce` gives None if it removes nothing."""

    name: str
    applies: Callable[[SolveState], object]
    reduce: Callable[[SolveState], Reduction | None]
    stages: tuple[Entry, ...]


class Plan(NamedTuple):
    """The three tables, the names of the entries that cones switch off, and of those that are off anyway."""

    attempts: tuple[Attempt, ...]
    rescues: tuple[Entry, ...]
    finishers: tuple[Entry, ...]
    only_for_polyhedra: frozenset[str]
    off: frozenset[str] = frozenset()

    def names(self) -> set[str]:
        stages = [stage for attempt in self.attempts for stage in attempt.stages]
        return {entry[0] for table in (*self[:3], stages) for entry in table}

    def without(self, *names: str) -> "Plan":
        """Return this plan with these entries switched off."""
        if unknown := set(names) - self.names():
            raise ValueError(f"the plan has no entry called {unknown.pop()!r}")
        return self._replace(off=self.off.union(names))

    def only(self, *names: str) -> "Plan":
        """Return this plan with the polish, these entries, and no other rescue or finisher."""
        others = {entry.name for entry in (*self.rescues, *self.finishers)} - {"polish", *names}
        return self._replace(off=self.off | others)


def always(*_: object) -> bool:
    return True


def solve(state: SolveState, outcome: Outcome | None = None) -> Outcome:
    """Carry out the state's plan. A caller that has made the first attempt itself passes its `outcome`."""
    if state.crossed:
        return Infeasible(None)
    plan, outcome = state.context.plan, outcome or attempted(state)
    while True:
        while not isinstance(outcome, Optimal):
            due = (entry for entry in plan.rescues if state.may(entry.name) and entry.applies(state, outcome))
            if (rescue := next(due, None)) is None:
                return outcome
            state.skipped.add(rescue.name)
            outcome = rescue.run(state, outcome)
        for name, applies, finish in plan.finishers:
            if isinstance(outcome, Optimal) and name not in state.skipped and applies(state, outcome):
                outcome = finish(state, outcome)
        if isinstance(outcome, Optimal):
            return outcome


def attempted(state: SolveState) -> Outcome:
    """Make the attempts that are left, until one has an outcome."""
    problem = None
    try:
        for attempt, problem in attempts_left(state):
            outcome = None
            for name, applies, run in attempt.stages:
                if name not in state.skipped and applies(state, problem) and (outcome := run(state, problem)):
                    break
            if outcome := end_attempt(state, attempt, problem, outcome):
                return outcome
    except Stopped as stop:
        outcome = state.best.accept_at_rounding_level() or Limit(stop.status)
        if problem:
            keep_for_later(state, problem, outcome)
        return outcome
    return InsufficientProgress()


def attempts_left(state: SolveState) -> Iterator[tuple[Attempt, ReducedProblem]]:
    """Yield each attempt that applies, with its reduced problem. Those that reduce nothing share one."""
    unreduced = None
    for attempt in state.context.plan.attempts:
        if state.may(attempt.name) and attempt.applies(state) and (reduction := attempt.reduce(state)):
            if reduction.changes_lp:
                yield attempt, reduced_problem(state, reduction)
            else:
                yield attempt, (unreduced := unreduced or reduced_problem(state, reduction))
        state.skipped.add(attempt.name)


def end_attempt(
    state: SolveState, attempt: Attempt, problem: ReducedProblem, outcome: Outcome | None
) -> Outcome | None:
    """Return the outcome of an attempt's stages, or None if the next attempt is to be made."""
    if outcome is None or (isinstance(outcome, InsufficientProgress) and problem.reduction.changes_lp):
        state.skipped.add(attempt.name)
        state.checkpoint = None
        if outcome is None:
            return None
        if not state.may_have_ray or problem.reduction.farkas_hint is not None:
            state.context.log.say("The reduced problem falls short: starting again, nearer to the original")
            return None
        outcome = SuspectedUnbounded(state.point(outcome))  # A QP with a ray would fail every attempt.
    state.trace.work += problem.barrier_work + problem.first_order_work
    state.problem = problem if isinstance(outcome, Optimal) else None
    keep_for_later(state, problem, outcome)
    return outcome

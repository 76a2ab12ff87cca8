"""`Solver`: one problem, solved again after each change."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpr_core.arrays import Floats, Indices
from hpr_core.options import Options, takes_options
from hpr_core.problem import editing
from hpr_core.problem.cone_program import ConeProgram, cone_rows
from hpr_core.problem.linear_program import LinearProgram, checked
from hpr_core.problem.quadratic import NotConvex
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving.context import in_terms_of, minimisation, prove_convex, refuse_options
from hpr_core.solving.entry import solve_checked
from hpr_core.solving.warm_start import WarmStart
from hpr_core.solving.workspace import HAS_SOLVED, SCALED_MATRIX, WILL_SOLVE_AGAIN, Workspace

_WITH_POINT = (Status.OPTIMAL, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)
_ALONE = Ranks()


class Solver:
    """Solves a problem again and again, and keeps what does not change in between.

    It holds a copy of `lp`, and takes the options of `solve`. Each solve starts from the last point. A change
    that is refused raises a `ValueError` and leaves the solver as it was. While a solve runs, every change
    and any other solve is refused, whether it comes from the callback or from another thread.
    """

    @takes_options
    def __init__(self, lp: LinearProgram, **options: Any) -> None:
        self._options, self._in_use = Options.of(options), threading.Lock()
        self._lp, self._workspace = replace(checked(lp)), Workspace()
        self._start = WarmStart.of(self._options.warm_start, self._lp.A.shape, cone_rows(self._lp))
        self._options = self._options.changed({"warm_start": None})
        self._check_objective(self._lp)

    @property
    def lp(self) -> LinearProgram:
        """A copy of the problem as it now is."""
        return replace(self._lp)

    def update(self, **changes: Any) -> None:
        """Replace any of the problem's arguments, such as `c`, `row_upper`, `A`, `Q`, `G` or `h`."""
        with self._alone():
            self._change(editing.updated(self._lp, changes))

    def add_rows(
        self,
        A: Any,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        """Append the rows `lower <= A @ x <= upper`. A flat `A` is one row."""
        with self._alone():
            self._grow(editing.with_rows(self._lp, A, lower, upper, names))

    def add_columns(
        self,
        c: ArrayLike,
        A: Any,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        """Append columns with the costs `c` and the entries `A`, and none in Q or G. A flat `A` is one."""
        with self._alone():
            self._grow(editing.with_columns(self._lp, c, A, lower, upper, names))

    def solve(self, **options: Any) -> Result:
        """Solve the problem as it now is. The options hold this once, and `warm_start=None` starts cold."""
        chosen = self._options.changed(options)
        with self._alone(), Clock(chosen.time_limit, _ALONE) as clock:
            return self._solve(chosen, clock, None if "warm_start" in options else self._start)

    def _alone(self) -> threading.Lock:
        """Return the lock to hold during a change or a solve. It is refused if another is under way."""
        if self._in_use.locked():
            raise ValueError(
                "this solver is in the middle of a solve or a change, so it can take no other. To add cuts "
                "from a callback, collect them there, and add them once the solve has returned"
            )
        return self._in_use

    def _solve(self, options: Options, clock: Clock, start: WarmStart | None) -> Result:
        self._workspace.put(WILL_SOLVE_AGAIN, True)
        result = solve_checked(self._lp, options, clock, _ALONE, start, self._workspace)
        if result.status in _WITH_POINT:  # After an infeasible edit, the point before it is still the best.
            of_cones = None if result.cone_duals is None else result.cone_duals.copy()
            self._start = WarmStart(result.x.copy(), result.y.copy(), result._workspace, of_cones)
            self._workspace.put(HAS_SOLVED, True)
        return result

    def _grow(self, lp: LinearProgram) -> None:
        places = (np.arange(new) for new in lp.A.shape)
        self._change(
            lp, *(np.where(each < old, each, -1) for each, old in zip(places, self._lp.A.shape, strict=True))
        )

    def _change(self, lp: LinearProgram, *old_places: Indices, is_proven_later: bool = False) -> None:
        """Take on a changed problem. `old_places` say where each row and column was, or -1 if it is new."""
        old, start = self._lp, self._start
        lp.A, lp.Q = editing.unless_same(lp.A, old.A), editing.unless_same(lp.Q, old.Q)
        if isinstance(lp, ConeProgram) and isinstance(old, ConeProgram):
            lp.G = editing.unless_same(lp.G, old.G)
        if not is_proven_later and cone_rows(lp):
            refuse_options(lp, self._options)
        if (lp.Q is not old.Q or lp.maximize != old.maximize) and not is_proven_later:
            self._check_objective(lp)
        if old_places:
            start = start.moved(*old_places)
        elif lp.A.shape != old.A.shape:
            start = WarmStart()
        if cone_rows(lp) != cone_rows(old):
            start = replace(start, cone_duals=None)
        self._lp, self._start = lp, start

    def _check_objective(self, lp: LinearProgram) -> None:
        """Refuse a Q that is not convex. At a limit, the proof is left to the solve."""
        refuse_options(lp, self._options)
        if lp.Q is not None:
            workspace, team = self._workspace, self._workspace.team(self._options.threads)
            with Clock(self._options.time_limit, _ALONE) as clock, team, np.errstate(all="ignore"):
                try:
                    prove_convex(minimisation(lp, workspace), workspace, team, clock, _ALONE)
                except NotConvex as error:
                    raise in_terms_of(lp, error) from None
            if clock.alarm() is Status.INTERRUPTED:
                raise KeyboardInterrupt

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_workspace": None, "_in_use": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _workspace=Workspace(), _in_use=threading.Lock())

    def __repr__(self) -> str:
        return f"<Solver of {self._lp!r}>"


class ModelSolver(Solver):
    """For code of ours that makes a whole new LP for each solve, and never edits one."""

    def __init__(self) -> None:
        self._options, self._start, self._workspace = Options.of({}), WarmStart(), Workspace()
        self._loads, self._in_use = 0, threading.Lock()

    def suggest(self, x: Floats) -> None:
        """Start from these values, except where they are NaN."""
        with self._alone():
            x = np.where(np.isnan(x), 0.0 if self._start.x is None else self._start.x, x)
            self._start = WarmStart.of(replace(self._start, x=x), self._lp.A.shape, cone_rows(self._lp))

    def load(self, lp: LinearProgram, *old_places: Indices) -> None:
        """Take on an LP. What is the same as in the last one is kept."""
        with self._alone():
            if self._loads:
                self._change(checked(lp), *old_places, is_proven_later=True)
            else:
                self._lp = checked(lp)
            self._loads += 1

    def _solve(self, options: Options, clock: Clock, start: WarmStart | None) -> Result:
        result = super()._solve(options, clock, start)
        if self._loads == 1 and (matrix := self._workspace.get(SCALED_MATRIX)):  # Most are solved only once.
            matrix.factor = matrix.active_factor = None
        return result

    def solve_within(self, options: Options, clock: Clock) -> Result:
        """Solve from the option `warm_start`, on a clock that is already running."""
        return self._solve(options, clock, None)

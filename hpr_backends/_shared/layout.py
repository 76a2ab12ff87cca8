"""Which of a model's rows and columns an LP holds, so that a solver can follow the model's edits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpr_backends._shared.keys import places

if TYPE_CHECKING:
    from hpr_core import LinearProgram, Result
    from hpr_core.adapting import Indices, ModelSolver, WarmStart


class Layout(NamedTuple):
    """Which of a model's rows and columns an LP holds, in order."""

    model: Any
    row_keys: Indices
    column_keys: Indices
    objects: Any = None  # Where the keys are ids: the objects, held so that no others can take their ids.


def _old_places(old: Layout, new: Layout) -> tuple[Indices, Indices]:
    return places(new.row_keys, old.row_keys), places(new.column_keys, old.column_keys)


def moved(result: Result, old: Layout, new: Layout) -> WarmStart:
    """Return the start that `result` gives once rows and columns have come and gone."""
    from hpr_core.adapting import WarmStart

    return WarmStart(result.x, result.y, result._workspace).moved(*_old_places(old, new))


class Follower:
    """Keeps the core's solver for the model that was solved last."""

    def __init__(self) -> None:
        self._last: tuple[Layout, ModelSolver] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Follower, ()  # A copy starts empty: ids mean nothing in a copied model or another process.

    def solver_for(
        self, lp: LinearProgram, layout: Layout, values: Sequence[float | None] | None = None
    ) -> ModelSolver:
        """Return a solver at its last point. The variables' `values` replace that x where they are set."""
        from hpr_core.adapting import ModelSolver

        if self._last is not None and self._last[0].model is layout.model:
            (solver := self._last[1]).load(lp, *_old_places(self._last[0], layout))
        else:
            (solver := ModelSolver()).load(lp)
        self._last = layout, solver
        if values is not None and not np.isnan(x := np.array(values, dtype=float)).all():  # None becomes NaN.
            solver.suggest(x)
        return solver

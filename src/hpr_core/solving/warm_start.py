"""Where a solve starts: a point, and what an earlier solve learned. A start must never cost the answer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.problem import validation
from hpr_core.solving.workspace import EFFORT, Workspace
from hpr_core.termination.criteria import TerminationCriteria

FAR_OFF = 1e3  # A relative residual. That of a cold start is about 1.
# Residuals of this share of their terms show that a start is more than a little out of date.
UNRELATED = 0.01
HUGE = 1e7  # Beside the problem's own numbers, terms so large leave too few digits for the usual tolerance.
DRASTIC = 100.0  # A change in the norm of the bounds or the costs that makes it another problem.


@dataclass(slots=True)
class WarmStart:
    """A start in the user's signs. A part that is None starts cold."""

    x: Floats | None = None
    y: Floats | None = None
    workspace: Workspace | None = None
    cone_duals: Floats | None = None  # Within a solve, they are part of y.

    @property
    def is_whole(self) -> bool:
        return self.x is not None and self.y is not None

    @property
    def is_cold(self) -> bool:
        return self.x is None and self.y is None

    @classmethod
    def of(cls, given: Any, shape: tuple[int, ...], cone_rows: int = 0) -> "WarmStart":
        """Check the option `warm_start`: a result, (x, y), (x, y, cone_duals) or a `WarmStart`."""
        if given is None:
            return cls()
        if isinstance(given, tuple | list) and len(given) in (2, 3 if cone_rows else 2):
            x, y, s, workspace = given[0], given[1], given[2] if len(given) == 3 else None, None
        elif hasattr(given, "x") and hasattr(given, "y"):
            x, y, s = given.x, given.y, getattr(given, "cone_duals", None) if cone_rows else None
            workspace = given.workspace if isinstance(given, cls) else getattr(given, "_workspace", None)
        else:
            raise ValueError(f"warm_start must be a result or a pair (x, y), got {type(given).__name__}")
        if s is not None and (own := validation.real_array("warm_start", s).shape) != (cone_rows,):
            raise ValueError(f"warm_start has cone duals of shape {own}, but G has {cone_rows} rows")
        x, y = _part("x", x, shape[1], "column"), _part("y", y, shape[0], "row")
        return cls(x, y, workspace, _part("cone_duals", s, cone_rows, "row"))

    def moved(self, old_rows: Indices, old_columns: Indices) -> "WarmStart":
        """Return the start for an edited LP: `old_rows[i]` is row i's old place, or -1 if it is new."""
        x = None if self.x is None else np.append(self.x, 0.0)[old_columns]
        return replace(self, x=x, y=None if self.y is None else np.append(self.y, 0.0)[old_rows])

    def all_duals(self, rows: int, cone_rows: int) -> Floats | None:
        """Return y with the cone duals after it. If only one of the two is there, the other is 0."""
        if not cone_rows or (self.y is None and self.cone_duals is None):
            return self.y
        parts = (self.y, rows), (self.cone_duals, cone_rows)
        return np.concatenate([np.zeros(size) if part is None else part for part, size in parts])


def _part(name: str, values: Any, size: int, kind: str) -> Floats | None:
    if values is None:
        return None
    if validation.real_array(f"warm_start {name}", values).ndim == 0:
        raise ValueError(f"warm_start must be a pair of vectors (x, y), but {name} is the number {values!r}")
    return validation.finite_vector(f"warm_start {name}", values, size, kind)


def unless_stale(start: WarmStart, criteria: TerminationCriteria) -> WarmStart:
    """Return the start, or only its point if it comes from a problem with very different numbers."""
    effort = start.workspace and start.workspace.get(EFFORT)
    for old, new in zip(effort.norms if effort else (), criteria.norms, strict=False):
        if not old / DRASTIC <= new <= old * DRASTIC:
            return WarmStart(start.x, start.y)
    return start


def screened(start: WarmStart, criteria: TerminationCriteria) -> WarmStart:
    """Return the parts of a start that are not plainly worse than a cold one. All ranks decide alike."""
    if not any(criteria.ranks.gather(not start.is_cold)):
        return start
    point = criteria.model.projected(start.x, start.y)
    if (found := criteria.assess(*point)).passes:
        return start
    residuals, sizes = np.array(found.residuals[:2]), criteria.term_sizes(point)
    sound = (sizes < HUGE) & (residuals < np.maximum(FAR_OFF, UNRELATED * sizes))
    keep_x, keep_y = criteria.ranks.first(sound.tolist())
    return start if keep_x and keep_y else WarmStart(start.x if keep_x else None, start.y if keep_y else None)

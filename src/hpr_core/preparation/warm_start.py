"""Where a solve starts: a point, and what an earlier solve learned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.problem import validation
from hpr_core.result.result import Tuning


@dataclass(slots=True)
class WarmStart:
    """A start in the user's signs. A part that is None starts cold."""

    x: Floats | None = None
    y: Floats | None = None
    tuning: Tuning | None = None

    @property
    def is_whole(self) -> bool:
        return self.x is not None and self.y is not None

    @property
    def is_cold(self) -> bool:
        return self.x is None and self.y is None

    @classmethod
    def of(cls, given: Any, rows: int, columns: int) -> "WarmStart":
        """Check the option `warm_start`: a result, a pair (x, y) or a `WarmStart`."""
        if given is None:
            return cls()
        if isinstance(given, tuple | list) and len(given) == 2:
            (x, y), tuning = given, None
        elif hasattr(given, "x") and hasattr(given, "y"):
            x, y = given.x, given.y
            tuning = given.tuning if isinstance(given, cls) else getattr(given, "_tuning", None)
        else:
            raise ValueError(f"warm_start must be a result or a pair (x, y), got {type(given).__name__}")
        return cls(_part("x", x, columns, "column"), _part("y", y, rows, "row"), tuning)

    def moved(self, old_rows: Indices, old_columns: Indices) -> "WarmStart":
        """The start for an edited LP: `old_rows[i]` is the earlier place of row i, or -1 if it is new."""
        x = None if self.x is None else np.append(self.x, 0.0)[old_columns]
        return WarmStart(x, None if self.y is None else np.append(self.y, 0.0)[old_rows], self.tuning)


def _part(name: str, values: Any, size: int, kind: str) -> Floats | None:
    if values is None:
        return None
    if validation.real_array(f"warm_start {name}", values).ndim == 0:
        raise ValueError(f"warm_start must be a pair of vectors (x, y), but {name} is the number {values!r}")
    return validation.finite_vector(f"warm_start {name}", values, size, kind)

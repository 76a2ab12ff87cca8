"""A model as an LP whose rows and columns can be traced back, for conflicts, repairs and ranges."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from hpr_core import LinearProgram
from hpr_core.adapting import Floats, Indices
from hpr_core.adapting_questions import Directory

NO_INDICES = np.zeros(0, int)
ONLY_LINEAR = "Conflicts, repairs and ranges need linear constraints"


class View(ABC):
    """Each adapter's `view.ModelView(model, results, with_objective=...)`, of the model as it now is.

    A conflict is asked for without the objective, which may then be of any kind.
    """

    lp: LinearProgram
    result: Any  # The core's, from the model's last solve, if there is one.

    @abstractmethod
    def row_name(self, i: int) -> str: ...

    @abstractmethod
    def column_name(self, j: int) -> str: ...

    @abstractmethod
    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        """Return the model's own constraints and variables for these rows and columns."""

    def owner(self, kind: str, index: int) -> tuple[Any, tuple[int, ...]]:
        """Return the constraint of a "row" or the variable of a "column", and the index within that."""
        indices = np.array([index])
        rows, columns = self.objects(*((indices, NO_INDICES) if kind == "row" else (NO_INDICES, indices)))
        return (rows + columns)[0], ()

    def as_written(self) -> LinearProgram:
        """Return `lp`, with any row that the modeler has negated turned back."""
        return self.lp

    def auxiliary(self) -> tuple[Indices, Indices]:
        """Return the rows and columns that the modeler has added. A repair must not move their limits."""
        return NO_INDICES, NO_INDICES

    def integers(self) -> Indices:
        """Return the columns of integer variables."""
        return NO_INDICES

    def find_rows(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        """Return the rows that a key of a repair's weights names, and those weights in their order."""
        return self._row_directory.indices(key), weights

    def find_columns(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        return self._column_directory.indices(key), weights

    @cached_property
    def _row_directory(self) -> Directory:
        return Directory(self.row_name, self.lp.A.shape[0], "constraint")

    @cached_property
    def _column_directory(self) -> Directory:
        return Directory(self.column_name, self.lp.A.shape[1], "variable")

    def objective(self, value: float) -> float:
        """Return the model's objective where that of `lp` has this value."""
        return value

    def values(self, columns: Floats) -> dict[Any, Any]:
        """Return a number for each column, in the model's terms."""
        return dict(zip(map(self.column_name, range(len(columns))), columns.tolist(), strict=True))

    def remark(self, rows: Indices) -> str:
        """Return what else a reader must know of these rows."""
        return ""

    def costs(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        """Return the columns' ranges, in the model's terms."""
        return [self.values(lower), self.values(upper)]

    def right_sides(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        names = list(map(self.row_name, range(len(lower))))
        return [dict(zip(names, side.tolist(), strict=True)) for side in (lower, upper)]

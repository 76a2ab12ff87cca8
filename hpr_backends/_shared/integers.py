"""Integer variables that are all fixed leave an LP, as when duals are read at a unit commitment."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from hpr_core import LinearProgram
    from hpr_core.adapting import Floats, Indices

NEARLY_WHOLE = 1e-9  # The value may come from an earlier solve, or from a division.


def fixed_values(lp: LinearProgram, columns: Indices) -> Floats:
    """Return the whole number at which its bounds or an equation of its own hold each column, or else NaN."""
    values = np.where(lp.col_lower == lp.col_upper, lp.col_lower, np.nan)
    equations = np.flatnonzero((np.diff(lp.A.indptr) == 1) & (lp.row_lower == lp.row_upper))
    entries = lp.A.indptr[equations]
    values[lp.A.indices[entries]] = lp.row_lower[equations] / lp.A.data[entries]
    return np.where(is_whole(values[columns]), values[columns], np.nan)


def is_whole(values: Floats) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.abs(values - np.round(values)) <= NEARLY_WHOLE


def first_unfixed(lp: LinearProgram, columns: Indices) -> int | None:
    unfixed = columns[np.isnan(fixed_values(lp, columns))] if len(columns) else columns
    return int(unfixed[0]) if len(unfixed) else None

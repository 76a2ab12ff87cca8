"""Building the core's LP from a modeler's arrays, with faults reported under the model's own names."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from hpr_core import LinearProgram
    from hpr_core.adapting import Flags, Floats

Namer = Callable[[int], str]


def row_bounds(rhs: Floats, at_least: Flags, at_most: Flags) -> dict[str, Any]:
    """Return the bounds of rows that each have one right side. An equality has both flags."""
    return {"row_lower": np.where(at_least, rhs, -np.inf), "row_upper": np.where(at_most, rhs, np.inf)}


def named_program(row_name: Namer, column_name: Namer, **data: Any) -> LinearProgram:
    """Return `LinearProgram(**data)`. Names are slow to make, so only faulty rows and columns get one."""
    from hpr_core import LinearProgram
    from hpr_core.adapting import crossed_flags, printable

    try:
        lp = LinearProgram(**data)
    except ValueError as error:
        namers = {"row": column_name if str(error).startswith("Q[") else row_name, "column": column_name}
        message = re.sub(r"\b(row|column) (\d+)", lambda m: f"{m[1]} {namers[m[1]](int(m[2]))}", str(error))
        raise ValueError(printable(message)) from None
    lp.col_names, lp.row_names = map(_names_if_crossed, crossed_flags(lp), (column_name, row_name))
    return lp


def _names_if_crossed(crossed: Flags, name: Namer) -> tuple[str, ...] | None:
    if not crossed.any():
        return None
    return tuple(name(place) if faulty else str(place) for place, faulty in enumerate(crossed.tolist()))

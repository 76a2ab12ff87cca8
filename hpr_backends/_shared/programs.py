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
    """The bounds of rows that each have one right side. An equality has both flags."""
    return {"row_lower": np.where(at_least, rhs, -np.inf), "row_upper": np.where(at_most, rhs, np.inf)}


def named_program(row_name: Namer, column_name: Namer, **data: Any) -> LinearProgram:
    """`LinearProgram(**data)`. Making names is slow in every modeler, so only faulty lines get one."""
    from hpr_core import LinearProgram
    from hpr_core.adapting import printable

    try:
        lp = LinearProgram(**data)
    except ValueError as error:
        namers = {"row": row_name, "column": column_name}
        message = re.sub(r"\b(row|column) (\d+)", lambda m: f"{m[1]} {namers[m[1]](int(m[2]))}", str(error))
        raise ValueError(printable(message)) from None
    lp.row_names = _names_if_crossed(lp.row_lower, lp.row_upper, row_name)
    lp.col_names = _names_if_crossed(lp.col_lower, lp.col_upper, column_name)
    return lp


def _names_if_crossed(lower: Floats, upper: Floats, name: Namer) -> tuple[str, ...] | None:
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not crossed.any():
        return None
    return tuple(name(place) if faulty else str(place) for place, faulty in enumerate(crossed.tolist()))

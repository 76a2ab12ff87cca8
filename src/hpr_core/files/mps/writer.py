"""An LP as free MPS."""

import math
import re
from collections.abc import Iterator

import numpy as np

from hpr_core.files import spelling
from hpr_core.files.spelling import number, unused
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import crossed_bounds, crossed_flags
from hpr_core.problem.validation import INFINITE_BOUND

_NOT_IN_MPS_NAME = re.compile(r"[^!-~\w]")
# Comments, markers, and the headings that readers know even on an indented line.
_BAD_MPS_START = re.compile(
    r"[*$]|$|['\"]*marker['\"]*$|(?:name|obj(?:sense?|name)|[qc]section|qcmatrix|endata)$", re.I
)


def lines(lp: LinearProgram, changes: list[str]) -> Iterator[str]:
    if crossed_flags(lp)[1].any() or (lp.col_lower == np.inf).any() or (lp.col_upper == -np.inf).any():
        raise ValueError(f"MPS cannot hold this LP. {crossed_bounds(lp)}")
    rows = spelling.names(lp.row_names, lp.A.shape[0], "row", _mended, changes)
    columns = spelling.names(lp.col_names, lp.A.shape[1], "column", _mended, changes)
    taken = {*rows, *columns}
    objective, sides, ranges, bounds = (
        unused(name, taken) for name in ("objective", "RHS", "RANGE", "BOUND")
    )
    forms = list(map(_row_form, lp.row_lower.tolist(), lp.row_upper.tolist()))

    yield from ["NAME model", *(["OBJSENSE", "    MAX"] if lp.maximize else []), "ROWS", f" N  {objective}"]
    yield from (f" {kind}  {name}" for name, (kind, _, _) in zip(rows, forms, strict=True))
    yield "COLUMNS"
    A = lp.A.tocsc()
    for name, cost, begin, end in zip(columns, lp.c.tolist(), A.indptr[:-1], A.indptr[1:], strict=True):
        if cost or begin == end:
            yield _line(name, objective, cost)
        for row, value in zip(A.indices[begin:end].tolist(), A.data[begin:end].tolist(), strict=True):
            yield _line(name, rows[row], value)
    yield "RHS"
    if lp.offset:
        yield _line(sides, objective, -lp.offset)
    yield from (_line(sides, name, side) for name, (_, side, _) in zip(rows, forms, strict=True) if side)
    if any(width for _, _, width in forms):
        yield "RANGES"
        yield from (
            _line(ranges, name, width) for name, (_, _, width) in zip(rows, forms, strict=True) if width
        )
    yield "BOUNDS"
    for name, lower, upper in zip(columns, lp.col_lower.tolist(), lp.col_upper.tolist(), strict=True):
        yield from (_line(bounds, name, value, kind) for kind, value in _bounds(lower, upper))
    if lp.Q is not None:
        yield "QUADOBJ"
        yield from (_line(*entry) for entry in spelling.triangle(lp.Q, columns))
    yield "ENDATA"


def _mended(name: str) -> str:
    name = _NOT_IN_MPS_NAME.sub("_", name)
    return "_" + name if _BAD_MPS_START.match(name) else name


def _line(first: str, second: str, value: float | None, kind: str = "") -> str:
    """Return a line in which short names fall in the positions of fixed MPS."""
    return f" {kind:<2} {first:<8}  {second:<8}  {'' if value is None else number(value)}".rstrip()


def _row_form(lower: float, upper: float) -> tuple[str, float, float]:
    """Return the row's type, right side and range. Readers drop N rows, so a free row is at least -1e+30."""
    if lower == upper:
        return "E", lower, 0.0
    if upper == math.inf or lower == -math.inf:
        return ("G", lower, 0.0) if upper == math.inf else ("L", upper, 0.0)
    if (width := upper - lower) >= INFINITE_BOUND:
        raise ValueError(
            f"MPS cannot hold a row from {lower} to {upper}, as its range would count as infinite"
        )
    # The reader adds the range to the right side, and that should round to the other bound.
    widths = (width, math.nextafter(width, 0.0), math.nextafter(width, math.inf))
    for trial in widths:
        if lower + trial == upper or upper - trial == lower:
            return ("G", lower, trial) if lower + trial == upper else ("L", upper, trial)
    if abs(lower) < abs(upper):  # None does, so the larger bound moves out by its last bit.
        return "G", lower, width if lower + width > upper else widths[2]
    return "L", upper, width if upper - width < lower else widths[2]


def _bounds(lower: float, upper: float) -> Iterator[tuple[str, float | None]]:
    if lower == upper:
        yield "FX", lower
        return
    if lower == -math.inf:
        yield "FR" if upper == math.inf else "MI", None
    elif lower or upper < 0:  # A negative upper bound alone would take away the lower one.
        yield "LO", lower
    if upper < math.inf:
        yield "UP", upper

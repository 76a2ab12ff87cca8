"""An LP in the CPLEX LP format."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import scipy.sparse as sp

from hpr_core.files import spelling
from hpr_core.files.contents import quoted
from hpr_core.files.lp.syntax import HEADINGS
from hpr_core.files.spelling import number, unused
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import crossed_bounds

_BRACKETS = str.maketrans("[]", "()")
_NOT_IN_LP_NAME = re.compile(r"[^\w.,()#$%&@!?{}|~']")
_RESERVED = "|".join([*HEADINGS.values(), "free|subject|such|lazy|user|to|that"])
_BAD_LP_START = re.compile(rf"(?![^\W\d])|(?:{_RESERVED}|inf|infinity|nan)$", re.IGNORECASE)
_LINE_WIDTH = 100


def lines(lp: LinearProgram, changes: list[str]) -> Iterator[str]:
    if any((lower == np.inf).any() for lower in (lp.row_lower, lp.col_lower, -lp.row_upper, -lp.col_upper)):
        raise ValueError(f"the LP format cannot hold this LP. {crossed_bounds(lp)}")
    rows = spelling.names(lp.row_names, lp.A.shape[0], "row", _mended, changes)
    columns = spelling.names(lp.col_names, lp.A.shape[1], "column", _mended, changes)
    A, taken = lp.A, set(rows)

    def row(i: int, name: str, ending: str) -> Iterator[str]:
        entries = slice(A.indptr[i], A.indptr[i + 1])
        terms = list(map(_term, A.data[entries].tolist(), (columns[j] for j in A.indices[entries].tolist())))
        return _wrapped(name, [*(terms or [_term(0.0, first) for first in columns[:1]]), ending])

    yield "Maximize" if lp.maximize else "Minimize"
    # Readers number the columns as they meet them, so the objective names them all.
    constant = [_term(lp.offset, "").rstrip()] if lp.offset else []
    brackets = () if lp.Q is None else _brackets(lp.Q, columns)
    costs = map(_term, lp.c.tolist(), columns)
    yield from _wrapped(unused("objective", taken), chain(costs, brackets, constant))
    yield "Subject To"
    ranges = []
    for i, (lower, upper) in enumerate(zip(lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)):
        if lower == -math.inf and upper < math.inf:
            yield from row(i, rows[i], f"<= {number(upper)}")
        else:
            yield from row(i, rows[i], f"{'=' if lower == upper else '>='} {number(lower)}")
            ranges += [i] * (lower != upper < math.inf)
    for i in ranges:
        taken.add(name := unused(f"{rows[i]}_upper", taken))
        yield from row(i, name, f"<= {number(float(lp.row_upper[i]))}")
    if ranges:
        changes.append(
            f"not all readers of the LP format take a row with two bounds, so {quoted(rows[ranges[0]])} and "
            f"any like it ({len(ranges):,} in all) got a second row for the upper one; MPS keeps them whole"
        )
    yield "Bounds"
    yield from filter(None, map(_bound, columns, lp.col_lower.tolist(), lp.col_upper.tolist()))
    yield "End"


def _mended(name: str) -> str:
    name = _NOT_IN_LP_NAME.sub("_", name.translate(_BRACKETS))
    return "_" + name if _BAD_LP_START.match(name) else name


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))} {name}"


def _brackets(Q: sp.csr_array, columns: list[str]) -> Iterator[str]:
    yield "+ ["
    for first, second, value in spelling.triangle(Q, columns):
        if first == second:
            yield _term(value, f"{first} ^ 2")
        elif math.isinf(2 * value):
            raise ValueError(f"the LP format cannot hold the entry {value} of Q, which it doubles; MPS can")
        else:
            yield _term(2 * value, f"{first} * {second}")
    yield "] / 2"


def _wrapped(label: str, parts: Iterable[str]) -> Iterator[str]:
    line = f" {label}:"
    for part in parts:
        if len(line) + len(part) >= _LINE_WIDTH:
            yield line
            line = "  "
        line += " " + part
    yield line


def _bound(name: str, lower: float, upper: float) -> str | None:
    if lower == upper:
        return f" {name} = {number(lower)}"
    if upper < math.inf:
        return f" {'-inf' if lower == -math.inf else number(lower)} <= {name} <= {number(upper)}"
    return f" {name} free" if lower == -math.inf else f" {name} >= {number(lower)}" if lower else None

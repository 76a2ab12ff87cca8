"""Readings that the format demands, but that the author of a typed file may not have meant.

Nearly any character may stand in a name, so a slip often makes a new column instead of an error.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hpr_core.files.contents import MOST_LISTED, listed, quoted
from hpr_core.files.decoding import DASH
from hpr_core.problem.linear_program import LinearProgram

_PLACEHOLDERS = ("ONE_VAR_CONSTANT", "__dummy")  # Pyomo and PuLP add these columns on their own.
_COMMENT_MARKS = ("//", "/*", "#", "%", "!", ";", "*", "--")
_FUNCTION = re.compile(r"\n(?:abs|sqrt|exp|log|ln|sin|cos|pow|max|min|sum)\(([^\n()]*+)\)", re.IGNORECASE)
_OPERATOR = re.compile(f"[/{DASH}\u2014\xf7\xd7\xb7]")
_NUMBER_AND_REST = re.compile(r"[0-9.]++(?:[eE][0-9]++)?+")
_PLAIN_BYTES = bytes(c for c in range(128) if chr(c).isalnum()) + b"_."
_USUAL_REST = re.compile(rb"(?:\(,*+\)|\[,*+\])*+#?+")  # Of a name without its ordinary characters.
_CLOSED_COMMENT = re.compile(rb"\\\*(?:[^\\\n]|(?<!\*)\\)*+\\ *+[^\s\\]")


def about_comments(text: bytes) -> list[str]:
    at = text.find(b"\\")
    while at >= 0:
        if _CLOSED_COMMENT.match(text, at):
            line = text.count(b"\n", 0, at) + 1
            return [f"line {line}: a comment runs to the end of its line, so the text after *\\ is not read"]
        at = text.find(b"\\", text.find(b"\n", at))
    return []


def about_names(lp: LinearProgram, text: bytes) -> list[str]:
    """Return the warnings about odd names. `text` has no comments."""
    doubts = [
        f"line {_line_of(name, text)}: {quoted(name)} looks like {what}, but is read as the name of a {kind}"
        for name, what, kind in islice(_odd_names(lp.col_names or (), lp.row_names or ()), MOST_LISTED)
    ]
    # A misspelt name in Bounds makes a new column. Modelers write unused columns too, so it is no error.
    unused = (lp.c == 0) & ((lp.col_lower != 0) | (lp.col_upper != np.inf))
    unused[lp.A.indices] = False
    if lp.Q is not None:
        unused[lp.Q.indices] = False
    names = [(lp.col_names or ())[column] for column in np.flatnonzero(unused).tolist()]
    if names := [name for name in names if name not in _PLACEHOLDERS]:
        doubts.append(f"no row and no cost uses {listed(names)}, bounded in the file; check the spelling")
    return doubts


def about_dashes(lp: LinearProgram, text: bytes) -> str | None:
    """Return a warning if a dash inside a name parts known columns, and so is a word processor's minus."""
    if dashed := [name for name in lp.col_names or () if DASH in name]:
        columns = set(lp.col_names or ())
        if all(_is_operand(part, columns) for name in dashed for part in name.split(DASH)):
            return f"line {_line_of(dashed[0], text)}: the dash in {quoted(dashed[0])} is read as a minus"
    return None


def _odd_names(columns: Sequence[str], rows: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Yield the odd names. Most files have none, which shows quickly in all their names joined."""
    joined = "\n" + "\n".join(columns)
    rests = set(joined.encode().translate(None, _PLAIN_BYTES).split(b"\n"))
    if (
        "\n(" in joined
        or "\n#" in joined
        or _FUNCTION.search(joined)
        or not all(map(_USUAL_REST.fullmatch, rests))
    ):
        known = set(columns)
        for name in columns:
            if name.startswith(_COMMENT_MARKS) or "//" in name:
                yield name, "a comment", "column"
            elif _is_arithmetic(name, known):
                yield name, "arithmetic", "column"
    joined = "\n" + "\n".join(rows)
    if any(f"\n{mark}" in joined for mark in _COMMENT_MARKS):
        yield from ((name, "a comment", "row") for name in rows if name.startswith(_COMMENT_MARKS))


def _is_arithmetic(name: str, columns: set[str]) -> bool:
    if name[0] in "(|\xf7\xd7\xb7" or name[-1] in ";,!/\xb2\xb3":
        return True
    if name.count("(") != name.count(")") or name.count("{") != name.count("}"):
        return True
    if call := _FUNCTION.match("\n" + name):
        return not columns.isdisjoint(call[1].split(","))
    if name[-1] in ")]" or len(parts := _OPERATOR.split(name)) == 1:  # An index may hold anything.
        return False
    is_quotient = DASH not in name and _NUMBER_AND_REST.fullmatch(parts[-1]) is not None
    return is_quotient or not columns.isdisjoint(parts)


def _is_operand(part: str, columns: set[str]) -> bool:
    rest = part[number.end() :] if (number := _NUMBER_AND_REST.match(part)) else part
    return not rest or rest in columns


def _line_of(name: str, text: bytes) -> int:
    spelt = name.encode()
    whole = re.search(rb"(?<![A-Za-z_])%s(?!\w)" % re.escape(spelt), text) if len(spelt) < 256 else None
    return text.count(b"\n", 0, whole.start() if whole else text.find(spelt)) + 1

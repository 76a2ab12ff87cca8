"""MPS in the spelling that solvers write and highspy reads correctly."""

import re
from collections.abc import Callable

from hpr_core.files import highs
from hpr_core.files.contents import Contents
from hpr_core.files.mps import head, plain_columns, plain_quadratic
from hpr_core.problem import validation

_FIELD = rb" ++[!-\xff]++"
_VALUE_FIELD = rb" ++[-+]?+" + highs.NUMBER
_PAIRS = _FIELD + _VALUE_FIELD + rb"(?:" + _FIELD + _VALUE_FIELD + rb")?+"
_FIRST_FIELD = rb" ++(?![*]|(?i:%s) )[!-\xff]++" % b"|".join(plain_columns.HEADING_WORDS)
_COLUMNS_HEADING = re.compile(rb"COLUMNS *\n")
_ROWS_SECTION = re.compile(rb"^ROWS *\n", re.MULTILINE)
_FREE_ROW = re.compile(rb"\n ++N ++([!-\xff]++)")
_ENDING = re.compile(rb"ENDATA[ \n]*")


class _Sections:
    """Takes one section after the other from the text, checking every line against a pattern."""

    def __init__(self, text: bytes, start: int) -> None:
        self.text, self.at = text, start

    def take(self, heading: bytes, line: bytes) -> tuple[int, int]:
        start = self.at
        pattern = rb"(?:%s *+\n(?:%s *+\n|\*[^\n]*+\n| *+\n)*+)?+" % (heading, line)
        if found := re.compile(pattern).match(self.text, start):
            self.at = found.end()
        return start, self.at

    def take_columns(self) -> tuple[int, int]:
        start = self.at
        if found := _COLUMNS_HEADING.match(self.text, start):
            self.at = plain_columns.end_of_plain_lines(self.text, found.end())
        return start, self.at

    def take_set(self, heading: bytes, before: bytes, line: Callable[[bytes], bytes]) -> str:
        """Take a section in which all lines name the same set, and return that name."""
        first = re.compile(rb"%s *\n%s(%s)" % (heading, before, _FIRST_FIELD)).match(self.text, self.at)
        name = first[1].strip() if first else b""
        self.take(heading, line(rb" ++" + re.escape(name)) if name else rb"(?!)")
        return name.decode()

    def take_products(self, objective: bytes) -> tuple[int, int]:
        if not self.text.startswith(b"Q", self.at):
            return self.at, self.at
        heading = rb"(?:QUADOBJ|QMATRIX|QSECTION ++%s)" % re.escape(objective)
        return self.take(heading, rb" ++(?![*])[!-\xff]++" + _FIELD + _VALUE_FIELD)


def read(text: bytes) -> Contents | None:
    """Return the model as highspy reads it, or None if the text is not plain."""
    if not (highs.is_trusted() and (heading := _ROWS_SECTION.search(text))):
        return None
    if (maximize := head.sense_if_plain(text[: heading.start()].decode())) is None:
        return None
    sections = _Sections(text, heading.start())
    rows = sections.take(b"ROWS", rb" ++[NLGE]" + _FIELD)
    columns = sections.take_columns()
    row_sets = {sections.take_set(word, b"", lambda name: name + _PAIRS) for word in (b"RHS", b"RANGES")}
    bound_set = sections.take_set(b"BOUNDS", rb" +[A-Z]{2}", _bound_line)
    free_rows = _FREE_ROW.findall(text, *rows)
    products = sections.take_products(free_rows[0] if free_rows else b"")
    if not _ENDING.fullmatch(text, sections.at) or columns[0] == columns[1]:
        return None

    extra_rows = set(free_rows[1:])
    if extra_rows and not extra_rows.isdisjoint(free_rows[:1] + text[columns[1] : products[0]].split()):
        return None  # highspy would take the right side of such a row for the objective's constant.
    if not (contents := highs.read(".mps", memoryview(text)[heading.start() : products[0]], b"ENDATA\n")):
        return None

    lp = contents.lp
    lp.maximize = maximize
    row_names, col_names = lp.row_names or (), lp.col_names or ()
    free_names = {name.decode() for name in free_rows}
    misread = (
        len(free_names) < len(free_rows)
        or not (free_names | row_sets).isdisjoint(row_names)  # A set named like a row shifts the fields.
        or not free_names.isdisjoint(row_sets)
        or bound_set in col_names
        or col_names[-1:] != _last_column(text, *columns)  # A bound on an unknown column adds that column.
        or ((lp.col_lower == 0) & (lp.col_upper < 0)).any()
    )
    if misread:
        return None
    if products[0] < products[1]:
        if (Q := plain_quadratic.read(text, *products, col_names)) is None:
            return None
        lp.Q = validation.quadratic(Q, len(col_names), copy=False)
    return contents


def _bound_line(name: bytes) -> bytes:
    return rb" ++(?:(?:UP|LO|FX|LI|UI)%s|(?:FR|MI|PL|BV)%s)" % (name + _FIELD + _VALUE_FIELD, name + _FIELD)


def _last_column(text: bytes, start: int, end: int) -> tuple[str, ...]:
    while (before := text.rfind(b"\n", start, end - 1)) >= 0:
        line, end = text[before + 1 : end], before + 1
        if line.strip() and not line.startswith(b"*") and b"'MARKER'" not in line:
            return (line.split()[0].decode(),)
    return ()

"""MPS in any spelling, line by line."""

import io
import re
from collections.abc import Callable
from functools import cache

from hpr_core.files.contents import Contents, not_linear, quoted
from hpr_core.files.mps import fields, quadratic
from hpr_core.files.mps.head import SENSE_HEADINGS, Head
from hpr_core.files.mps.sections import Sections

_NONLINEAR_SECTIONS = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "user cuts for integer columns"),
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
}
_HEAD = ("NAME", "OBJNAME", *SENSE_HEADINGS)
_TAKE_WORDS = (*_HEAD, "QSECTION", "QCMATRIX", "CSECTION")  # Headings that may have more on their line.
_QUADRATIC = (*quadratic.QUADRATIC_SECTIONS, "QCMATRIX")
_BY_POSITION = ("ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS", *_QUADRATIC)
_SECTIONS = frozenset((*_HEAD, *_BY_POSITION, *_NONLINEAR_SECTIONS, "ENDATA"))
_THIRD_FIELD = 14
_ENDATA = re.compile(rb"\n *ENDATA\b", re.IGNORECASE)


def read(text: bytes) -> Contents:
    """Read the text as free MPS, and failing that as fixed MPS. The reading that got further explains."""
    if not _ENDATA.search(text):
        raise ValueError("ENDATA is missing, so the file is cut short or is not an MPS file")
    faults = []
    for fixed in (False, True):
        reader = _Reader(text, fixed=fixed)
        try:
            reader.take_all()
        except ValueError as error:
            faults.append((reader.line_number, f"line {reader.line_number}: {error}"))
        else:
            return reader.finished()
    raise ValueError(max(faults, key=lambda fault: fault[0])[1])


class _Reader:
    def __init__(self, text: bytes, *, fixed: bool) -> None:
        self.line_number = 0
        self._text, self._fixed = text, fixed
        self._head = head = Head()
        self._sections = sections = Sections(head, cache(lambda: quadratic.squared_columns(text)))
        self._section = ""
        self._seen: set[str] = set()
        self._takers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(SENSE_HEADINGS, head.sense),
            "OBJNAME": head.objective_name,
            "ROWS": sections.row,
            "LAZYCONS": sections.row,  # Lazy constraints bind like any other.
            "COLUMNS": sections.column,
            "RHS": sections.right_side,
            "RANGES": sections.row_range,
            "BOUNDS": sections.bound,
        }

    def take_all(self) -> None:
        for line in io.TextIOWrapper(io.BytesIO(self._text), encoding="utf-8"):
            self.line_number += 1
            if " $" in line and self._section in _BY_POSITION:
                line = self._without_comment(line)
            if not (words := line.split()):
                continue
            if line[0] == "*" or words[0] == "*":
                if "ROWS" not in self._seen:
                    self._head.comment(line)
            elif (heading := words[0].upper()) in _SECTIONS and self._is_heading(heading, line, words):
                self._begin(heading, words[1:])
            elif take := self._takers.get(self._section):
                if len(words) == 1 and self._section in _BY_POSITION:
                    raise ValueError(f"{quoted(words[0])} is neither a known section nor a whole data line")
                by_position = self._fixed and self._section in _BY_POSITION
                take(fields.fixed(line, self._section) if by_position else words)
            elif self._section in _NONLINEAR_SECTIONS:
                raise ValueError(not_linear(f"{_NONLINEAR_SECTIONS[self._section]} ({self._section})"))
            elif self._section != "ENDATA":
                raise ValueError(
                    f"expected the heading of a section, such as ROWS, not {quoted(line.strip())}"
                )

    def finished(self) -> Contents:
        for needed in ("ROWS", "COLUMNS", "ENDATA"):
            if needed not in self._seen:
                raise ValueError(f"{needed} is missing")
        if self._section in _QUADRATIC:
            raise ValueError(f"ENDATA is missing after {self._section}, so the file is cut short")
        if self._head.maximize is None and not self._seen.isdisjoint(SENSE_HEADINGS):
            raise ValueError("OBJSENSE is not followed by MAX or MIN")
        return self._sections.finished()

    def _without_comment(self, line: str) -> str:
        """Remove a comment that GLPK's $ opens, from the third field on. A name may start with $ too."""
        for number, word in enumerate(re.finditer(r"\S+", line)):
            is_late = word.start() >= _THIRD_FIELD if self._fixed else number >= 2
            if is_late and word[0][0] == "$" and not self._sections.may_be_name(word[0], self._section):
                return line[: word.start()]
        return line

    def _is_heading(self, heading: str, line: str, words: list[str]) -> bool:
        """Return whether this is a heading. A column or a set named like one has three fields or more."""
        if len(words) == 1 or self._section == "ENDATA":
            return not (self._section == "OBJNAME" and self._head.objective is None and line[0] == " ")
        if "ROWS" not in self._seen:
            return heading in _HEAD
        is_longer = heading == "CSECTION" or (self._fixed and heading in _QUADRATIC)  # A name with spaces.
        return heading in _TAKE_WORDS and line[0] != " " and (len(words) == 2 or is_longer)

    def _begin(self, heading: str, words: list[str]) -> None:
        # CPLEX once put the quadratic part in a second block, which NAME opens after the first ENDATA.
        if "ENDATA" in self._seen and heading not in ("NAME", "ENDATA", *_QUADRATIC, *_NONLINEAR_SECTIONS):
            raise ValueError(f"{heading} comes after ENDATA; a file can hold only one model")
        self._section = heading
        self._seen.add(heading)
        if heading in _QUADRATIC:
            row = " ".join(words)
            self._takers[heading] = lambda data: self._sections.product(heading, row, data, self.line_number)
        elif words and heading in self._takers:
            self._takers[heading](words)

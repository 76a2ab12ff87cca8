"""The LP format in any spelling, statement by statement."""

import math
import re

from hpr_core.files.contents import Contents, not_linear, quoted
from hpr_core.files.draft import Draft
from hpr_core.files.lp.brackets import EXAMPLE, Brackets
from hpr_core.files.lp.causes import LP_SOLVE, cause_of
from hpr_core.files.lp.scanner import FREE, LABEL, LINE_END, NAME, OPENING, RELATION, Scanner
from hpr_core.files.lp.syntax import HEADINGS, completed_row_names

_NOT_LINEAR = {
    "semi_continuous": "semi-continuous columns",
    "sos": "SOS constraints",
    "general_constraints": "general constraints",
    "piecewise": "a piecewise-linear objective",
    "cuts": "user cuts for integer columns",
}
_SENSE = re.compile(rf"\s*({HEADINGS['maximize']}|{HEADINGS['minimize']})(?:\s*:|(?!\S))", re.IGNORECASE)
_ROWS_HEADING = re.compile(rf"\s*(?:{HEADINGS['rows']})(?=\s)(?! *[:<>=])", re.IGNORECASE)
_SOS = re.compile(r"\s*S[12] *::", re.IGNORECASE)
_MORE_OBJECTIVES = re.compile(r"\s*multi-objectives", re.IGNORECASE)
_Sides = tuple[float | None, float | None]  # A lower and an upper bound, where stated.


def read(text: bytes, *, is_from_pulp: bool = False) -> Contents:
    """Read an LP file without comments. PuLP never glues a number to a name, but one may start a name."""
    decoded = text.decode()
    scanner = Scanner(decoded)
    reader = _Reader(scanner)
    try:
        reader.take_all()
    except ValueError as error:
        raise ValueError(
            f"line {scanner.line_number()}: {cause_of(decoded, scanner.word_start()) or error}"
        ) from None
    contents = reader.finished()
    if (at := scanner.glued_at if is_from_pulp else scanner.oddly_glued_at) is not None:
        scanner.at = at
        contents.doubts.append(
            f"line {scanner.line_number()}: {quoted(scanner.next_word())} is read as a number times a "
            "column, since a name cannot start with a digit"
        )
    return contents


class _Reader:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._draft = scanner, Draft()
        self._row_names: list[str] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        self._binaries: set[int] = set()
        self._unhalved_at: int | None = None

    def take_all(self) -> None:
        scanner = self._scanner
        self._objective()
        # Here, unlike later, "st - x >= 1" can only be a heading and a row.
        section = "rows" if scanner.take(_ROWS_HEADING) else scanner.heading()
        if section is None:
            if scanner.next_word().endswith(";"):
                raise ValueError(LP_SOLVE)
            raise scanner.unexpected("+, - or Subject To")
        while section != "end":
            if section in ("minimize", "maximize"):
                raise ValueError("the file has a second objective")
            while not (heading := scanner.heading()):
                if not scanner.next_word():
                    raise scanner.unexpected("more")
                self._statement(section)
            section = heading
        if word := scanner.next_word():
            raise ValueError(f"{quoted(word)} comes after End; a file can hold only one model")

    def finished(self) -> Contents:
        draft = self._draft
        draft.keep_binary(self._binaries)
        contents = draft.finished(completed_row_names(self._row_names), self._row_lower, self._row_upper)
        if self._unhalved_at is not None:
            self._scanner.at = self._unhalved_at
            contents.doubts.append(
                f"line {self._scanner.line_number()}: no / 2 follows the square brackets, so their terms "
                "count in full"
            )
        return contents

    def _objective(self) -> None:
        scanner, draft = self._scanner, self._draft
        if not (sense := scanner.take(_SENSE)):
            raise scanner.unexpected("Minimize or Maximize (or NAME, in an MPS file)")
        if scanner.sees(_MORE_OBJECTIVES):
            raise ValueError(not_linear("several objectives"))
        draft.maximize = sense.lower().startswith("max")
        scanner.take(LABEL)
        start = scanner.at
        while True:
            for value, name in scanner.terms(first=scanner.at == start):
                if name is None:
                    draft.offset += value
                else:
                    draft.costs[draft.column(name)] += value
            if not (opening := scanner.match(OPENING)):
                break
            if not opening[1] and scanner.at != start:
                raise ValueError("square brackets need + or - before them; any factor belongs inside")
            self._brackets()
        if scanner.next_word().startswith(("^", "*")):
            raise ValueError(f"squares and products belong in square brackets, as in {EXAMPLE}")
        scanner.is_past_objective = True

    def _brackets(self) -> None:
        draft, brackets = self._draft, Brackets(self._scanner)
        for value, first, second in brackets.terms:
            draft.add_product(draft.column(first), draft.column(second), brackets.factor * value)
        if brackets.terms and not brackets.is_halved:
            self._unhalved_at = self._unhalved_at or self._scanner.at - 1

    def _statement(self, section: str) -> None:
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        elif section in _NOT_LINEAR:
            raise ValueError(not_linear(_NOT_LINEAR[section]))
        else:
            column = self._column()
            self._draft.integers.add(column)
            if section == "binaries":
                self._binaries.add(column)

    def _row(self) -> None:
        scanner, draft = self._scanner, self._draft
        label = "" if scanner.sees(_SOS) else scanner.take(LABEL) or ""
        if scanner.sees(_SOS):
            raise ValueError(not_linear("SOS constraints"))
        sides = self._leading_side()
        constant = 0.0
        for value, name in scanner.terms():
            if name is None:
                constant += value
            else:
                draft.add_entry(len(self._row_names), draft.column(name), value)
        lower, upper = self._with_trailing_side(sides, "+, - or a relation such as <=")
        self._row_names.append(label)
        self._row_lower.append(-math.inf if lower is None else lower - constant)
        self._row_upper.append(math.inf if upper is None else upper - constant)

    def _bound(self) -> None:
        """Read a bound. A later one replaces an earlier one, as the format defines."""
        sides = self._leading_side()
        column = self._column()
        if sides == (None, None) and self._scanner.take(FREE):
            sides = (-math.inf, math.inf)
        else:
            sides = self._with_trailing_side(sides, "a relation such as <=, or free")
        for stated, value in zip((self._draft.lower, self._draft.upper), sides, strict=True):
            if value is not None:
                stated[column] = value

    def _column(self) -> int:
        if not (name := self._scanner.take(NAME)):
            raise self._scanner.unexpected("the name of a column")
        return self._draft.column(name)

    def _leading_side(self) -> _Sides:
        """Return the bounds that a start such as "3 <=" sets."""
        scanner, start = self._scanner, self._scanner.at
        if (value := scanner.value()) is not None and (relation := scanner.take(RELATION)):
            after = scanner.at
            if scanner.value() is None or not scanner.sees(LINE_END):  # Not the constant row "0 >= 1".
                scanner.at = after
                return _sides(relation, value)[::-1]
        scanner.at = start
        return None, None

    def _with_trailing_side(self, leading: _Sides, wanted: str) -> _Sides:
        """Return `leading`, joined with the bounds that an ending such as "<= 5" sets."""
        scanner, sides = self._scanner, leading
        if relation := scanner.take(RELATION):
            if (value := scanner.value()) is None:
                raise scanner.unexpected(f"one number after {relation} (columns belong on the left)")
            trailing = _sides(relation, value)
            if any(old is not None and new is not None for old, new in zip(leading, trailing, strict=True)):
                raise ValueError("the two relations must both be <= or both be >=")
            lower, upper = (new if old is None else old for old, new in zip(leading, trailing, strict=True))
            sides = lower, upper
        elif leading == (None, None):
            raise scanner.unexpected(wanted)
        # Else "x >= 2 y" would end at the 2, and y would open the next row.
        if scanner.take(LINE_END) is None and not (scanner.sees(LABEL) or scanner.heading(move=False)):
            raise scanner.unexpected("the end of the line (only one number may follow the relation)")
        return sides


def _sides(relation: str, value: float) -> _Sides:
    """Return the lower and upper bound that "x `relation` `value`" sets."""
    if "<" in relation or relation == "\u2264":
        return None, value
    if ">" in relation or relation == "\u2265":
        return value, None
    return value, value

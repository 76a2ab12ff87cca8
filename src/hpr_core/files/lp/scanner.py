"""The pieces of LP-format text: headings, labels, sums, relations and numbers."""

import math
import re
from collections.abc import Iterator

from hpr_core.files.contents import not_a_number, not_linear, quoted
from hpr_core.files.lp.syntax import HEADINGS

_NOT_IN_NAME = r"\s+\-*^<>=:\[\]\x00-\x1f\u2264\u2265"
_TIME = r"\([^\s():<>=]*+:[^\s()<>=]*+\)"  # linopy writes p(12:00).
# Gurobi writes x[1,2].
_NAME_PATTERN = rf"[^{_NOT_IN_NAME}0-9.,;/](?:\[[^\s\[\]]*+\]|{_TIME}|[^{_NOT_IN_NAME}])*+"
NUMBER_PATTERN = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_RELATION_PATTERN = r"<=?|>=?|=[<>=]?|[\u2264\u2265]"
_SPELLINGS = "|".join(f"(?P<{key}>{spelling})" for key, spelling in HEADINGS.items())

NAME = re.compile(rf"\s*+({_NAME_PATTERN})")
LABEL = re.compile(rf"\s*+((?:{_TIME}|[^\s:<>=])++) *+:")
RELATION = re.compile(rf"\s*+({_RELATION_PATTERN})")
FREE = re.compile(r" +free(?!\S)", re.IGNORECASE)
OPENING = re.compile(r"\s*+([-+][-+\s]*+|)\[")
LINE_END = re.compile(r" *+;?+ *+(?=\n)")
_VALUE = re.compile(
    rf"\s*+([-+]?) *+({NUMBER_PATTERN}|inf(?:inity)?)(?![^\s<>=;\u2264\u2265])", re.IGNORECASE
)
_TERM = re.compile(
    rf"\s*+([-+][-+\s]*+)?(?:({NUMBER_PATTERN})(?: *\*(?= *[^\s0-9]))?)?(?:(\s*+)({_NAME_PATTERN}))?"
)
# A word like a heading is a name where its line goes on as a label, a row or a bound would.
_HEADING = re.compile(rf"\s*+(?:{_SPELLINGS})(?: *:(?= *\n)|(?!\S)(?! *(?:[:<>=]|free\s)))", re.IGNORECASE)
_SIGN_ON_LINE = re.compile(r" *[-+]")
_LAST_SIGN = re.compile(r"\s*+[-+] *+\n")
_STARTS_TERM = re.compile(r"\s*[-+0-9.]")
_FORTRAN_NUMBER = re.compile(r"[0-9.][dD][-+][0-9]")
_NEXT_WORD = re.compile(r"\s*+(\S*)")
NOT_FINITE = frozenset(("inf", "infinity", "nan"))


class Scanner:
    """A place in the text. Each method that finds its piece there moves past it."""

    def __init__(self, text: str) -> None:
        self._text, self.at = text, 0
        self.is_past_objective = False
        # Where a number first runs into a name, as in 3x, and where that first looks like one word.
        self.glued_at: int | None = None
        self.oddly_glued_at: int | None = None
        # By where a sum ended: its sign that took a heading or a label for a column, if the sum is at fault.
        self._doubtful_signs: dict[int, int] = {}

    def word_start(self) -> int:
        return self._next_word().start(1)

    def line_number(self) -> int:
        return self._text.count("\n", 0, self.word_start()) + 1

    def next_word(self) -> str:
        return self._next_word()[1]

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self._text, self.at)

    def sees(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self._text, self.at) is not None

    def take(self, pattern: re.Pattern[str]) -> str | None:
        """Return the pattern's first group, or its whole match if it has none."""
        if not (found := pattern.match(self._text, self.at)):
            return None
        self.at = found.end()
        return found[min(pattern.groups, 1)]

    def heading(self, *, move: bool = True) -> str | None:
        if not (found := _HEADING.match(self._text, self.at)):
            return None
        if _SIGN_ON_LINE.match(self._text, found.end()):  # As in the row "bin + x >= 1".
            return None
        is_label = found[0].endswith(":") and _STARTS_TERM.match(self._text, found.end())
        if is_label and found.lastgroup not in ("rows", "bounds"):  # linopy puts "gen:" on a line of its own.
            return None
        if move:
            self.at = found.end()
        return found.lastgroup

    def value(self) -> float | None:
        if not (found := _VALUE.match(self._text, self.at)):
            return None
        self.at = found.end()
        return float(found[1] + found[2])

    def terms(self, *, first: bool = True) -> Iterator[tuple[float, str | None]]:
        """Yield the coefficient and name of each term of a sum. A constant has no name.

        The sum stops at square brackets. Only its `first` term may go without a sign.
        """
        glued, doubtful = set(), None
        while found := _TERM.match(self._text, self.at):
            signs, digits, gap, name = found.groups()
            if not signs and not (first and (digits or (name and not self.heading(move=False)))):
                break
            first, end = False, found.end()
            if signs and not digits and doubtful is None and self._opens_something(found.end(1), signs):
                doubtful = found.start(1) + len(signs.rstrip()) - 1
            if digits and name and ("\n" in gap or name.isalpha()) and self._ends_at_constant(found.end(2)):
                name, end = None, found.end(2)
            if not (digits or name):
                if self._text.startswith("[", end):
                    break
                self.at = found.end(1) - 1 if self._text.startswith(">", end) else end
                raise self.unexpected("a number or a name after the sign")
            if digits and gap == "" and _FORTRAN_NUMBER.match(self._text, found.end(2) - 1):
                self.at = found.start(2)
                raise ValueError(
                    f"{quoted(self.next_word())} could be one number or two terms; "
                    "write the exponent with e, or put spaces between the terms"
                )
            if digits and not name and self._text[end] in ",.":
                self.at = found.start(2)
                raise ValueError(not_a_number(self.next_word()))
            value = float(digits) if digits else 1.0
            if math.isinf(value) or (name and name.lower() in NOT_FINITE):
                raise ValueError(f"{quoted(found[0].strip())} is not a finite coefficient or a possible name")
            if digits and name and not gap and found.end(2) == found.start(4):
                self.glued_at = self.glued_at or found.start(2)
                if name in glued or name[0] == "_":
                    self.oddly_glued_at = self.oddly_glued_at or found.start(2)
                glued.add(name)
            self.at = end
            yield -value if signs and signs.count("-") % 2 else value, name
        if doubtful is not None:
            self._doubtful_signs[self.at] = doubtful

    def unexpected(self, wanted: str) -> ValueError:
        if self.at in self._doubtful_signs or (self.sees(_LAST_SIGN) and not self.sees(OPENING)):
            self.at = self._doubtful_signs.get(self.at, self.word_start())
            return ValueError(
                f"nothing follows the sign {self._text[self.at]}; remove it, or add what is missing"
            )
        word = self.next_word()
        if self.is_past_objective and (self.sees(OPENING) or word.startswith(("^", "*"))):
            return ValueError(not_linear("quadratic constraints"))
        if word.startswith("->"):
            return ValueError(not_linear("indicator constraints"))
        if not word:
            return ValueError(f"expected {wanted}, but the file ends without End, so it is cut short")
        if re.match(r"[-+]?[0-9.]+,[0-9]", word):
            return ValueError(not_a_number(word))
        return ValueError(f"expected {wanted}, not {quoted(word)}")

    def _opens_something(self, at: int, before: str) -> bool:
        """Return whether the word after a sign looks like a heading or a label."""
        heading = _HEADING.match(self._text, at)
        if "\n" in before:
            return bool(heading or LABEL.match(self._text, at))
        return bool(heading and len(heading[0].split()) > 1)

    def _ends_at_constant(self, at: int) -> bool:
        """Return whether the word after a number opens something new, and is not the number's column."""
        if heading := _HEADING.match(self._text, at):
            return "\n" in heading[0] or len(heading[0].split()) > 1
        return self._text[at].isspace() and LABEL.match(self._text, at) is not None

    def _next_word(self) -> re.Match[str]:
        found = _NEXT_WORD.match(self._text, self.at)
        assert found  # The pattern matches the empty text too.
        return found

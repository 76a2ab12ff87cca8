"""The quadratic part of an objective, as in `+ [ 4 x ^ 2 + 2 x * y ] / 2`."""

import math
import re
from collections.abc import Iterator

from hpr_core.files.contents import not_a_number, quoted
from hpr_core.files.lp.scanner import NAME, NOT_FINITE, NUMBER_PATTERN, OPENING, Scanner

EXAMPLE = "[ 4 x ^ 2 + 2 x * y ] / 2"
_TWO = r"\s*+2(?:\.0*+)?+(?![^\s+\-\];])"
_PRODUCT_TERM = re.compile(
    rf"\s*+([-+][-+\s]*+)?+(?:(?>({NUMBER_PATTERN}))(?: *+\*)?+)?+{NAME.pattern}"
    rf"\s*+(?:\^{_TWO}|\*{NAME.pattern})"
    r"(?!\s*+[*^])"
)
_CLOSING_BRACKET = re.compile(r"\s*+\]")
_DIVISION = re.compile(r"\s*+/(?![/*])")
_BY_TWO = re.compile(_TWO)
_TERM_TEXT = re.compile(r"[-+\s]*+([^\n+\]]*?)(?= -|[\n+\]])")
_DECIMAL_COMMA = re.compile(r"[0-9.]++,[0-9]")


class Brackets:
    """Takes one pair of square brackets, at which `scanner` stands."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        sign = _sign(scanner.take(OPENING))
        self.terms = list(self._products())  # A coefficient and two names each.
        self.is_halved = scanner.take(_DIVISION) is not None
        if self.is_halved and scanner.take(_BY_TWO) is None:
            raise scanner.unexpected("2, the only number by which square brackets may be divided")
        self.factor = sign * (1.0 if self.is_halved else 2.0)  # Makes the terms those of x'Qx.

    def _products(self) -> Iterator[tuple[float, str, str]]:
        scanner, is_first = self._scanner, True
        while (found := scanner.match(_PRODUCT_TERM)) and (found[1] or is_first):
            signs, digits, first, second = found.groups()
            value, second = float(digits or 1), second or first
            if math.isinf(value) or first.lower() in NOT_FINITE or second.lower() in NOT_FINITE:
                raise ValueError(f"{quoted(found[0].strip())} is not a finite coefficient or a possible name")
            scanner.at, is_first = found.end(), False
            yield _sign(signs) * value, first, second
        if scanner.take(_CLOSING_BRACKET) is None:
            raise self._fault(is_first)

    def _fault(self, is_first: bool) -> ValueError:
        scanner = self._scanner
        if not (is_first or scanner.next_word().startswith(("+", "-"))):
            return scanner.unexpected("+, - or the closing ]")
        if not (term := (scanner.take(_TERM_TEXT) or "").strip()):
            return scanner.unexpected("a square or a product")
        scanner.at -= len(term)
        if _DECIMAL_COMMA.match(term):
            return ValueError(not_a_number(term.split()[0]))
        return ValueError(
            f"square brackets hold only squares and products of two columns, as in {EXAMPLE}, "
            f"not {quoted(term)}"
        )


def _sign(signs: str | None) -> float:
    return -1.0 if signs and signs.count("-") % 2 else 1.0

"""What the lines of each MPS section mean."""

import difflib
import math
from collections.abc import Callable, Collection

from hpr_core.files.contents import LONGEST_QUOTE, Contents, listed, not_linear, quoted
from hpr_core.files.draft import Draft
from hpr_core.files.mps.fields import coefficient, number
from hpr_core.files.mps.head import Head
from hpr_core.files.mps.quadratic import Entries
from hpr_core.problem import validation

OBJECTIVE, DROPPED = -1, -2  # In place of a row number, for the N rows.
MOST_NAMES_TO_COMPARE = 10_000  # Looking for the nearest name is slow.
_SIDES_OF_BOUND = {
    "LO": (True, False),
    "LI": (True, False),
    "UP": (False, True),
    "UI": (False, True),
    "FX": (True, True),
}
_BOUNDS_WITHOUT_VALUE = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


class Sections:
    """Each public method between the first and the last takes the fields of one data line."""

    def __init__(self, head: Head, squared_columns: Callable[[], set[str]]) -> None:
        self._head, self._draft, self._squared_columns = head, Draft(), squared_columns
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._values: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._set_names: dict[str, str] = {}
        self._bound_sets: dict[str, None] = {}
        self._binaries: set[int] = set()
        self._among_integers = self._has_dollar_names = False
        self._column_name, self._column = "", -1
        self._rows_of_column: set[int] = set()
        self._split: dict[str, None] = {}
        self._products: Entries | None = None
        self._only_in_q: list[str] = []
        self._only_in_bounds: list[str] = []

    def may_be_name(self, word: str, section: str) -> bool:
        """Return whether a word that starts with $ is a name. An unknown one is, where others do so too."""
        if section in ("ROWS", "LAZYCONS"):
            return False
        return word in self._rows or word in self._draft.columns or (word != "$" and self._has_dollar_names)

    def row(self, words: list[str]) -> None:
        if len(words) == 6 and words[0].upper() == "N":  # With a priority, a weight and two tolerances.
            raise ValueError(not_linear("several objectives"))
        if len(words) != 2 or (kind := words[0].upper()) not in ("N", "L", "G", "E"):
            raise ValueError(f"a row needs a type (N, L, G or E) and a name, not {quoted(' '.join(words))}")
        name = words[1]
        self._has_dollar_names |= name[0] == "$"
        if name in self._rows:
            raise ValueError(f"two rows have the name {quoted(name)}")
        if kind != "N":
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
        elif self._head.objective in (None, name):
            self._head.objective, self._rows[name] = name, OBJECTIVE
        else:
            self._rows[name] = DROPPED

    def column(self, words: list[str]) -> None:
        if len(words) in (3, 4) and self._is_marker(words[-2]):
            self._marker(words[-1].strip("'\"").upper())
            return
        if words[0] and words[0] != self._column_name:
            self._begin_column(words[0])
        if self._column < 0:
            raise ValueError("the column has no name")
        for name, row, word in self._pairs(words[1:], "a column name"):
            if not (value := coefficient(word)) or row == DROPPED:
                continue
            if row in self._rows_of_column:
                raise ValueError(f"column {quoted(self._column_name)} has two entries in row {quoted(name)}")
            self._rows_of_column.add(row)
            if row == OBJECTIVE:
                self._draft.costs[self._column] = value
            else:
                self._draft.add_entry(row, self._column, value)

    def right_side(self, words: list[str]) -> None:
        self._row_values("RHS", words)

    def row_range(self, words: list[str]) -> None:
        self._row_values("RANGES", words)

    def bound(self, words: list[str]) -> None:
        kind, rest, draft = words[0].upper(), words[1:], self._draft
        sides: tuple[float | None, ...]
        if kind in _SIDES_OF_BOUND and len(rest) in (2, 3):
            if len(rest) == 2 and rest[0] not in draft.columns and rest[1] in draft.columns:
                raise ValueError(f"the {kind} bound of column {quoted(rest[1])} has no value")
            value = number(rest.pop())
            sides = tuple(value if is_set else None for is_set in _SIDES_OF_BOUND[kind])
        elif kind in _BOUNDS_WITHOUT_VALUE and len(rest) in (1, 2, 3):
            if len(rest) == 3 or (rest[0] in draft.columns and rest[-1] not in draft.columns):
                number(rest.pop())  # Some writers give a value all the same.
            sides = _BOUNDS_WITHOUT_VALUE[kind]
        elif kind in ("SC", "SI"):
            raise ValueError(not_linear("semi-continuous columns"))
        elif kind in _SIDES_OF_BOUND or kind in _BOUNDS_WITHOUT_VALUE:
            raise ValueError(f"a bound needs a type, a set, a column and a value: {quoted(' '.join(words))}")
        else:
            raise ValueError(f"{quoted(words[0])} is not a type of bound or the heading of a section")
        if (name := rest[-1]) not in draft.columns and name not in self._squared_columns():
            self._only_in_bounds.append(name)  # OR-Tools writes an unused column so.
        column = draft.column(name)
        if len(rest) == 2:
            self._bound_sets.setdefault(rest[0])
        changes = [
            (side, stated, new)
            for side, stated, new in zip(("lower", "upper"), (draft.lower, draft.upper), sides, strict=True)
            if new is not None
        ]
        in_later_set = len(rest) == 2 and rest[0] != next(iter(self._bound_sets))
        if in_later_set and (column in self._binaries or any(column in stated for _, stated, _ in changes)):
            return
        if kind == "BV":  # Other bounds on a binary column only narrow it.
            self._binaries.add(column)
            changes = []
        for side, stated, new in changes:
            if (old := stated.get(column, new)) != new and math.isfinite(old):
                raise ValueError(f"column {quoted(name)} has two {side} bounds, {old:g} and {new:g}")
            stated[column] = new
        if kind in ("BV", "LI", "UI"):
            draft.integers.add(column)

    def product(self, heading: str, row_name: str, words: list[str], line: int) -> None:
        """Read a line of a quadratic section, whose heading may name a row."""
        if (row := self._rows.get(row_name) if row_name else OBJECTIVE) is None:
            raise ValueError(f"{heading} names {quoted(row_name)}, which is not in ROWS")
        if row >= 0:
            raise ValueError(not_linear(f"quadratic constraints ({heading} of row {quoted(row_name)})"))
        if row == DROPPED:
            return
        if heading == "QCMATRIX":
            raise ValueError("QCMATRIX is for quadratic constraints; the objective's Q belongs in QMATRIX")
        products = self._products = self._products or Entries(heading)
        if heading != products.heading:
            raise ValueError(f"both {products.heading} and {heading} state the objective's Q; delete one")
        if len(words) not in (3, 5):
            raise ValueError(f"an entry of Q needs two columns and a value, not {quoted(' '.join(words))}")
        first = self._known_column(words[0])
        for at in range(1, len(words), 2):
            products.add(first, self._known_column(words[at]), coefficient(words[at + 1]), line)

    def finished(self) -> Contents:
        head, draft = self._head, self._draft
        if head.objective is not None and self._rows.get(head.objective) != OBJECTIVE:
            raise ValueError(f"OBJNAME names {quoted(head.objective)}, which is not an N row")
        draft.maximize = bool(head.maximize)
        draft.offset = 0.0 - self._values["RHS"].pop(OBJECTIVE, 0.0)
        draft.keep_binary(self._binaries)
        # The two old conventions of the format, as CPLEX and GLPK keep them.
        draft.upper.update(dict.fromkeys(draft.integers - draft.lower.keys() - draft.upper.keys(), 1.0))
        freed = [column for column, upper in draft.upper.items() if upper < 0 and column not in draft.lower]
        draft.lower.update(dict.fromkeys(freed, -math.inf))

        row_names = [name for name, row in self._rows.items() if row >= 0]
        contents = draft.finished(row_names, *self._row_bounds())
        names = list(draft.columns)
        if self._products:
            contents.lp.Q = validation.quadratic(self._products.matrix(names), len(names), copy=False)
        if self._split:
            if repeated := draft.repeated_entry():
                row, column = row_names[repeated[0]], names[repeated[1]]
                raise ValueError(f"column {quoted(column)} has two entries in row {quoted(row)}")
            contents.doubts.append(
                f"the entries of {listed(list(self._split))} are in several places in COLUMNS; "
                "each name is read as one column"
            )
        if len(self._bound_sets) > 1:  # Netlib's infeasible greenbea has two, and this is how HiGHS reads it.
            contents.doubts.append(
                f"BOUNDS has several sets ({listed(list(self._bound_sets))}); all are used, and where they "
                "disagree the earlier bound holds"
            )
        if unused := self._only_in_bounds:
            hint = _hint(unused[0], set(names).difference(unused))
            contents.doubts.append(
                f"only BOUNDS names {listed(unused)}, not COLUMNS; check the spelling{hint}"
            )
        if self._only_in_q:
            contents.doubts.append(
                f"only Q names {listed(self._only_in_q)}, not COLUMNS or BOUNDS; check the spelling"
            )
        if freed:
            contents.doubts.append(
                f"a negative upper bound with no lower bound makes the lower bound -inf, not 0, for "
                f"{listed([names[column] for column in freed])}"
            )
        return contents

    def _known_column(self, name: str) -> int:
        if (column := self._draft.columns.get(name)) is not None:
            return column
        if name not in self._squared_columns():
            raise ValueError(f"column {quoted(name)} is not in COLUMNS{_hint(name, self._draft.columns)}")
        if self._products:
            self._only_in_q.append(name)
        return self._draft.column(name)

    def _is_marker(self, word: str) -> bool:
        return word == "'MARKER'" or (word not in self._rows and word.strip("'\"").upper() == "MARKER")

    def _marker(self, kind: str) -> None:
        if kind in ("SOSORG", "SOSEND"):
            raise ValueError(not_linear("SOS constraints"))
        if kind != ("INTEND" if self._among_integers else "INTORG"):
            raise ValueError(f"the marker {quoted(kind)} is out of place; INTORG and INTEND must alternate")
        self._among_integers = not self._among_integers

    def _begin_column(self, name: str) -> None:
        self._has_dollar_names |= name[0] == "$"
        if name in self._draft.columns:
            self._split[name] = None
        self._column_name, self._column = name, self._draft.column(name)
        self._rows_of_column = {OBJECTIVE} if self._draft.costs[self._column] else set()
        if self._among_integers:
            self._draft.integers.add(self._column)

    def _pairs(self, words: list[str], first_field: str) -> list[tuple[str, int, str]]:
        """Return the name, number and value of each row on a line."""
        if not words or len(words) % 2:
            raise ValueError(
                f"expected {first_field} and then pairs of a row name and a value, "
                f"but the pairs are {quoted(' '.join(words))}"
            )
        try:
            return [(words[at], self._rows[words[at]], words[at + 1]) for at in range(0, len(words), 2)]
        except KeyError as error:
            name = error.args[0]
            raise ValueError(f"row {quoted(name)} is not in ROWS{_hint(name, self._rows)}") from None

    def _row_values(self, section: str, words: list[str]) -> None:
        is_named = len(words) % 2 or (words[0] == self._set_names.get(section) and words[0] not in self._rows)
        if is_named:  # The name of the set may be left out.
            self._check_set(section, words.pop(0))
        values = self._values[section]
        for name, row, word in self._pairs(words, "a set name"):
            value = coefficient(word) if row == OBJECTIVE else number(word)
            if row != DROPPED and values.setdefault(row, value) != value:
                raise ValueError(f"row {quoted(name)} has two values in {section}")

    def _check_set(self, section: str, name: str) -> None:
        if (first := self._set_names.setdefault(section, name)) != name:
            raise ValueError(
                f"{section} has two sets, {quoted(first)} and {quoted(name)}, and solvers differ on which "
                "to use; delete one, or give both the same name"
            )

    def _row_bounds(self) -> tuple[list[float], list[float]]:
        sides, ranges = self._values["RHS"], self._values["RANGES"]
        lower, upper = [], []
        for row, kind in enumerate(self._kinds):
            side, width = sides.get(row, 0.0), ranges.get(row, 0.0 if kind == "E" else math.inf)
            downwards = kind == "L" or (kind == "E" and width < 0)
            reach = -abs(width) if downwards else abs(width)
            other = reach if math.isinf(reach) else side + reach
            lower.append(other if downwards else side)
            upper.append(side if downwards else other)
        return lower, upper


def _hint(name: str, known: Collection[str]) -> str:
    near = (
        difflib.get_close_matches(name, known, n=1)
        if len(known) <= MOST_NAMES_TO_COMPARE and len(name) <= LONGEST_QUOTE
        else []
    )
    return f"; did you mean {quoted(near[0])}?" if near else ""

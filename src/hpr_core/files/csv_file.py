"""The solution and its ranges as CSV that a spreadsheet opens as meant, and the way back to a start."""

import csv
import io
import math
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hpr_core.files import decoding
from hpr_core.files.contents import not_a_number, quoted
from hpr_core.files.tables import RANGE_FIELDS, RangeTable, columns_and_rows
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result

# Names that start with a letter, and that spreadsheets still turn into dates or truth values.
_CONVERTED = re.compile(
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)[-/., ]*[0-9][-/., 0-9]*|true|false",
    re.IGNORECASE,
)
CSV_FIELDS, SEPARATORS = ("name", "kind", "value", "dual"), ",;\t"
HEAD_LINES = 50  # The header may follow a title and notes.
_WITH_COMMA = re.compile(
    r"[-+\u2212]?(?:[0-9]+|[0-9]{1,3}(?:\.[0-9]{3})+),(?:[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]{3}\.[0-9]*)"
)


def write(path: Path, lp: LinearProgram, result: Result) -> None:
    columns, rows = columns_and_rows(lp, result)
    width = 4 if result.ray is None else 5
    with _writer(path) as writer:
        writer.writerow((*CSV_FIELDS, "ray")[:width])
        writer.writerow((result.status.name, "status", None, None, None)[:width])
        objectives = float(result.objective), float(result.dual_objective)
        writer.writerow(("objective", "objective", *objectives, None)[:width])
        for kind, table in (("column", columns), ("row", rows)):
            writer.writerows((_as_text(name), kind, *numbers)[:width] for name, *numbers in table.lines())


def write_ranges(path: Path, tables: Sequence[RangeTable]) -> None:
    with _writer(path) as writer:
        writer.writerow(("name", "kind", *RANGE_FIELDS))
        for kind, table in zip(("column", "row"), tables, strict=True):
            for name, status, *numbers in table:
                writer.writerow(
                    (_as_text(name), kind, status, *(n if math.isfinite(n) else None for n in numbers))
                )


def has_header(data: bytes) -> bool:
    return _header(data[:4000].replace(b"\0", b"").decode("ascii", "ignore")) is not None


class _Header(NamedTuple):
    line: int
    separator: str  # A spreadsheet may have saved the file again, with its own.
    titles: list[str]


def _header(text: str) -> _Header | None:
    """Return the first line that has the titles of the name, the kind, and the value or the dual."""
    for number, line in enumerate(islice(io.StringIO(text, newline=""), HEAD_LINES)):
        head = line.lstrip("\ufeff")[: csv.field_size_limit()]
        for separator in SEPARATORS:
            cells = next(csv.reader([head], delimiter=separator, skipinitialspace=True))
            titles = [title.strip().lower() for title in cells]
            if {"name", "kind"} <= set(titles) and {"value", "dual"} & set(titles):
                return _Header(number, separator, titles)
    return None


def read_start(data: bytes, col_names: Container[str], row_names: Container[str]) -> list[dict[str, float]]:
    """Return the columns' values and the rows' duals."""
    text = decoding.decoded(data)
    if not (header := _header(text)):
        raise ValueError(
            "it has no header with name, kind, value and dual; --output NAME.csv writes such a file"
        )
    (skipped, separator, titles), found = header, {"column": dict[str, float](), "row": dict[str, float]()}
    if repeated := [title for title in CSV_FIELDS if titles.count(title) > 1]:
        raise ValueError(f"line {skipped + 1}: the header has {repeated[0]} twice")
    below = islice(io.StringIO(text, newline=""), skipped + 1, None)
    lines = csv.reader(below, delimiter=separator, skipinitialspace=True)
    try:
        for cells in lines:
            by_title = dict(zip(titles, cells, strict=False))
            name, kind = by_title.get("name", "").removeprefix("'"), by_title.get("kind", "").strip().lower()
            if kind in found and (field := "value" if kind == "column" else "dual") in titles:
                if separator == "," and len(cells) > len(titles):
                    _refuse_split_number(cells, titles)
                if name not in (col_names if kind == "column" else row_names):
                    name = name.strip()
                found[kind][name] = _number(by_title.get(field, ""), separator)
            elif kind not in (*found, "kind", "status", "objective") and "".join(cells).strip(" \x1a"):
                raise ValueError(f"the kind must be column or row, not {quoted(kind)}")
    except (csv.Error, ValueError) as error:
        raise ValueError(f"line {skipped + 1 + lines.line_num}: {error}") from None
    return list(found.values())


def _refuse_split_number(cells: list[str], titles: list[str]) -> None:
    """Refuse a line that is wider than the header if a comma may have cut a number in two."""
    places = [at for at, title in enumerate(titles) if title in ("value", "dual")]
    for whole in (f"{cells[at].strip()},{cells[at + 1].strip()}" for at in places):
        if _WITH_COMMA.fullmatch(whole) and not cells[len(titles)].strip()[:1].isalpha():
            raise ValueError(
                f"it has {len(cells)} cells and the header {len(titles)}, and {not_a_number(whole)}"
            )


def _number(cell: str, separator: str) -> float:
    """Return a cell's number, or 0 if it is empty. Unless commas part the cells, one is the decimal mark."""
    word = cell.strip().replace("\u2212", "-")
    try:
        value = float((word if separator == "," else word.replace(",", ".")) or 0)
    except ValueError:
        raise ValueError(not_a_number(cell)) from None
    return value if math.isfinite(value) else 0.0


@contextmanager
def _writer(path: Path) -> Iterator[Any]:
    # Without the byte-order mark, Excel reads names in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        # The name is quoted and comes first, so it stays in one cell where the separator is ";" too.
        yield csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)


def _as_text(name: str) -> str:
    """Return `name`, after an apostrophe if a spreadsheet could take it for a formula, a number or a date."""
    is_safe = (name[:1].isalpha() or name.startswith("_")) and not _CONVERTED.fullmatch(name)
    return name if is_safe else f"'{name}"

"""The solution and its ranges as CSV that a spreadsheet opens as meant, and the way back to a start."""

import csv
import io
import math
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
# A spreadsheet may have saved the file again, with its own separator.
_HEADER = re.compile(
    r'\s*(?:sep=.\s*)?("?name"? *([,;\t]) *"?kind"? *\2 *"?value"? *\2 *"?dual)', re.IGNORECASE
)
_WITH_COMMA = re.compile(
    r"[-+\u2212]?(?:[0-9]+|[0-9]{1,3}(?:\.[0-9]{3})+),(?:[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]{3}\.[0-9]*)"
)


def write(path: Path, lp: LinearProgram, result: Result) -> None:
    columns, rows = columns_and_rows(lp, result)
    width = 4 if result.ray is None else 5
    with _writer(path) as writer:
        writer.writerow(("name", "kind", "value", "dual", "ray")[:width])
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
    return _HEADER.match(data[:400].replace(b"\0", b"").decode("ascii", "ignore")) is not None


def read_start(data: bytes, col_names: Container[str], row_names: Container[str]) -> list[dict[str, float]]:
    """Return the columns' values and the rows' duals."""
    text = decoding.decoded(data).removeprefix("\ufeff")
    if not (header := _HEADER.match(text)):
        raise ValueError(
            "it does not begin with name, kind, value and dual; --output NAME.csv writes such a file"
        )
    found: dict[str, dict[str, float]] = {"column": {}, "row": {}}
    lines = csv.reader(
        io.StringIO(text[header.start(1) :], newline=""), delimiter=header[2], skipinitialspace=True
    )
    try:
        width = max(4, len(next(lines)))
        for cells in lines:
            name, kind, value, dual = (*cells, "", "", "", "")[:4]
            name, kind = name.removeprefix("'"), kind.strip().lower()
            if kind in found:
                if header[2] == "," and len(cells) > width:
                    _refuse_split_number(cells, width)
                if name not in (col_names if kind == "column" else row_names):
                    name = name.strip()
                found[kind][name] = _number(value if kind == "column" else dual, header[2])
            elif kind not in ("kind", "status", "objective") and "".join(cells).strip(" \x1a"):
                raise ValueError(f"the kind must be column or row, not {quoted(kind)}")
    except (csv.Error, ValueError) as error:
        raise ValueError(f"line {lines.line_num}: {error}") from None
    return list(found.values())


def _refuse_split_number(cells: list[str], width: int) -> None:
    """Refuse a line that is wider than the header if a comma may have cut a number in two."""
    value, dual, more = (cell.strip() for cell in cells[2:5])
    for whole in (f"{value},{dual}", f"{dual},{more}"):
        if _WITH_COMMA.fullmatch(whole) and not more[:1].isalpha():
            raise ValueError(f"it has {len(cells)} cells and the header {width}, and {not_a_number(whole)}")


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

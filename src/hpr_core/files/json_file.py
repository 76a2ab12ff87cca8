"""The solution and its ranges as strict JSON, and the way back to a start."""

import json
import math
import sys
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

from hpr_core.files.contents import LONGEST_QUOTE
from hpr_core.files.tables import RANGE_FIELDS, RangeTable, Table, columns_and_rows
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result

FORMAT_VERSION = 1  # Every later release must still read the files of this one.


def summary(result: Result) -> dict[str, Any]:
    """Return all but the vectors."""
    return {
        "format_version": FORMAT_VERSION,
        "status": result.status.name,
        "message": result.message,
        "objective": _number(result.objective),
        "dual_objective": _number(result.dual_objective),
        "residuals": {name: _number(value) for name, value in result.residuals._asdict().items()},
        "iterations": int(result.iterations),
        "seconds": _number(result.seconds),
        "device": result.device,
    }


def write(path: Path, lp: LinearProgram, result: Result) -> None:
    columns, rows = columns_and_rows(lp, result)
    _dump(path, {**summary(result), "columns": _by_name(columns), "rows": _by_name(rows)})


def write_ranges(path: Path, tables: Sequence[RangeTable]) -> None:
    columns, rows = (
        {
            name: dict(zip(RANGE_FIELDS, (status, *map(_number, numbers)), strict=True))
            for name, status, *numbers in table
        }
        for table in tables
    )
    _dump(path, {"format_version": FORMAT_VERSION, "columns": columns, "rows": rows})


def read_start(data: bytes, col_names: Container[str], row_names: Container[str]) -> list[dict[str, float]]:
    """Return the columns' values and the rows' duals."""
    document = _document(data)
    return [_values(document, "columns", "value", col_names), _values(document, "rows", "dual", row_names)]


def _dump(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def _number(value: float) -> float | None:
    """Return a number, or None for NaN and infinity, which JSON lacks."""
    return float(value) if math.isfinite(value) else None


def _by_name(table: Table) -> dict[str, dict[str, float | None]]:
    return {
        name: {"value": _number(value), "dual": _number(dual)}
        | ({} if ray is None else {"ray": _number(ray)})
        for name, value, dual, ray in table.lines()
    }


def _document(data: bytes) -> dict[str, Any]:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON ({error}); --output NAME.json writes such a file") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if version is None:
        raise ValueError("it has no format_version; --output NAME.json writes such a file")
    if type(version) not in (int, float) or not version >= 1:  # JSON does not tell 1 from 1.0.
        raise ValueError(
            f"its format_version must be a number such as 1, not {json.dumps(version)[:LONGEST_QUOTE]}"
        )
    if version > FORMAT_VERSION:
        raise ValueError(f"its format_version is {version}, and this release reads up to {FORMAT_VERSION}")
    return document


def _values(document: dict[str, Any], part: str, key: str, names: Container[str]) -> dict[str, float]:
    entries = document.get(part, {})
    if not isinstance(entries, dict):
        raise ValueError(f'"{part}" must map names to entries')
    values = dict.fromkeys(entries, 0.0)
    for name, entry in entries.items():
        value: Any = entry.get(key, "") if isinstance(entry, dict) else ""
        if name in names and value is not None:
            if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
                raise ValueError(f'{name!r} in "{part}" needs a finite number as its "{key}"')
            values[name] = float(value)
    return values

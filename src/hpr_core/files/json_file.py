"""The solution as strict JSON, and the way back from it to a warm start."""

import json
import math
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.files.tables import Table, columns_and_rows, names_of
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result

FORMAT_VERSION = 1  # Every later release must still read the files of this one.


def summary(result: Result) -> dict[str, Any]:
    """All but the vectors."""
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
    document = {**summary(result), "columns": _by_name(columns), "rows": _by_name(rows)}
    path.write_text(json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def read_warm_start(path: Path, lp: LinearProgram) -> tuple[Floats | None, Floats | None]:
    """The pair (x, y) for `lp`, matched by name. What the file does not name starts at zero."""
    col_names, row_names = names_of(lp)
    try:
        document = _document(path)
        x = _vector(document, "columns", "value", col_names)
        y = _vector(document, "rows", "dual", row_names)
        if x is None and y is None:
            raise ValueError("it names no column and no row of this model")
    except ValueError as error:
        raise ValueError(f"{path} cannot be a warm start: {error}") from None
    parts = (("columns", col_names), ("rows", row_names))
    if unknown := sum(len(document.get(part, {}).keys() - names) for part, names in parts):
        warnings.warn(f"{path}: {unknown:,} of its names are not in the model", stacklevel=2)
    return x, y


def _number(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None


def _by_name(table: Table) -> dict[str, dict[str, float | None]]:
    return {
        name: {"value": _number(value), "dual": _number(dual)}
        | ({} if ray is None else {"ray": _number(ray)})
        for name, value, dual, ray in table.lines()
    }


def _document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON ({error}); --output NAME.json writes such a file") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError("it has no format_version; --output NAME.json writes such a file")
    if version > FORMAT_VERSION:
        raise ValueError(f"its format_version is {version}, and this release reads up to {FORMAT_VERSION}")
    return document


def _vector(document: dict[str, Any], part: str, key: str, names: Sequence[str]) -> Floats | None:
    entries = document.get(part, {})
    if not isinstance(entries, dict):
        raise ValueError(f'"{part}" must map names to entries')
    vector, any_found = np.zeros(len(names)), False
    for at, name in enumerate(names):
        if name in entries:
            value: Any = entries[name].get(key, "") if isinstance(entries[name], dict) else ""
            if value is not None:
                if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
                    raise ValueError(f'{name!r} in "{part}" needs a finite number as its "{key}"')
                vector[at] = value
            any_found = True
    return vector if any_found else None

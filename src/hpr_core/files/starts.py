"""From a solution file back to a warm start."""

import codecs
import warnings
from pathlib import Path

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.files import csv_file, json_file
from hpr_core.files.tables import names_of
from hpr_core.files.unpacking import refuse_folder
from hpr_core.problem.linear_program import LinearProgram


def read_warm_start(path: Path, lp: LinearProgram) -> tuple[Floats | None, Floats | None]:
    """Return the pair (x, y) for `lp`, matched by name. What the file does not name starts at zero."""
    refuse_folder(path)
    data, names = path.read_bytes(), names_of(lp)
    is_json = data.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")
    reader = (
        csv_file
        if csv_file.has_header(data) or (path.suffix.lower() == ".csv" and not is_json)
        else json_file
    )
    try:
        sides = list(zip(reader.read_start(data, *map(set, names)), names, strict=True))
        x, y = (
            np.array([found.get(name, 0.0) for name in own]) if not found.keys().isdisjoint(own) else None
            for found, own in sides
        )
        if x is None and y is None:
            raise ValueError("it names no column and no row of this model")
    except ValueError as error:
        raise ValueError(f"{path} cannot be a warm start: {error}") from None
    if unknown := sum(len(found.keys() - own) for found, own in sides):
        warnings.warn(f"{path}: {unknown:,} of its names are not in the model", stacklevel=2)
    return x, y

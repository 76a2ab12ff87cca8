"""From an LP to a path."""

import bz2
import gzip
import itertools
import lzma
import os
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from hpr_core.files import destination
from hpr_core.files.lp import writer as lp_writer
from hpr_core.files.mps import writer as mps_writer
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.text import printable

_FORMATS = {".mps": mps_writer.lines, ".qps": mps_writer.lines, ".lp": lp_writer.lines}
_PACKERS: dict[str, Callable[[Any], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": partial(bz2.open, mode="wb"),
    ".xz": partial(lzma.open, mode="wb", preset=2),
}
_LINES_AT_ONCE = 10_000


def write(lp: LinearProgram, path: str | os.PathLike[str]) -> None:
    """Write `lp` as `.mps`, `.qps` or `.lp`, packed if the name goes on with `.gz`, `.bz2` or `.xz`.

    It appears whole or not at all. A name or a row that the format cannot hold is changed, with a warning.
    """
    lp, path = checked_linear(lp, "an MPS or LP file"), Path(os.fsdecode(path))
    to_lines, pack = format_of(path)
    destination.check_writable(path)
    changes: list[str] = []
    lines = to_lines(lp, changes)
    with destination.whole(path) as draft, draft.open("wb") as file, pack(file) as stream:
        while some := list(itertools.islice(lines, _LINES_AT_ONCE)):
            stream.write(("\n".join(some) + "\n").encode())
    for change in changes:
        warnings.warn(printable(f"{path}: {change}"), stacklevel=2)


def format_of(path: Path) -> tuple[Callable[..., Any], Callable[[Any], Any]]:
    """Return what makes the lines, and what packs them."""
    name = Path(path.name.lower())
    if (suffix := Path(name.stem).suffix if name.suffix in _PACKERS else name.suffix) not in _FORMATS:
        raise ValueError(
            printable(f"{path}: the name must end in .mps, .qps or .lp, with or without .gz, .bz2 or .xz")
        )
    return _FORMATS[suffix], _PACKERS.get(name.suffix, nullcontext)

"""The files that `hprlp solve` writes."""

import functools
import warnings
from argparse import Namespace
from importlib import util
from pathlib import Path

import hpr_core
from hpr_core.files import csv_file, destination, json_file
from hpr_core.files.tables import RangeTable, columns_and_rows
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.questions.ranging import right_sides
from hpr_core.result.result import Result
from hpr_core.result.status import Status

_SOLUTION_FORMATS = {".csv": csv_file, ".json": json_file}
_EXTENSIONS = {"output": _SOLUTION_FORMATS, "ranging": _SOLUTION_FORMATS, "plot": (".png", ".svg", ".pdf")}


def check(given: Namespace, *, source: Path) -> None:
    """Find before the solve whatever would lose its result afterwards."""
    for flag, suffixes in _EXTENSIONS.items():
        if (path := getattr(given, flag)) is not None:
            destination.check_writable(path, source=source)
            if path.suffix.lower() not in suffixes:
                raise ValueError(f"the file for --{flag} must end in {' or '.join(suffixes)}, got {path}")
    for flag, path in (("--output", given.output), ("--warm-start", given.warm_start)):
        if path and given.ranging and path.resolve() == given.ranging.resolve():
            raise ValueError(f"--ranging and {flag} need a file each, but both have {path}")
    if given.plot is not None and util.find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: pip install 'hpr-backends[plot]'")


def write(given: Namespace, lp: LinearProgram, result: Result) -> None:
    """Write the output files. One that fails costs no other: the first failure is raised, and others warn."""
    failures: list[OSError | ValueError] = []
    plot = functools.partial(_plot, given.plot_axis)
    for path, writer in ((given.output, _solution), (given.plot, plot), (given.ranging, _ranges)):
        try:
            if path is not None:
                writer(path, lp, result)
        except (OSError, ValueError) as error:
            if failures:
                warnings.warn(f"{path}: {getattr(error, 'strerror', None) or error}", stacklevel=1)
            failures.append(error)
    if failures:
        raise failures[0]


def _solution(path: Path, lp: LinearProgram, result: Result) -> None:
    with destination.whole(path) as draft:
        _SOLUTION_FORMATS[path.suffix.lower()].write(draft, lp, result)


def _plot(axis: str, path: Path, _: LinearProgram, result: Result) -> None:
    with destination.whole(path) as draft:
        hpr_core.plot(result, against=axis).savefig(draft, format=path.suffix[1:].lower())


def _ranges(path: Path, lp: LinearProgram, result: Result) -> None:
    if result.status is not Status.OPTIMAL:
        warnings.warn(f"{path} is not written, since only an optimum has ranges", stacklevel=1)
        return
    tables = _range_tables(lp, result)
    with destination.whole(path) as draft:
        _SOLUTION_FORMATS[path.suffix.lower()].write_ranges(draft, tables)


def _range_tables(lp: LinearProgram, result: Result) -> list[RangeTable]:
    if result.basis is None:
        raise ValueError("there are no ranges, since the crossover failed")
    try:
        ranges = hpr_core.ranging(lp, result)
    except RuntimeError as error:
        raise ValueError(f"there are no ranges: {error}") from None
    columns, rows = columns_and_rows(lp, result)
    sides = (
        (columns, result.basis.columns, lp.c, ranges.cost_lower, ranges.cost_upper),
        (rows, result.basis.rows, right_sides(lp, rows.values), ranges.rhs_lower, ranges.rhs_upper),
    )
    return [
        zip(
            table.names, *(field.tolist() for field in (basis, table.values, table.duals, *rest)), strict=True
        )
        for table, basis, *rest in sides
    ]

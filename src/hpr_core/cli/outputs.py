"""The files that `hprlp solve` writes."""

from importlib import util
from pathlib import Path

import hpr_core
from hpr_core.files import csv_file, destination, json_file
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result

_SOLUTION_WRITERS = {".csv": csv_file.write, ".json": json_file.write}
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check(solution: Path | None, plot: Path | None, *, source: Path) -> None:
    """Find before the solve whatever would lose its result afterwards."""
    for flag, path, suffixes in (("--output", solution, _SOLUTION_WRITERS), ("--plot", plot, _PLOT_SUFFIXES)):
        if path is not None:
            destination.check_writable(path, source=source)
            if path.suffix.lower() not in suffixes:
                raise ValueError(f"the file for {flag} must end in {' or '.join(suffixes)}, got {path}")
    if plot is not None and util.find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: pip install 'hpr-backends[plot]'")


def write(solution: Path | None, plot: Path | None, lp: LinearProgram, result: Result) -> None:
    if solution is not None:
        with destination.whole(solution) as draft:
            _SOLUTION_WRITERS[solution.suffix.lower()](draft, lp, result)
    if plot is not None:
        with destination.whole(plot) as draft:
            hpr_core.plot(result).savefig(draft, format=plot.suffix[1:].lower())

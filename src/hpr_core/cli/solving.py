"""`hprlp solve`."""

import json
import sys
from argparse import Namespace
from typing import Any

import hpr_core
from hpr_core.cli import arguments, exit_codes, outputs, progress
from hpr_core.files import json_file
from hpr_core.options import Options
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.result.status import Status


def run(given: Namespace, comm: Any) -> int:
    """`comm` is the MPI communicator, or None. Only its rank 0 reads, prints and writes."""
    options = arguments.solver_options(given)
    with progress.display(sys.stderr, options.get("tolerance", Options.tolerance)) as show:
        if comm is not None and comm.rank != 0:
            options["verbose"] = False
        elif given.verbose:
            options["verbose"] = sys.stderr if given.json else sys.stdout
        else:
            options["callback"] = show
        solved = _solved(given, comm, options)
    if solved is None:
        return exit_codes.SUCCESS

    lp, result = solved
    try:
        outputs.write(given.output, given.plot, lp, result)
    finally:  # A full disk must not lose the summary.
        if given.json:
            print(json.dumps(json_file.summary(result), indent=2, allow_nan=False))
        elif not given.verbose:  # The log ends with the summary.
            print(result)
    return exit_codes.SUCCESS if result.status is Status.OPTIMAL else exit_codes.NOT_OPTIMAL


def _solved(given: Namespace, comm: Any, options: dict[str, Any]) -> tuple[LinearProgram, Result] | None:
    def load() -> tuple[LinearProgram, Any]:
        outputs.check(given.output, given.plot, source=given.file)
        lp = hpr_core.read(given.file, relax=given.relax)
        return lp, json_file.read_warm_start(given.warm_start, lp) if given.warm_start else None

    if comm is not None:
        from hpr_core import distributed

        return distributed.solve_from_root(load, comm, **options)
    lp, warm_start = load()
    return lp, hpr_core.solve(lp, warm_start=warm_start, **options)

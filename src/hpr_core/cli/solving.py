"""`hprlp solve`."""

import json
import sys
from argparse import Namespace
from typing import Any

import hpr_core
from hpr_core.cli import arguments, exit_codes, models, outputs, progress, questions
from hpr_core.files import json_file
from hpr_core.files.starts import read_warm_start
from hpr_core.options import Options
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.quadratic import refuse_quadratic
from hpr_core.result.log import size_of, size_of_quadratic
from hpr_core.result.result import Result
from hpr_core.result.status import Status


def run(given: Namespace, comm: Any) -> int:
    """Run `hprlp solve`. With an MPI communicator as `comm`, only its rank 0 reads, prints and writes."""
    options = arguments.solver_options(given)
    with progress.display(sys.stderr, options.get("tolerance", Options.tolerance)) as show:
        if comm is not None and comm.rank != 0:
            options["verbose"] = False
        elif given.verbose:
            options["verbose"] = sys.stderr if given.json else sys.stdout
        elif not given.quiet:
            options["callback"] = show
        solved = _solved(given, comm, options)
    if solved is None:
        return exit_codes.SUCCESS

    lp, result = solved
    try:
        outputs.write(given, lp, result)
    finally:  # A full disk must not lose the summary.
        if not (given.json or given.verbose or given.quiet):  # The log ends with the summary.
            first, *rest = repr(result).split("\n")
            in_q = [] if lp.Q is None else [f"  Q          {size_of_quadratic(lp.Q)}"]
            print(first, f"  size       {size_of(lp.A)}", *in_q, *rest, sep="\n", flush=True)
        answers = questions.answers(given, lp, result, options)
        if given.json:
            size = dict(zip(("rows", "columns", "nonzeros"), (*lp.A.shape, int(lp.A.nnz)), strict=True))
            size |= {} if lp.Q is None else {"quadratic_nonzeros": int(lp.Q.nnz)}
            summary = json_file.summary(result) | {"is_vertex": result.is_vertex, "size": size}
            for answer in answers:
                summary |= answer.json
            print(json.dumps(summary, indent=2, allow_nan=False))
        elif texts := [answer.text for answer in answers if answer.text]:
            print(*texts, sep="\n\n")
    return exit_codes.SUCCESS if result.status is Status.OPTIMAL else exit_codes.NOT_OPTIMAL


def _solved(given: Namespace, comm: Any, options: dict[str, Any]) -> tuple[LinearProgram, Result] | None:
    def load() -> tuple[LinearProgram, Any]:
        outputs.check(given, source=models.source_of(given))
        lp = models.load(given)
        questions.check(given, lp)
        if options.get("crossover"):
            refuse_quadratic(lp, "--ranging" if given.ranging else "--crossover")
        return lp, read_warm_start(given.warm_start, lp) if given.warm_start else None

    if comm is not None:
        from hpr_core import distributed

        return distributed.solve_from_root(load, comm, **options)
    lp, warm_start = load()
    return lp, hpr_core.solve(lp, warm_start=warm_start, **options)

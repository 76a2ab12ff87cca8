"""What `hprlp solve` says of an infeasible model: `--explain` and `--repair`."""

import sys
import time
from argparse import Namespace
from typing import Any, NamedTuple

import hpr_core
from hpr_core.files.tables import names_of
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.questions.repair import weights_for
from hpr_core.result.result import Result
from hpr_core.result.status import Status


class Answer(NamedTuple):
    text: str
    json: dict[str, Any]


def check(given: Namespace, lp: LinearProgram) -> None:
    """Refuse a name that the model lacks, before the solve."""
    if given.row_weight or given.col_weight:
        try:
            weights_for(lp, dict(given.row_weight), dict(given.col_weight))
        except ValueError as error:
            flag, _, rest = str(error).partition("_weights")
            raise ValueError(f"--{flag}-weight{rest}") from None


def answers(given: Namespace, lp: LinearProgram, result: Result, options: dict[str, Any]) -> list[Answer]:
    """Answer the questions within what is left of the limits. A conflict may use it all, so it is last."""
    if result.status is not Status.INFEASIBLE:
        return []
    began = time.perf_counter()

    def remaining() -> dict[str, Any]:
        spent = {
            "time_limit": result.seconds + time.perf_counter() - began,
            "max_iterations": result.iterations,
        }
        left = {limit: max(0, options[limit] - spent[limit]) for limit in spent if limit in options}
        return options | left | {"crossover": False, "callback": None}

    repairs = [_repair(given, lp, remaining())] if given.repair else []
    return [_conflict(lp, remaining() | {"warm_start": result}), *repairs] if given.explain else repairs


def _conflict(lp: LinearProgram, options: dict[str, Any]) -> Answer:
    found, (col_names, row_names) = hpr_core.conflict(lp, **options), names_of(lp)
    rows, columns = [row_names[i] for i in found.rows], [col_names[j] for j in found.columns]
    return Answer(
        repr(found), {"conflict": {"rows": rows, "columns": columns, "irreducible": found.irreducible}}
    )


def _repair(given: Namespace, lp: LinearProgram, options: dict[str, Any]) -> Answer:
    weights = dict(given.row_weight), dict(given.col_weight)
    try:
        found = hpr_core.repair(lp, *weights, optimize=given.repair_optimize, **options)
    except (ValueError, RuntimeError) as error:  # The solve's own answer still stands.
        print(f"hprlp: warning: {error}", file=sys.stderr)
        return Answer("", {"repair": None})
    moves = [
        {part: getattr(move, part) for part in ("kind", "name", "side", "amount")} for move in found.moves
    ]
    x = dict(zip(names_of(lp)[0], found.x.tolist(), strict=True))
    text = repr(found)
    if found.objective is not None:
        text += f"\nThe best objective at that cost is {found.objective:.10g}."
    return Answer(
        text, {"repair": {"cost": found.cost, "objective": found.objective, "moves": moves, "x": x}}
    )

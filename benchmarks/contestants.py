"""Each solver in the race, and what its time is worth."""

import functools
import math
import re
import sys
from importlib.util import find_spec
from typing import Any

import numpy as np

import hpr_core
from benchmarks import families, judge, quadratic_families
from benchmarks.common import loaded_highs, timed, warm_up
from benchmarks.cone_peers import CONE_PEERS
from benchmarks.judge import Answer
from benchmarks.quadratic_peers import PEERS, piqp
from hpr_core import LinearProgram
from hpr_core.runtime.clock import seconds_compiling

OURS: dict[str, dict[str, Any]] = {
    "hprlp": {},
    "interior": {"vertex": False},
    "steps": {"polish": False, "vertex": False},
    "basis": {"crossover": True},
}
HIGHS_SOLVERS = {
    "cupdlp": {"solver": "pdlp"},
    "hipdlp": {"solver": "hipdlp"},
    "simplex": {"solver": "simplex"},
    "ipm": {"solver": "ipx"},
    "ipm-only": {"solver": "ipx", "run_crossover": "off"},
    "hipo": {"solver": "hipo"},
    "highs-qp": {},
}
LINEAR = (*OURS, "pdlp", *HIGHS_SOLVERS)
NAMES = (*LINEAR, *(PEERS | CONE_PEERS))
ON_REQUEST = ("interior", "basis", "ipm-only", "highs-qp")
# `small.py` also has "piqp-dense", our "linprog", and that of "scipy".
QUADRATIC = ("hprlp", "steps", *(PEERS | CONE_PEERS), "piqp-dense", "highs-qp")
WARM_UP = (1e-4, 60.0, "cpu", None)  # Its tolerance, limit, device and threads.


def installed(hipo_python: str | None, quadratic: bool = False, cones: bool = False) -> list[str]:
    if quadratic or cones:
        return ["hprlp", "steps", *filter(find_spec, CONE_PEERS if cones else PEERS)]
    present = {"pdlp": find_spec("ortools"), "hipo": hipo_python}
    return [name for name in LINEAR if present.get(name, name not in ON_REQUEST)]


@functools.cache
def load(name: str) -> None:
    """Solve tiny problems, so that no solver is timed while it loads."""
    if name in OURS:
        warm_up()
    _run(name, families.dense(3, 5) if name in ("linprog", "scipy") else families.flow(2000), *WARM_UP)
    if name in QUADRATIC:
        _run(name, quadratic_families.portfolio(400), *WARM_UP)


def attempt(
    name: str,
    lp: LinearProgram,
    tolerance: float,
    limit: float,
    device: str,
    threads: int | None = None,
    repeats: int = 1,
    is_started: bool = False,
) -> float:
    """The least seconds of so many runs, or inf unless each gave a right answer within the limit.

    Unless the caller's GPU `is_started`, that is done first.
    """
    if lp.Q is not None and name not in QUADRATIC:
        return math.inf
    if hasattr(lp, "G") and name not in ("hprlp", "steps", *CONE_PEERS):
        return math.inf
    load(name)
    if name in OURS and device != "cpu" and not is_started and _has_gpu():  # Only if this LP gets one.
        hpr_core.solve(lp, max_iterations=2, presolve=False, device=device)
    best = math.inf
    for _ in range(repeats):
        seconds, answer = _run(name, lp, tolerance, limit, device, threads)
        if seconds > limit or not answer.claims_optimal:
            return math.inf
        if not judge.is_right(lp, answer, tolerance):
            print(f"{name} claims an optimum whose error is {judge.error(lp, answer):.1e}", file=sys.stderr)
            return math.inf
        best = min(best, seconds)
    return best


def our_answer(result: hpr_core.Result) -> Answer:
    return Answer(
        result.status is hpr_core.Status.OPTIMAL,
        result.x,
        result.y,
        result.z,
        getattr(result, "cone_duals", None),
    )


def highs_answer(highs: Any) -> Answer:
    found = highs.getSolution()
    return Answer(highs.getModelStatus().name == "kOptimal", found.col_value, found.row_dual, found.col_dual)


def _run(
    name: str, lp: LinearProgram, tolerance: float, limit: float, device: str, threads: int | None
) -> tuple[float, Answer]:
    if name in OURS:
        options = OURS[name] | ({"threads": threads} if threads else {})
        return _hprlp(lp, device, tolerance=tolerance, time_limit=limit, **options)
    if name in HIGHS_SOLVERS:
        return _highs(name, lp, tolerance, limit)
    if name == "pdlp":
        return _pdlp(lp, tolerance, limit)
    if name in ("linprog", "scipy"):
        return _linprog(name, lp)
    peer: Any = functools.partial(piqp, dense=True) if name == "piqp-dense" else (PEERS | CONE_PEERS)[name]
    seconds, *found = peer(lp, tolerance, limit)
    return seconds, Answer(*found)


@functools.cache
def _has_gpu() -> bool:
    from hpr_core.devices.choice import describe

    return any(re.match(r"cuda:\d", line) for line in describe())


def _hprlp(lp: LinearProgram, device: str, **options: Any) -> tuple[float, Answer]:
    compiled = seconds_compiling()
    seconds, result = timed(lambda: hpr_core.solve(lp, device=device, **options))
    seconds -= seconds_compiling() - compiled  # A GPU may compile a formula in mid-solve.
    if options.get("crossover") and result.basis is None:
        return seconds, our_answer(result)._replace(claims_optimal=False)
    return seconds, our_answer(result)


def _linprog(name: str, lp: LinearProgram) -> tuple[float, Answer]:
    """For an LP whose rows have only upper bounds, passed as a dense array and with the default options."""
    if name == "scipy":
        from scipy.optimize import linprog
    else:
        from hpr_backends import linprog

    A, bounds = lp.A.toarray(), np.column_stack([lp.col_lower, lp.col_upper])
    seconds, found = timed(lambda: linprog(lp.c, A, lp.row_upper, bounds=bounds))
    if not found.success:
        return seconds, Answer(False, None, None, None)
    z = found.lower.marginals + found.upper.marginals
    return seconds, Answer(True, found.x, found.ineqlin.marginals, z)


def _highs(name: str, lp: LinearProgram, tolerance: float, limit: float) -> tuple[float, Answer]:
    if name == "hipo":
        import highspy_extras  # noqa: F401  Without it, HiGHS would run another method in silence.
    highs = loaded_highs(lp)
    options: dict[str, Any] = HIGHS_SOLVERS[name] | {"time_limit": limit}
    options |= {"kkt_tolerance": tolerance} if "pdlp" in name else {}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return timed(highs.run)[0], highs_answer(highs)


def _pdlp(lp: LinearProgram, tolerance: float, limit: float) -> tuple[float, Answer]:
    import scipy.sparse as sp
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    from hpr_core.machine import available_threads

    program = pdlp.QuadraticProgram()
    data = {"objective_vector": lp.c, "objective_offset": lp.offset, "constraint_matrix": sp.csc_matrix(lp.A)}
    data |= {"constraint_lower_bounds": lp.row_lower, "constraint_upper_bounds": lp.row_upper}
    data |= {"variable_lower_bounds": lp.col_lower, "variable_upper_bounds": lp.col_upper}
    for field, value in data.items():
        setattr(program, field, value)
    accuracy = {"eps_optimal_absolute": tolerance, "eps_optimal_relative": tolerance}
    settings = solvers_pb2.PrimalDualHybridGradientParams(
        num_threads=available_threads() if lp.A.nnz > 200_000 else 1,  # Its threads slow small LPs down.
        termination_criteria={"time_sec_limit": limit, "simple_optimality_criteria": accuracy},
    )
    seconds, found = timed(lambda: pdlp.primal_dual_hybrid_gradient(program, settings))
    optimal = found.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return seconds, Answer(optimal, found.primal_solution, found.dual_solution, found.reduced_costs)

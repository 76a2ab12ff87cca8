"""`hprlp info --self-test`: solve generated problems with known optima on every device, and compare."""

from typing import Any, NamedTuple, TextIO

import numpy as np
import scipy.sparse as sp

from hpr_core.batch.scenarios import solve_batch
from hpr_core.devices.cuda import library
from hpr_core.problem.cone_program import ConeProgram
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.status import DeviceError, Status
from hpr_core.solving.entry import solve

TOLERANCE = 1e-6
AGREEMENT = 1e-4  # Of objectives, relative to 1 + |optimum|.
MOST_ITERATIONS = 100_000  # A broken device must not run for ever.
# The longest rows and columns of these need each kind of team that the GPU's kernels have.
# A batch has kernels of its own: for part of a warp, and for whole ones. Each case is (rows, columns, LPs).
SHAPES: dict[str, tuple[int, ...]] = {"small": (30, 50, 1), "wide": (40, 2500, 1), "tall": (2500, 40, 1)}
SHAPES |= {"few": (20, 600, 3), "batch": (20, 70, 40)}
# A diagonal Q and a general one each have their own steps. A fourth number is the half-width of Q's band.
SHAPES |= {"diag Q": (30, 50, 1, 0), "band Q": (30, 50, 1, 3)}


class Case(NamedTuple):
    name: str
    lp: LinearProgram
    optimum: float
    size: int  # The LPs of a batch have 1, 2, ... times the costs.


def run(stream: TextIO) -> bool:
    """Say whether all passed. Having no GPU is not a failure, but having one that does not work is."""
    devices, passed = ["cpu"], True
    try:
        devices += [f"cuda:{gpu}" for gpu in range(library.count_gpus(library.load()))]
    except DeviceError as error:
        passed = isinstance(error, library.NoGpuError)
        print(f"  No GPU was tested. {error}", file=stream)
    for case in (*(_generate(name, *shape) for name, shape in SHAPES.items()), _balls(), _curves()):
        for device in devices:
            passed &= _check(case, device, stream)
    print(f"  {'Passed' if passed else 'FAILED'} on {', '.join(devices)}.", file=stream)
    return passed


def _check(case: Case, device: str, stream: TextIO) -> bool:
    label = f"  {case.name:<7}{device:<8}"
    # Presolve and the barrier run on the host, and would hide a broken device.
    options: dict[str, Any] = {"device": device, "presolve": False, "polish": False}
    options |= {"tolerance": TOLERANCE, "max_iterations": MOST_ITERATIONS}
    factors = 1.0 + np.arange(case.size)
    try:
        if case.size == 1:
            results = [solve(case.lp, **options)]
        else:  # A given start keeps the first LP from being solved alone for the others.
            results = solve_batch(case.lp, c=np.outer(factors, case.lp.c), warm_start=(None, None), **options)
    except DeviceError as error:
        print(f"{label}FAILED  {error}", file=stream, flush=True)
        return False
    misses = np.abs([result.objective for result in results] / factors - case.optimum) / (
        1 + abs(case.optimum)
    )
    miss = misses.max()
    result = max(results, key=lambda result: (result.status is not Status.OPTIMAL, result.iterations))
    passed = result.status is Status.OPTIMAL and miss <= AGREEMENT
    print(
        f"{label}{'ok' if passed else 'FAILED':<8}{result.status.name} after {result.iterations:,} "
        f"iterations, {result.seconds:.2f} s, {miss:.0e} from the known optimum",
        file=stream,
        flush=True,
    )
    return passed


def _generate(name: str, m: int, n: int, size: int, band: int | None = None) -> Case:
    """Return an LP whose bounds and costs are built around a chosen x and y, which are therefore optimal."""
    rng = np.random.default_rng(0)
    density = np.geomspace(1.0, 2 / max(m, n), min(m, n))
    pattern = rng.random((m, n)) < (density[:, None] if m < n else density)
    A = sp.csr_array(pattern * rng.normal(size=(m, n)))
    x = rng.random(n) * (rng.random(n) < 0.7 * min(1, m / n))
    y = rng.random(m) * (rng.random(m) < 0.7 * min(1, n / m))
    c = A.T @ y + (x == 0) * (0.1 + rng.random(n))
    row_lower = A @ x - (y == 0) * (0.1 + rng.random(m))
    if band is None:
        return Case(name, LinearProgram(c, A, row_lower), float(c @ x), size)
    factor = np.triu(np.tril(rng.normal(size=(n, n))), -band)
    Q = factor @ factor.T
    return Case(name, LinearProgram(c - Q @ x, A, row_lower, Q=Q), float(c @ x - x @ Q @ x / 2), size)


def _curves() -> Case:
    """Return the least sum of exp(x) - c x and of |x|^(5/2) - c x, with a cone for each term."""
    c, count = np.random.default_rng(0).uniform(0.5, 2.0, (2, 20)), 20
    G = sp.block_diag([[[1, 0], [0, 0], [0, 1]]] * count + [[[0, 1], [0, 0], [1, 0]]] * count)
    costs = np.column_stack([-c.ravel(), np.ones(2 * count)]).ravel()
    cones: dict[str, Any] = {"h": [0, 1, 0] * 2 * count, "exp": count, "power": [0.4] * count}
    optimum = (c[0] - c[0] * np.log(c[0])).sum() - 1.5 * ((0.4 * c[1]) ** (5 / 3)).sum()
    return Case("curves", ConeProgram(costs, G=G, col_lower=-np.inf, **cones), optimum, 1)


def _balls() -> Case:
    """Return the least costs over many small unit balls and a large one, which have kernels of their own."""
    sizes = np.array([3] * 20 + [1100])
    heads, c = np.cumsum(sizes) - sizes, np.random.default_rng(0).normal(size=sizes.sum())
    is_head = np.isin(np.arange(len(c)), heads)
    c[heads] = 0.0
    problem = ConeProgram(c, G=sp.diags_array(1.0 - is_head), h=1.0 * is_head, soc=sizes, col_lower=-np.inf)
    return Case("cones", problem, -np.sqrt(np.add.reduceat(c * c, heads)).sum(), 1)

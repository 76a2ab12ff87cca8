"""From an optimal point to a vertex. HiGHS does it in a process of its own, as it cannot be interrupted."""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.model import bound_of
from hpr_core.runtime.background import unless_stopped
from hpr_core.runtime.clock import Clock
from hpr_core.verdict.stopping import Assessment, StoppingTest

WORKER = Path(__file__).with_name("crossover_worker.py")


def to_vertex(test: StoppingTest, point: Assessment, clock: Clock) -> Assessment:
    """An optimal vertex near `point`, or `point` itself and a warning."""
    try:
        vertex = test.assess(*_ask_highs(test, point, clock))
        if vertex.error <= test.tolerance:
            return vertex
        reason = f"its vertex has a {vertex.culprit} of {vertex.error:.1e}"
    except (OSError, RuntimeError) as error:
        reason = str(error)
    warnings.warn(
        f"Crossover failed, so the first-order answer stays: {reason}", RuntimeWarning, stacklevel=2
    )
    return point


def _ask_highs(test: StoppingTest, point: Assessment, clock: Clock) -> tuple[Floats, Floats]:
    model, A = test.model, test.model.A
    if 0 in A.shape:
        return _on_a_bound(point.x, model.col_lower, model.col_upper), point.y
    # Crossover wants exact complementarity.
    x, z = _complementary(point.x, point.z, model.col_lower, model.col_upper)
    activity, y = _complementary(
        np.clip(A @ x, model.row_lower, model.row_upper), point.y, model.row_lower, model.row_upper
    )
    bounds = (model.col_lower, model.col_upper, model.row_lower, model.row_upper)
    task = pickle.dumps((model.c, bounds, (A.indptr, A.indices, A.data), (x, z, activity, y)))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    pipe = subprocess.PIPE
    worker = subprocess.Popen(
        [sys.executable, "-P", WORKER], stdin=pipe, stdout=pipe, stderr=pipe, env=environment
    )
    try:
        _, output = unless_stopped(lambda: worker.communicate(task), clock)
    finally:
        worker.kill()
    if output is None:
        raise RuntimeError("the time limit or an interrupt came first")
    if worker.returncode:
        raise RuntimeError((output[1].decode(errors="replace").splitlines() or ["HiGHS crashed"])[-1])
    return pickle.loads(output[0])


def _complementary(value: Floats, dual: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Of a dual and the distance to its bound, set the smaller to 0."""
    bound = bound_of(dual, lower, upper)
    active = np.abs(value - bound) < np.abs(dual)
    return np.where(active, bound, value), np.where(active, dual, 0.0)


def _on_a_bound(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Without rows, a vertex has each column on its nearer bound."""
    nearer = np.where(x - lower <= upper - x, lower, upper)
    return np.where(np.isfinite(nearer), nearer, x)

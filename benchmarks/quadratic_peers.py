"""The QP solvers in the race. Each gives its seconds, whether it claims an optimum, x, and our y and z."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.common import timed
from benchmarks.cone_peers import clarabel
from hpr_core import LinearProgram

Run = tuple[float, bool, Any, Any, Any]


def _lines(qp: LinearProgram) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """The rows and then the columns, with their bounds."""
    lines = sp.vstack([qp.A, sp.eye_array(len(qp.c))], "csr")
    return lines, np.append(qp.row_lower, qp.col_lower), np.append(qp.row_upper, qp.col_upper)


def _triangle(qp: LinearProgram) -> sp.csc_matrix:
    return sp.csc_matrix((len(qp.c),) * 2 if qp.Q is None else sp.triu(qp.Q))


def osqp(qp: LinearProgram, tolerance: float, limit: float) -> Run:
    import osqp as peer

    lines, lower, upper = _lines(qp)
    bounded, solver = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)), peer.OSQP()
    data = (_triangle(qp), qp.c, sp.csc_matrix(lines[bounded]), lower[bounded], upper[bounded])
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit": limit, "max_iter": 2**30}

    def run() -> Any:
        solver.setup(*data, polishing=True, verbose=False, **settings)
        return solver.solve(raise_error=False)

    seconds, found = timed(run)
    duals = np.bincount(bounded, -found.y, len(lower))
    return seconds, found.info.status == "solved", found.x, *np.split(duals, [qp.A.shape[0]])


def piqp(qp: LinearProgram, tolerance: float, limit: float, dense: bool = False) -> Run:
    """It has no time limit."""
    import piqp as peer

    solver, fixed = peer.DenseSolver() if dense else peer.SparseSolver(), qp.row_lower == qp.row_upper
    for name in ("abs", "rel", "duality_gap_abs", "duality_gap_rel"):
        setattr(solver.settings, f"eps_{name}", tolerance)
    equations = (sp.csc_matrix(qp.A[fixed]), qp.row_lower[fixed])
    inequalities = (sp.csc_matrix(qp.A[~fixed]), qp.row_lower[~fixed], qp.row_upper[~fixed])
    data = (_triangle(qp), qp.c, *equations, *inequalities, qp.col_lower, qp.col_upper)
    if dense:
        data = tuple(part.toarray(order="F") if sp.issparse(part) else part for part in data)

    def run() -> Any:
        solver.setup(*data)
        return solver.solve()

    (seconds, status), found, y = timed(run), solver.result, np.empty(len(fixed))
    y[fixed], y[~fixed] = -found.y, found.z_l - found.z_u
    return seconds, status == peer.PIQP_SOLVED, np.array(found.x), y, found.z_bl - found.z_bu


PEERS: dict[str, Any] = {peer.__name__: peer for peer in (clarabel, piqp, osqp)}

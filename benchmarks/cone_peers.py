"""The conic solvers in the race. Each gives its seconds, if it claims an optimum, x, and our y, z and s."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.common import timed
from hpr_core import LinearProgram

Run = tuple[Any, ...]


class ConicForm:
    """b - Mx lies in `zero` equations, then `nonneg` inequalities, and then the cones."""

    def __init__(self, lp: LinearProgram) -> None:
        self._shape = m, n = lp.A.shape
        G, h = getattr(lp, "G", sp.csr_array((0, n))), getattr(lp, "h", np.zeros(0))
        lower, upper = np.append(lp.row_lower, lp.col_lower), np.append(lp.row_upper, lp.col_upper)
        fixed, below, above = map(
            np.flatnonzero, (lower == upper, *(np.isfinite([upper, lower]) & (lower < upper)))
        )
        self._order = np.concatenate([fixed, below, above, m + n + np.arange(len(h))])
        self._signs = np.where(np.arange(len(self._order)) < len(fixed) + len(below), 1.0, -1.0)
        lines = sp.vstack([lp.A, sp.eye_array(n), G], "csr")[self._order]
        self.M = sp.csc_matrix(sp.diags_array(self._signs) @ lines)
        self.b = np.concatenate([upper[fixed], upper[below], -lower[above], h])
        self.P = sp.csc_matrix((n, n) if lp.Q is None else sp.triu(lp.Q))
        self.zero, self.nonneg, self.soc = (
            len(fixed),
            len(below) + len(above),
            list(map(int, getattr(lp, "soc", ()))),
        )
        self.exp, self.power = getattr(lp, "exp", 0), list(getattr(lp, "power", ()))

    def apart(self) -> tuple[Any, ...]:
        """The equations' matrix and side, or None twice, and then the others'."""
        equations = (self.M[: self.zero], self.b[: self.zero]) if self.zero else (None, None)
        return *equations, self.M[self.zero :], self.b[self.zero :]

    def duals(self, *theirs: Any) -> list[np.ndarray]:
        m, n = self._shape
        return np.split(np.bincount(self._order, -self._signs * np.concatenate(theirs), m + n), [m, m + n])


def clarabel(lp: LinearProgram, tolerance: float, limit: float) -> Run:
    import clarabel as peer

    form, settings = ConicForm(lp), peer.DefaultSettings()
    cones = [
        peer.ZeroConeT(form.zero),
        peer.NonnegativeConeT(form.nonneg),
        *map(peer.SecondOrderConeT, form.soc),
        *[peer.ExponentialConeT()] * form.exp,
        *map(peer.PowerConeT, form.power),
    ]
    settings.verbose, settings.time_limit = False, limit
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    seconds, found = timed(lambda: peer.DefaultSolver(form.P, lp.c, form.M, form.b, cones, settings).solve())
    return seconds, found.status == peer.SolverStatus.Solved, found.x, *form.duals(found.z)


def scs(lp: LinearProgram, tolerance: float, limit: float) -> Run:
    import scs as peer

    form = ConicForm(lp)
    given = (
        {"P": form.P, "A": form.M, "b": form.b, "c": lp.c},
        {"z": form.zero, "l": form.nonneg, "q": form.soc, "ep": form.exp, "p": form.power},
    )
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": limit, "max_iters": 2**30}
    seconds, found = timed(lambda: peer.solve(*given, verbose=False, **settings))
    return seconds, found["info"]["status_val"] == peer.SOLVED, found["x"], *form.duals(found["y"])


def ecos(lp: LinearProgram, tolerance: float, limit: float) -> Run:
    """It has no time limit, and takes no Q and no power cone. Its exponential cone is (x, z, y)."""
    import ecos as peer

    form, settings = ConicForm(lp), dict.fromkeys(("feastol", "abstol", "reltol"), tolerance)
    if lp.Q is not None or form.power:
        return limit, False, None, None, None
    A, b, G, h = form.apart()
    order = np.arange(len(h))
    order[len(h) - 3 * form.exp :] += np.tile([0, 1, -1], form.exp)
    given = lp.c, G[order], h[order], {"l": form.nonneg, "q": form.soc, "e": form.exp}, A, b
    seconds, found = timed(lambda: peer.solve(*given, max_iters=200, verbose=False, **settings))
    return seconds, found["info"]["exitFlag"] == 0, found["x"], *form.duals(found["y"], found["z"][order])


def qoco(lp: LinearProgram, tolerance: float, limit: float) -> Run:
    """It has no time limit, and takes only second-order cones."""
    import qoco as peer

    form, solver = ConicForm(lp), peer.QOCO()
    if form.exp or form.power:
        return limit, False, None, None, None
    sizes, objective = (
        (len(lp.c), len(form.b) - form.zero, form.zero),
        (None if lp.Q is None else form.P, lp.c),
    )
    given = *sizes, *objective, *form.apart(), form.nonneg, len(form.soc), form.soc

    def run() -> Any:
        solver.setup(*given, abstol=tolerance, reltol=tolerance, verbose=False)
        return solver.solve()

    seconds, found = timed(run)
    return seconds, found.status == "QOCO_SOLVED", np.array(found.x), *form.duals(found.y, found.z)


CONE_PEERS = {peer.__name__: peer for peer in (clarabel, scs, ecos, qoco)}

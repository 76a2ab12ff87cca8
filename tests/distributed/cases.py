"""The LPs that both the ranks and the single process solve."""

from dataclasses import replace

from tests import lps

SOLVED = {
    "feasible": (lps.feasible(1), {}),
    "badly scaled": (lps.rescaled(lps.degenerate(2), 2, orders=3), {}),
    "working set": (lps.set_cover(3, 60, 1500), {}),
    "epr": (lps.feasible(4), {"method": "epr"}),
    "cupdlpx": (lps.feasible(4), {"method": "cupdlpx", "online_preconditioning": True}),
    "infeasible": (lps.infeasible(5), {}),
    "unbounded": (lps.unbounded(6), {}),
}


def share_of(lp, rank, size):
    m = lp.A.shape[0]
    rows = slice(rank * m // size, (rank + 1) * m // size)
    return replace(lp, A=lp.A[rows], row_lower=lp.row_lower[rows], row_upper=lp.row_upper[rows])

"""An LP that one rank has read: deal its rows out, solve, and collect the answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.mpi_ranks import MpiRanks
from hpr_core.solving.entry import solve


def solve_from_root(
    load: Callable[[], tuple[LinearProgram, Any]], comm: Any, **options: Any
) -> tuple[LinearProgram, Result] | None:
    """Every rank calls this. Rank 0 runs `load`, which gives the LP and a warm start, and gets the answer."""

    def load_on_root() -> tuple[LinearProgram, WarmStart] | None:
        if comm.rank:
            return None
        lp, start = load()
        return lp, WarmStart.of(start, *lp.A.shape)

    loaded = MpiRanks(comm).together(load_on_root)
    share, start = comm.scatter(loaded and _shares(*loaded, comm.size))
    result = solve(share, comm=comm, **options | {"warm_start": start})
    duals, rays = comm.gather(result.y), comm.gather(result.ray)
    if loaded is None:
        return None
    over_rows = result.status is Status.INFEASIBLE and result.ray is not None
    return loaded[0], replace(
        result, y=np.concatenate(duals), ray=np.concatenate(rays) if over_rows else result.ray
    )


def _shares(lp: LinearProgram, start: WarmStart, count: int) -> list[tuple[LinearProgram, WarmStart]]:
    """Runs of rows with about equally many nonzeros."""
    cuts = [0, *np.searchsorted(lp.A.indptr, np.arange(1, count) * lp.A.nnz / count), lp.A.shape[0]]
    shares = []
    for rows in map(slice, cuts, cuts[1:]):
        names = None if lp.row_names is None else lp.row_names[rows]
        share = replace(
            lp, A=lp.A[rows], row_lower=lp.row_lower[rows], row_upper=lp.row_upper[rows], row_names=names
        )
        shares.append((share, WarmStart(start.x, None if start.y is None else start.y[rows])))
    return shares

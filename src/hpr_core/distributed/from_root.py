"""An LP that one rank has read: deal its rows out, solve, and collect the answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.mpi_ranks import MpiRanks
from hpr_core.solving.entry import solve
from hpr_core.solving.warm_start import WarmStart


def solve_from_root(
    load: Callable[[], tuple[LinearProgram, Any]], comm: Any, **options: Any
) -> tuple[LinearProgram, Result] | None:
    """Solve on all ranks. Rank 0 runs `load`, which gives the LP and a warm start, and gets the answer."""

    def load_on_root() -> tuple[LinearProgram, WarmStart] | None:
        if comm.rank:
            return None
        lp, start = load()
        return lp, WarmStart.of(start, lp.A.shape)

    def share_of(rank: int) -> tuple[LinearProgram, WarmStart]:
        assert loaded is not None
        return _share(*loaded, rank, ranks.size)

    ranks = MpiRanks(comm)
    loaded = ranks.together(load_on_root)
    share, start = ranks.deal(share_of)
    # A callback's error is raised on its own rank alone, and the others must not wait for that one's duals.
    try:
        result, failure = solve(share, comm=comm, **options | {"warm_start": start}), None
    except Exception as error:
        failure = error
    reports = ranks.gather(failure and repr(failure))
    if failure is not None:
        raise failure
    for rank, report in enumerate(reports):
        if report:
            raise RuntimeError(f"the solve failed on rank {rank}: {report}")
    duals, rays = ranks.collect(result.y), ranks.collect(result.ray)
    if loaded is None:
        return None
    over_rows = result.status is Status.INFEASIBLE and result.ray is not None
    return loaded[0], replace(
        result, y=np.concatenate(duals), ray=np.concatenate(cast(list, rays)) if over_rows else result.ray
    )


def _share(lp: LinearProgram, start: WarmStart, rank: int, count: int) -> tuple[LinearProgram, WarmStart]:
    """Return a rank's run of rows. All have about equally many nonzeros."""
    cuts = [0, *np.searchsorted(lp.A.indptr, np.arange(1, count) * lp.A.nnz / count), lp.A.shape[0]]
    rows = slice(cuts[rank], cuts[rank + 1])
    names = None if lp.row_names is None else lp.row_names[rows]
    share = replace(
        lp, A=lp.A[rows], row_lower=lp.row_lower[rows], row_upper=lp.row_upper[rows], row_names=names
    )
    return share, WarmStart(start.x, None if start.y is None else start.y[rows])

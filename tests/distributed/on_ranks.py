"""What each rank runs. Rank 0 pickles, for each case, every rank's result or error."""

import pickle
import signal
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from mpi4py.MPI import COMM_WORLD as comm
from mpi4py.util import pkl5

from hpr_core import solve
from hpr_core.costs import cost_model
from hpr_core.distributed import from_root, solve_from_root
from hpr_core.state.compact_lp import CompactLP
from tests import lps
from tests.distributed.cases import SOLVED, share_of

LAST = comm.rank == comm.size - 1


def attempt(lp, **options):
    try:
        return solve(lp, comm=comm, **options)
    except (ValueError, ZeroDivisionError) as error:
        return error


def attempt_from_root(lp, **options):
    try:
        return solve_from_root(lambda: (lp, None), comm, **options)
    except (ValueError, ZeroDivisionError, RuntimeError) as error:
        return error


def dealing_cases():
    lp = lps.feasible(0)
    yield "dealt callback error", attempt_from_root(lps.slow(), callback=lambda p: LAST and 1 / 0)
    with mock.patch.object(from_root, "_share", side_effect=MemoryError):
        yield "dealing fails", attempt_from_root(lp)
    # Past this many bytes, mpi4py sends a message in blocks, as it does past 2 GiB under MPI-3.
    with mock.patch.object(pkl5._bigmpi, "blocksize", 64):
        with mock.patch.object(
            pkl5._BigMPI, "__call__", autospec=True, side_effect=pkl5._BigMPI.__call__
        ) as used:
            answer = attempt_from_root(lp)
        yield "dealt in blocks", (answer and answer[1], used.call_count)


def own(lp):
    return share_of(lp, comm.rank, comm.size)


def cases():
    cost_model.REBUILD_CALLS = 0  # So that small LPs get a working set.
    for name, (lp, options) in SOLVED.items():
        yield name, attempt(own(lp), **options)
    yield from dealing_cases()
    lp, slow = lps.feasible(0), own(lps.slow())
    share = own(lp)
    yield "no rows", attempt(lp if LAST else share_of(lp, 0, 100))
    yield "warm", attempt(share, warm_start=attempt(share, tolerance=1e-10))
    yield "iteration limit", attempt(share, max_iterations=50)
    yield "time limit", attempt(slow, time_limit=0.3 if LAST else None)
    yield (
        "ctrl-c",
        attempt(slow, callback=lambda p: LAST and p.iterations > 50 and signal.raise_signal(signal.SIGINT)),
    )
    yield "callback error", attempt(slow, callback=lambda p: LAST and 1 / 0)
    yield "crossed", attempt(replace(share, row_lower=1.0, row_upper=0.0) if LAST else share)
    yield "bad option", attempt(share, tolerance=-1 if LAST else 1e-8)
    yield "bad start", attempt(share, warm_start=(None, [1.0] * 99) if LAST else None)
    yield "other costs", attempt(replace(share, c=share.c + comm.rank))
    yield "other Q", attempt(replace(share, Q=np.full(len(lp.c), (1.0 + comm.rank) * (-1) ** lp.maximize)))
    yield "Q on one rank", attempt(replace(share, Q=(-1) ** lp.maximize if LAST else None))
    qp = SOLVED["dense"][0]
    yield "QP without rows", attempt(qp if LAST else share_of(qp, 0, 100))
    yield "not convex", attempt(replace(own(qp), Q=-qp.Q))
    yield "dealt QP", attempt_from_root(qp)
    yield "other tolerance", attempt(share, tolerance=0.1 / (1 + comm.rank))
    for option in ({"presolve": True}, {"crossover": True}, {"method": "hpr-direct"}):
        yield next(iter(option)), attempt(share, **option)
    if LAST:
        share.row_upper[0] = np.nan
    yield "bad data", attempt(share)


if __name__ == "__main__":
    if sys.argv[1] == "crash":
        if LAST:
            CompactLP.advance = None
        attempt(own(lps.feasible(0)))
    found = {name: comm.gather(outcome) for name, outcome in cases()}
    if comm.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(found))

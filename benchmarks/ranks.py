"""One LP on two MPI ranks beside one single-threaded process: peak memory and steps a second. Linux only."""

import argparse
import shutil
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import hpr_core
from benchmarks.common import in_own_process, memory, table, warm_up

PIECES, PER_ROW, ROWS_PER_COLUMN = 20, 20, 2


def own_rows(nonzeros: int, rank: int, size: int) -> hpr_core.LinearProgram:
    """A random covering LP, generated piece by piece so that no rank sees another's rows."""
    m = nonzeros // PER_ROW // PIECES
    n, pieces = m * PIECES // ROWS_PER_COLUMN, []
    for piece in range(rank * PIECES // size, (rank + 1) * PIECES // size):
        rng = np.random.default_rng(piece + 1)
        columns, starts = (
            rng.integers(n, size=m * PER_ROW, dtype=np.int32),
            np.arange(m + 1, dtype=np.int32) * PER_ROW,
        )
        pieces.append(sp.csr_array((rng.random(m * PER_ROW), columns, starts), shape=(m, n)))
    return hpr_core.LinearProgram(np.random.default_rng(0).uniform(1, 2, n), sp.vstack(pieces), row_lower=1.0)


def measure(nonzeros: int, iterations: int, over_mpi: bool, presolve: bool) -> tuple[float, int, int] | None:
    """Steps a second from the first check to the last, the peak memory, and that of the idle solver."""
    comm = None
    if over_mpi:
        from mpi4py.MPI import COMM_WORLD as comm
    warm_up()
    idle = memory("VmRSS")
    lp = own_rows(nonzeros, *((comm.rank, comm.size) if comm else (0, 1)))
    result = hpr_core.solve(
        lp, comm=comm, max_iterations=iterations, threads=1, presolve=presolve, device="cpu"
    )
    first, last = result.history[1], result.history[-2]
    rate, peak = (last.iterations - first.iterations) / (last.seconds - first.seconds), memory("VmHWM")
    if comm is None:
        return rate, peak, idle
    peaks = comm.gather(peak)
    return (rate, max(peaks), idle) if comm.rank == 0 else None


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=1e7)
    parser.add_argument("--iterations", type=int, default=400)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args(arguments)
    mpiexec = [
        shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec",
        "-n",
        str(given.ranks),
    ]
    ways = {
        "one process": ([], True),
        "one process, no presolve": ([], False),
        f"{given.ranks} ranks": (mpiexec, False),
    }
    task = ("benchmarks.ranks:measure", int(given.nonzeros), given.iterations)
    runs = [
        [in_own_process(*task, bool(how), presolve, launcher=how) for how, presolve in ways.values()]
        for _ in range(given.repeats)
    ]
    found = np.median(runs, axis=0)
    rows = [
        [name, rate, peak / 1e6, idle / 1e6, found[-1, 0] / rate, f"{found[-1, 1] / peak:.0%}"]
        for name, (rate, peak, idle) in zip(ways, found, strict=True)
    ]
    print(
        table(
            ["", "steps/s", "peak MB of a process", "of which idle", "the ranks' speed-up", "a rank's share"],
            rows,
        )
    )


if __name__ == "__main__":
    main()

"""One LP on two MPI ranks beside one single-threaded process: peak memory and steps a second. Linux only."""

import argparse
import shutil
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import hpr_core
from benchmarks.common import in_own_process, memory, table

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


def measure(nonzeros: int, iterations: int, over_mpi: bool) -> tuple[float, int] | None:
    """Steps a second from the first check to the last, and the whole process's peak, on the fullest rank."""
    comm = None
    if over_mpi:
        from mpi4py.MPI import COMM_WORLD as comm
    lp = own_rows(nonzeros, *((comm.rank, comm.size) if comm else (0, 1)))
    result = hpr_core.solve(lp, comm=comm, max_iterations=iterations, threads=1, presolve=False, device="cpu")
    first, last = result.history[1], result.history[-2]
    rate, peak = (last.iterations - first.iterations) / (last.seconds - first.seconds), memory("VmHWM")
    if comm is None:
        return rate, peak
    peaks = comm.gather(peak)
    return (rate, max(peaks)) if comm.rank == 0 else None


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=1e7)
    parser.add_argument("--iterations", type=int, default=400)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args(arguments)
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    launchers = {"one process": [], f"{given.ranks} ranks": [mpiexec, "-n", str(given.ranks)]}
    task = ("benchmarks.ranks:measure", int(given.nonzeros), given.iterations)
    runs = [
        [in_own_process(*task, bool(how), launcher=how) for how in launchers.values()]
        for _ in range(given.repeats)
    ]
    found = np.median(runs, axis=0)
    rows = [
        [name, rate, rate / found[0, 0], peak / 1e6, f"{peak / found[0, 1]:.0%}"]
        for name, (rate, peak) in zip(launchers, found, strict=True)
    ]
    print(table(["", "steps/s", "speed-up", "peak MB of a process", "share"], rows))


if __name__ == "__main__":
    main()

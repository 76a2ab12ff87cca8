"""One LP over MPI ranks. Each rank holds a share of the rows, and all run the one loop in step."""

from hpr_core.distributed.from_root import solve_from_root
from hpr_core.runtime.mpi_ranks import world

__all__ = ["solve_from_root", "world"]

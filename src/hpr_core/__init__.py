"""HPR-LP: linear programs solved by the Halpern Peaceman-Rachford method."""

from hpr_core.batch.branching import Branch, strong_branch
from hpr_core.batch.scenarios import solve_batch
from hpr_core.batch.tightening import tighten_bounds
from hpr_core.files.reading import read
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.plot import plot
from hpr_core.result.progress import Progress, Residuals
from hpr_core.result.result import Result
from hpr_core.result.status import DeviceError, Status
from hpr_core.solving.entry import solve
from hpr_core.version import VERSION as __version__

__all__ = [
    "Branch",
    "DeviceError",
    "LinearProgram",
    "Progress",
    "Residuals",
    "Result",
    "Status",
    "__version__",
    "plot",
    "read",
    "solve",
    "solve_batch",
    "strong_branch",
    "tighten_bounds",
]

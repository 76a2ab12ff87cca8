"""HPR-LP: linear programs solved by the Halpern Peaceman-Rachford method."""

from hpr_core.devices.interface import DeviceError
from hpr_core.problem.files.reading import read
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.progress import Progress, Residuals
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.solving import solve
from hpr_core.version import VERSION as __version__

__all__ = [
    "DeviceError",
    "LinearProgram",
    "Progress",
    "Residuals",
    "Result",
    "Status",
    "__version__",
    "read",
    "solve",
]

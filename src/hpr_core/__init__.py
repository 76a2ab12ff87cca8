"""HPR-LP: linear programs solved by the Halpern Peaceman-Rachford method."""

from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.progress import Progress, Residuals
from hpr_core.result.result import Result
from hpr_core.result.status import Status

__all__ = ["LinearProgram", "Progress", "Residuals", "Result", "Status"]

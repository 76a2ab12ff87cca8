"""The public names, which the package loads when the first is used."""

from hpr_core.batch.branching import Branch, strong_branch
from hpr_core.batch.scenarios import solve_batch
from hpr_core.batch.tightening import tighten_bounds
from hpr_core.files.reading import read
from hpr_core.files.writing import write
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.questions.conflict import conflict
from hpr_core.questions.ranging import ranging
from hpr_core.result.plot import plot
from hpr_core.result.progress import Progress, Residuals
from hpr_core.result.result import Result
from hpr_core.result.status import DeviceError, Status
from hpr_core.solving.entry import solve
from hpr_core.version import VERSION

__version__ = VERSION

"""HPR-LP: linear programs solved by the Halpern Peaceman-Rachford method."""

from typing import TYPE_CHECKING, Any

from hpr_core.loading import load as _load

if TYPE_CHECKING:
    from hpr_core.batch.branching import Branch, strong_branch
    from hpr_core.batch.scenarios import solve_batch
    from hpr_core.batch.tightening import tighten_bounds
    from hpr_core.files.reading import read
    from hpr_core.files.writing import write
    from hpr_core.problem.cone_program import ConeProgram
    from hpr_core.problem.linear_program import LinearProgram
    from hpr_core.questions.conflict import conflict
    from hpr_core.questions.ranging import ranging
    from hpr_core.questions.repair import repair
    from hpr_core.result.plot import plot
    from hpr_core.result.progress import Progress, Residuals
    from hpr_core.result.result import Result
    from hpr_core.result.status import DeviceError, Status
    from hpr_core.solving.entry import solve
    from hpr_core.solving.solver import Solver
    from hpr_core.version import __version__

__all__ = [
    "Branch",
    "ConeProgram",
    "DeviceError",
    "LinearProgram",
    "Progress",
    "Residuals",
    "Result",
    "Solver",
    "Status",
    "__version__",
    "conflict",
    "plot",
    "ranging",
    "read",
    "repair",
    "solve",
    "solve_batch",
    "strong_branch",
    "tighten_bounds",
    "write",
]
_HOMES = {
    "batch.branching": ("Branch", "strong_branch"),
    "batch.scenarios": ("solve_batch",),
    "batch.tightening": ("tighten_bounds",),
    "files.reading": ("read",),
    "files.writing": ("write",),
    "problem.cone_program": ("ConeProgram",),
    "problem.linear_program": ("LinearProgram",),
    "questions.conflict": ("conflict",),
    "questions.ranging": ("ranging",),
    "questions.repair": ("repair",),
    "result.plot": ("plot",),
    "result.progress": ("Progress", "Residuals"),
    "result.result": ("Result",),
    "result.status": ("DeviceError", "Status"),
    "solving.entry": ("solve",),
    "solving.solver": ("Solver",),
    "version": ("__version__",),
}


def __getattr__(name: str) -> Any:
    """Load each name on first use, so that a program waits for no more than it needs."""
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(_load(f"hpr_core.{module}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})

"""HPR-LP: linear programs solved by the Halpern Peaceman-Rachford method."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpr_core.public import (
        Branch,
        DeviceError,
        LinearProgram,
        Progress,
        Residuals,
        Result,
        Status,
        __version__,
        conflict,
        plot,
        ranging,
        read,
        solve,
        solve_batch,
        strong_branch,
        tighten_bounds,
        write,
    )

__all__ = [
    "Branch",
    "DeviceError",
    "LinearProgram",
    "Progress",
    "Residuals",
    "Result",
    "Status",
    "__version__",
    "conflict",
    "plot",
    "ranging",
    "read",
    "solve",
    "solve_batch",
    "strong_branch",
    "tighten_bounds",
    "write",
]


def __getattr__(name: str) -> Any:
    """NumPy and SciPy take a while to load, and the command line must be ready for Ctrl-C before that."""
    if name in __all__:
        return globals().setdefault(name, getattr(import_module("hpr_core.public"), name))
    if name == "devices":
        return import_module("hpr_core.devices")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})

"""The core's errors as CVXPY's `SolverError`, after which `solver_path` goes on to its next solver."""

from collections.abc import Iterator
from contextlib import contextmanager

from cvxpy import SolverError

from hpr_core import DeviceError


class Refusal(SolverError, ValueError):
    """A bad option, bad data or an objective that is not convex."""


class MemoryRefusal(Refusal, MemoryError):
    """The problem is too large."""


class DeviceRefusal(SolverError, DeviceError):
    """The device cannot be used."""


@contextmanager
def as_solver_errors() -> Iterator[None]:
    """Raise each refusal as an error that is also of its own kind. A callback's errors stay as they are."""
    try:
        yield
    except (ValueError, DeviceError) as error:
        if isinstance(error, SolverError) or getattr(error, "is_from_callback", False):
            raise
        if isinstance(error, DeviceError):
            raise DeviceRefusal(str(error)) from error
        raise (MemoryRefusal if isinstance(error, MemoryError) else Refusal)(str(error)) from None

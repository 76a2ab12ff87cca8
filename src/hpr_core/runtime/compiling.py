"""How kernels are compiled: cached on disk, announced on a terminal, and left off the solve's clock."""

import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numba.extending
from numba.core import event

# Numba's own hints leave out these flags, and count the typing context among an intrinsic's arguments.
_njit = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)
intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It holds no GIL, counts no references, and cannot allocate."""
    try:
        return _njit(function, cache=True, nogil=True, _nrt=False)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return _njit(function, nogil=True, _nrt=False)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _njit(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` that is always merged into its caller."""
    return _njit(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


class _Watch(event.Listener):
    """Adds up the time spent on our kernels. Numba compiles under one lock, so events never interleave."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._outermost: Any = None
        self._began = 0.0
        self._notice = threading.Lock()

    def on_start(self, happening: event.Event) -> None:
        dispatcher = happening.data["dispatcher"]
        if self._outermost is None and dispatcher.py_func.__module__.startswith("hpr_core."):
            self._outermost, self._began = dispatcher, time.perf_counter()
            if sys.stderr is not None and sys.stderr.isatty() and self._notice.acquire(blocking=False):
                print("HPR-LP is compiling its kernels for this machine. This happens once.", file=sys.stderr)

    def on_end(self, happening: event.Event) -> None:
        if happening.data["dispatcher"] is self._outermost:
            self._outermost = None
            self.seconds += time.perf_counter() - self._began


_watch = _Watch()
event.register("numba:compile", _watch)


def seconds_compiling() -> float:
    """The time that this process has spent compiling kernels."""
    return _watch.seconds

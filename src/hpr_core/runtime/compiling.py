"""How kernels are compiled: cached on disk, announced on a terminal, and left off the solve's clock."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, cast

import numba.extending
from numba._dispatcher import compute_fingerprint
from numba.core import codegen, compiler, event, types

from hpr_core.runtime.kernel_cache import KernelCache

# Numba's own hints leave out these flags, and count the typing context among an intrinsic's arguments.
_njit = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)
intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It holds no GIL, counts no references, and cannot allocate."""
    dispatcher = _njit(function, nogil=True, _nrt=False)
    with suppress(RuntimeError, OSError):  # No folder is writable, so each process compiles for itself.
        dispatcher._cache = KernelCache(function)
    # This also loads it from the cache.
    dispatcher.compile = off_the_clock()(_without_collecting()(dispatcher.compile))
    return dispatcher


def machine_code(kernel: Any, *arguments: Any) -> Callable[..., Any]:
    """The kernel for arguments of exactly these types, which it takes on trust from then on.

    For a kernel that is called over and over: Numba's look at many types takes longer than a small LP's step.
    """
    key = kernel, compute_fingerprint(arguments)
    if key not in _machine_codes:
        _machine_codes[key] = kernel.compile(tuple(map(numba.typeof, arguments)))
    return _machine_codes[key]


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _compiled_once(_for_kernels(function))


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` that is always merged into its caller."""
    return _compiled_once(_for_kernels(function, forceinline=True))


def _for_kernels(function: Callable[..., Any], **flags: bool) -> Any:
    return _njit(function, no_cpython_wrapper=True, _nrt=False, pipeline_class=_HelperCompiler, **flags)


class _HelperCode(codegen.JITCodeLibrary):
    """Numba would optimise a helper and make its machine code at each level of calls. Once will do."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # The copy that callers get.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _HelperCode(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _compiled_once(dispatcher: Any) -> Any:
    """Pass all integers as int64. Numba would compile the function again for each width and each constant."""
    template_for = dispatcher.get_call_template

    def widened(arguments: tuple[Any, ...], keywords: Any) -> Any:
        kinds = (
            types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in arguments
        )
        return template_for(tuple(kinds), keywords)

    dispatcher.get_call_template = widened
    return dispatcher


@contextmanager
def off_the_clock(beyond: float = 0.0) -> Iterator[None]:
    """Count the time inside as compiling, if it is more than so many seconds."""
    began, counted = time.perf_counter(), seconds_compiling()  # A kernel compiles those that it calls.
    try:
        yield
    finally:
        if (seconds := time.perf_counter() - began - (seconds_compiling() - counted)) > beyond:
            _seconds[0] += seconds


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler's many objects keep Python's garbage collector busy for a tenth of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Notice(event.Listener):
    """Speaks up once, when the first of our kernels is not in the cache."""

    given = threading.Lock()

    def on_start(self, happening: event.Event) -> None:
        is_ours = str(happening.data["dispatcher"].py_func.__module__).startswith("hpr_core.")
        with suppress(Exception):  # The program may have closed stderr, or put anything in its place.
            if is_ours and sys.stderr.isatty() and self.given.acquire(blocking=False):
                sys.stderr.write("HPR-LP is compiling its kernels for this machine. This happens once.\n")

    def on_end(self, happening: event.Event) -> None:
        pass


_seconds = [0.0]
_machine_codes: dict[tuple[Any, bytes], Callable[..., Any]] = {}
event.register("numba:compile", _Notice())


def seconds_compiling() -> float:
    """The time that this process has spent compiling kernels, or loading them."""
    return _seconds[0]

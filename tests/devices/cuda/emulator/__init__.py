"""Builds the text of CUDA kernels with g++, and runs their launches on the host."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
FLAGS = ("-std=c++17", "-O2", "-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing", f"-I{HERE}")
WARNINGS = ("-Wall", "-Wextra", "-Werror", "-Wno-unknown-pragmas", "-Wno-unused-but-set-parameter")
WATCH_ACCESSES = ("-fsanitize=kernel-address", "--param=asan-instrumentation-with-call-threshold=0")
WATCH_ACCESSES += ("--param=asan-stack=0", "--param=asan-globals=0")


class KernelFault(AssertionError):
    """A launch did something that is undefined on a GPU."""


class Build(NamedTuple):
    watched: bool = False  # Every read and write is checked against the arrays of the launch.
    portable: bool = False  # Fibers switch as they do on processors other than x86-64.


class _Launch(ctypes.Structure):
    _fields_ = [(name, ctypes.c_void_p) for name in ("kernel", "arguments", "spans")]
    _fields_ += [(name, ctypes.c_int) for name in ("span_count", "blocks", "groups", "threads")]


class Launch:
    """Like a launch on a GPU, it copies the numbers and keeps only the addresses of the arrays."""

    def __init__(self, library, kernel, grid, threads, arguments):
        self._run, self._packed = library.run, np.zeros(len(arguments), np.uint64)
        spans = [_span(self._packed)]
        for k, argument in enumerate(arguments):
            if isinstance(argument, np.ndarray):
                spans.append(_span(argument))
                self._packed[k] = spans[-1][0]
            elif argument is not None:
                self._packed[k : k + 1].view(argument.dtype)[0] = argument
        self._spans = np.array(spans, np.uintp)
        self._launch = _Launch(kernel, spans[0][0], _span(self._spans)[0], len(spans), *grid, threads)

    def run(self, reverse):
        if fault := self._run(self._launch, reverse):
            raise KernelFault(fault.decode())


def _span(array):
    begin = array.ctypes.data
    return begin, begin + array.nbytes


class Kernel:
    def __init__(self, library, number):
        self._library = library
        self._address = ctypes.cast(library[f"kernel_{number}"], ctypes.c_void_p)
        signature = library[f"signature_{number}"]
        signature.restype = ctypes.c_char_p
        self.parameters = signature().decode().split()  # Like "i4" for an int, and "f8*" for a double*.

    def prepare(self, grid, threads, arguments):
        """The arguments are NumPy arrays, NumPy scalars and None."""
        return Launch(self._library, self._address, grid, threads, arguments)


@functools.cache
def kernels(source, names, build):
    """The kernels by name."""
    exports = "".join(f"EXPORT_KERNEL({number}, {name})\n" for number, name in enumerate(names))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "kernels.cpp").write_text(f'#include "cuda.h"\n{source}\n{exports}', encoding="utf-8")
        _compile(folder, "-c", "kernels.cpp", *(WATCH_ACCESSES if build.watched else ()))
        fibers = ("-DPORTABLE_FIBERS",) if build.portable else ()
        _compile(folder, "-shared", *fibers, HERE / "threads.cpp", "kernels.o", "-o", "kernels.so")
        library = ctypes.PyDLL(folder / "kernels.so")  # It keeps the GIL, so launches never overlap.
    library.run.argtypes, library.run.restype = (ctypes.POINTER(_Launch), ctypes.c_bool), ctypes.c_char_p
    return {name: Kernel(library, number) for number, name in enumerate(names)}


def _compile(folder, *arguments):
    done = subprocess.run(["g++", *FLAGS, *WARNINGS, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""Compiles the translated kernels and `threads.cpp` with g++, and launches the one through the other."""

import ctypes
import functools
import hashlib
import os
import subprocess
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_void_p
from pathlib import Path
from typing import NamedTuple

from tests.devices.cuda.host import ptx

HERE = Path(__file__).parent
CACHE = HERE.parents[3] / ".cache" / "cuda-on-host"
FLAGS = ("-std=c++17", "-shared", "-fPIC", "-fwrapv", "-ffp-contract=off", f"-I{HERE}")


class Kernel(NamedTuple):
    name: str
    address: int
    sizes: list  # The bytes of each parameter.


def _library(source, *flags, mode=ctypes.RTLD_LOCAL):
    headers = "".join(path.read_text() for path in sorted(HERE.glob("*.h")))
    path = CACHE / f"{hashlib.sha256(repr((source, headers, flags)).encode()).hexdigest()[:32]}.so"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        command = ["g++", *FLAGS, *flags, "-x", "c++", "-", "-o", draft]
        done = subprocess.run(command, input=source, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[:3000]
        draft.replace(path)
    return ctypes.PyDLL(path, mode)  # It keeps the GIL, so launches never overlap.


@functools.cache
def threads():
    source = (HERE / "threads.cpp").read_text()
    library = _library(source, "-O2", "-Wall", "-Wextra", "-Werror", mode=ctypes.RTLD_GLOBAL)
    library.allocate.argtypes, library.allocate.restype = (c_size_t, c_int), c_size_t
    library.release.argtypes, library.release.restype = (c_size_t, c_bool), None
    library.run.argtypes, library.run.restype = (c_void_p, c_void_p, *[c_int] * 4, c_bool, c_bool), c_char_p
    return library


def kernels_of(text):
    """The kernels in a PTX module, by name."""
    threads()
    source, sizes = ptx.translate(text)
    library = _library(
        source, "-O1", "-w", *(["-mfma"] if " fma " in Path("/proc/cpuinfo").read_text() else [])
    )
    return {name: Kernel(name, ctypes.cast(library[name], c_void_p).value, sizes[name]) for name in sizes}


class Launch:
    """Like a launch on a GPU, it copies its arguments, and so keeps only the addresses of the arrays."""

    def __init__(self, kernel, gpu, blocks, groups, threads, arguments):
        self._copies = [ctypes.string_at(arguments[k], size) for k, size in enumerate(kernel.sizes)]
        self._call = (
            kernel.address,
            (c_char_p * len(self._copies))(*self._copies),
            gpu,
            blocks,
            groups,
            threads,
        )

    def run(self, reverse, watched):
        """What went wrong, or an empty text."""
        return threads().run(*self._call, reverse, watched).decode()

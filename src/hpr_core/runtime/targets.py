"""The platforms for which the kernels can be compiled and linked, each from any other."""

import sys
from typing import NamedTuple

from hpr_core.runtime.instruction_sets import PLAIN, X86_64, InstructionSet, architecture

LIBRARY_SUFFIXES = {"win32": ".dll", "darwin": ".dylib"}


class Target(NamedTuple):
    system: str  # As in `sys.platform`.
    triple: str  # LLVM's name for it.
    wheel_tag: str
    instruction_sets: tuple[InstructionSet, ...]

    @property
    def suffix(self) -> str:
        return suffix_for(self.system)


def _linux(machine: str, sets: tuple[InstructionSet, ...]) -> Target:
    """The library names no C library, and needs nothing that the oldest glibc or musl in its tag lacks."""
    tag = f"manylinux_2_17_{machine}.musllinux_1_1_{machine}"
    return Target("linux", f"{machine}-unknown-linux-gnu", tag, sets)


TARGETS = {
    "linux-x86_64": _linux("x86_64", X86_64),
    "linux-arm64": _linux("aarch64", PLAIN),
    "win32-x86_64": Target("win32", "x86_64-pc-windows-msvc", "win_amd64", X86_64),
    "darwin-x86_64": Target("darwin", "x86_64-apple-macos11.0", "macosx_11_0_x86_64", X86_64),
    "darwin-arm64": Target("darwin", "arm64-apple-macos11.0", "macosx_11_0_arm64", PLAIN),
}


def suffix_for(system: str) -> str:
    """Return how the name of a shared library ends."""
    return LIBRARY_SUFFIXES.get(system, ".so")


def own_target() -> Target | None:
    """Return the platform of this Python, if it is one of the `TARGETS`."""
    return TARGETS.get(f"{sys.platform}-{architecture()}")

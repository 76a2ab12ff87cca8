"""The instruction sets that the kernels are built for, and the widest that this CPU runs."""

import os
import platform
import sys
from typing import NamedTuple

import numpy as np


class InstructionSet(NamedTuple):
    name: str
    needs: tuple[str, ...]  # In NumPy's words. It asks both the CPU and the operating system.
    cpu: str  # These two are in LLVM's.
    features: str = ""


_UNREPORTED = "-bmi,-bmi2,-lzcnt,-movbe"  # NumPy 1 does not look for these, so the code does without them.
_PLAIN_LOADS = "+prefer-no-gather,+prefer-no-scatter"  # Those instructions are slow on many CPUs.
X86_64 = (
    InstructionSet("baseline", (), "x86-64"),
    InstructionSet("avx2", ("AVX2", "FMA3", "F16C", "POPCNT"), "x86-64-v3", _UNREPORTED),
    InstructionSet("avx512", ("AVX2", "FMA3", "AVX512_SKX"), "x86-64-v4", _PLAIN_LOADS),
)
PLAIN = (InstructionSet("baseline", (), ""),)


def architecture() -> str:
    """Return "x86_64", "arm64" or another word. It is this Python's, even where the machine emulates that."""
    if sys.maxsize < 2**32:
        return "32 bits"
    if sys.platform == "win32":
        return "x86_64" if "AMD64" in sys.version else "arm64"
    return platform.machine().replace("aarch64", "arm64").replace("amd64", "x86_64")


ALL = X86_64 if architecture() == "x86_64" else PLAIN


def widest() -> InstructionSet:
    """Return the widest instruction set of this CPU, up to the one that `HPRLP_KERNELS` names."""
    names = [candidate.name for candidate in ALL]
    if (most := os.environ.get("HPRLP_KERNELS") or names[-1]) not in names:
        raise ValueError(f"HPRLP_KERNELS must be one of {', '.join(names)} on this machine, got {most!r}")
    present = _cpu_features()
    return [c for c in ALL[: names.index(most) + 1] if all(map(present.get, c.needs))][-1]


def _cpu_features() -> dict[str, bool]:
    """Return NumPy's table of the CPU's features, which has no public name. Without it, the baseline runs."""
    package = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"
    return getattr(sys.modules.get(f"{package}._multiarray_umath"), "__cpu_features__", {})

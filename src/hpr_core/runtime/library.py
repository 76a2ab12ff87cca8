"""Finding the kernels' machine code. It loads with the first kernel's module, before any clock starts."""

import ctypes
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hpr_core.runtime import instruction_sets
from hpr_core.runtime.targets import suffix_for

BUILT = Path(__file__).with_name("built")  # Only a wheel has this folder.
SUFFIX = suffix_for(sys.platform)


class Library(NamedTuple):
    description: str
    find: Callable[[str], int | None]

    def address_of(self, symbol: str) -> int:
        if address := self.find(symbol):
            return address
        raise ImportError(f"The machine code ({self.description}) lacks the kernel {symbol}.")


@functools.cache
def loaded() -> Library:
    """Return the wheel's own library, or else one compiled from the sources as they are now."""
    instructions = instruction_sets.widest()
    if BUILT.is_dir():
        return Library(
            f"{instructions.name}, built with the package", opened(BUILT / f"{instructions.name}{SUFFIX}")
        )

    from hpr_core.runtime import kernel_cache

    sources = kernel_cache.sources()
    if not (code := kernel_cache.find(instructions.name, kernel_cache.key_of(sources))):
        from hpr_core.runtime.compiler.building import for_this_machine

        code = for_this_machine(sources, instructions)
    description = f"{instructions.name}, compiled on first use and "
    description += f"kept in {code.path.parent}" if code.path else "not kept, as no folder is writable"
    if code.path and code.path.suffix == SUFFIX:
        return Library(description, opened(code.path))

    from hpr_core.runtime.compiler.in_memory import load

    return Library(description, load(code.content))


def opened(path: Path) -> Callable[[str], int | None]:
    shared = ctypes.CDLL(str(path))
    return lambda symbol: ctypes.cast(getattr(shared, symbol, 0), ctypes.c_void_p).value

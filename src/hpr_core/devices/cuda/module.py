"""Compiling the .cu files, once for each process and GPU, and launching their kernels."""

import functools
import threading
from importlib import resources
from types import ModuleType
from typing import Any

import numpy as np

from hpr_core.cones import roots
from hpr_core.devices.interface import COUNT, DUAL_STEP, PRIMAL_STEP, TAU, Fold, Motion, OverCones, Sums
from hpr_core.runtime.clock import off_the_clock

WARP = 32
BLOCK = 128  # Threads. Enough to fill a multiprocessor of every supported GPU.
RUN = 32  # The items that a thread of building.cu takes.
DIGITS = 16  # Of the radix sort in transposing.cu.
PRODUCT = -1  # The plain product, as one more way to `Fold`.
IN_A_STEP = -1  # A y-step's projection, as one more of `OverCones`.
SMALL_CONE, CONE_PIECE = 32, 8 * BLOCK  # The most rows of a cone for one thread, and for one block.

# Joined here and not by #include, because CuPy's disk cache would miss a change in an included file.
SHARED_FILES = ("common.cu", "sums.cu")  # All that the kernel of a formula needs.
FILES = (
    *SHARED_FILES,
    "products.cu",
    "steps.cu",
    "checks.cu",
    "building.cu",
    "transposing.cu",
    "quadratic.cu",
    "nonsymmetric.cu",
    "cones.cu",
)
CATALOGUE = "formulas.cu"  # The usual formulas. One module compiles far sooner than one for each.
WIDTHS = (1, 2, 4, 8, 16, WARP)  # The lanes that a group can have.
WORDS = {"i1": "signed char", "i4": "int", "i8": "long long"}  # A type for each size of number.


@functools.cache
def names(lanes: int) -> tuple[str, ...]:
    """Return the kernels for groups of so many lanes. Those for one include all that take no lanes."""
    own = (f"multiply<{lanes}, {PRODUCT}>", f"half_step<{lanes}, false>", f"half_step<{lanes}, true>")
    sums = (f"motion<{lanes}>", f"measure<{lanes}>")
    lists = ("add_stretches", "accumulate_stretches", "sort_by_class", "count_up", "find_largest")
    transposing = ("sort_by_digit", "find_starts", "gather_entries")
    building = ("plan_teams", "count_pieces", "plan_pieces", "place_rows", "mark_kept", "copy_kept")
    moves = (f"move_selection<{word}>" for word in WORDS.values())
    folds = (f"multiply<1, {how.value}>" for how in Fold)
    laneless = (*folds, *lists, *building, *transposing, *moves, "count_steps")
    return (*own, *sums, *(laneless if lanes == 1 else ()))


@functools.cache
def quadratic_names(lanes: int) -> tuple[str, ...]:
    """Return the names of the kernels that only a QP needs."""
    steps = (f"quadratic_step<{lanes}, false>", f"quadratic_step<{lanes}, true>")
    return (*steps, f"multiply_dense<{lanes}>", f"dots<{lanes}>")


@functools.cache
def cone_names() -> tuple[str, ...]:
    """Return the names of the kernels that only cones need."""
    kinds = "over_small_cones", "over_nonsymmetric_cones", "sum_cone_pieces", "over_cone_pieces"
    return tuple(f"{kind}<{int(how)}>" for kind in kinds for how in (IN_A_STEP, *OverCones))


def source(offset: type[np.integer], files: tuple[str, ...] = FILES) -> str:
    """Return the text of these kernels, for matrices whose entries are counted in this type."""
    constants = {"BLOCK": BLOCK, "WARP": WARP, "RUN": RUN, "DIGITS": DIGITS, "PRODUCT": PRODUCT}
    constants |= {"IN_A_STEP": IN_A_STEP, "SMALL_CONE": SMALL_CONE, "CONE_PIECE": CONE_PIECE}
    constants |= {"MOST_ROUNDS": roots.MOST_ROUNDS}
    constants |= {how.name: how.value for how in (*Fold, *OverCones)}
    constants |= {"PRIMAL_STEP": PRIMAL_STEP, "DUAL_STEP": DUAL_STEP, "COUNT": COUNT, "TAU": TAU}
    for prefix, fields in (("MOTION", Motion._fields), ("SUMS", Sums._fields)):
        constants |= {f"{prefix}_{field.upper()}": k for k, field in enumerate((*fields, "fields"))}
    limits = {
        "CONVERGED": roots.CONVERGED,
        "NEGLIGIBLE_SHARE": roots.NEGLIGIBLE_SHARE,
        "ROOT_RANGE": roots.ROOT_RANGE,
    }
    folder = resources.files(__package__) / "kernels"
    return "\n".join(
        [
            f"#define OFFSET {'int' if offset is np.int32 else 'long long'}",
            *(f"[[maybe_unused]] constexpr int {name} = {value};" for name, value in constants.items()),
            *(f"[[maybe_unused]] constexpr double {name} = {value!r};" for name, value in limits.items()),
            *(f'#line 1 "{name}"\n{(folder / name).read_text(encoding="utf-8")}' for name in files),
        ]
    )


class Kernels:
    """The kernels on the current GPU, for matrices whose entries are counted in the type `offset`."""

    def __init__(self, cupy: ModuleType, offset: type[np.integer]) -> None:
        self.cupy, self.offset = cupy, offset
        self._functions: dict[str, Any] = {}
        self._source = source(offset, (*FILES, CATALOGUE))
        self._module = self._compiled(self._source, names(1))

    def load(self, wanted: tuple[str, ...]) -> None:
        """Compile these kernels. This must come before their first launch, and not in a capture."""
        with _loading:
            if wanted[0] not in self._functions:
                self._compiled(source(self.offset), wanted)

    def _compiled(self, code: str, wanted: tuple[str, ...]) -> Any:
        with off_the_clock():
            module = self.cupy.RawModule(code=code, name_expressions=wanted)
            self._functions |= {name: module.get_function(name) for name in wanted}
        return module

    def formula(self, name: str, text: str) -> Any:
        """Return a kernel from `translation.py`. One that the catalogue lacks is compiled now."""
        if name not in self._functions:
            with _loading, off_the_clock():
                module = self._module
                if text not in self._source:
                    module = self.cupy.RawModule(code=source(self.offset, SHARED_FILES) + text)
                self._functions[name] = module.get_function(name)
        return self._functions[name]

    def launch(self, name: str, blocks: int, groups: int, *arguments: Any) -> None:
        """Launch a kernel. CuPy passes a Python int as 64 bits unchecked, so give a C int as `np.int32`."""
        self._functions[name]((blocks, groups), (BLOCK,), arguments)

    def launch_threads(self, name: str, threads: int, *arguments: Any) -> None:
        if threads:
            self.launch(name, -(-threads // BLOCK), 1, *arguments)


_loaded: dict[tuple[int, type], Kernels] = {}
_loading = threading.RLock()


def kernels(cupy: ModuleType, gpu: int, offset: type[np.integer]) -> Kernels:
    """Return the kernels of `gpu`, which must be the current one."""
    with _loading:
        if (gpu, offset) not in _loaded:
            _loaded[gpu, offset] = Kernels(cupy, offset)
        return _loaded[gpu, offset]

"""Compiling the .cu files, once for each process and GPU, and launching their kernels."""

import threading
from importlib import resources
from types import ModuleType
from typing import Any

import numpy as np

from hpr_core.devices.interface import COUNT, DUAL_STEP, PRIMAL_STEP, Fold, Motion, Sums

WARP = 32
BLOCK = 128  # Threads. Enough to fill a multiprocessor of every supported GPU.
PRODUCT = -1  # The plain product, as one more way to `Fold`.

# Joined here and not by #include, because CuPy's disk cache would miss a change in an included file.
FILES = ("common.cu", "products.cu", "steps.cu", "checks.cu")
NAMES = (
    "copy_kept",
    "count_steps",
    *(f"multiply<1, {how.value}>" for how in Fold),
    *(
        name
        for lanes in (1, WARP)
        for name in (
            f"multiply<{lanes}, {PRODUCT}>",
            f"half_step<{lanes}, false>",
            f"half_step<{lanes}, true>",
            f"motion<{lanes}>",
            f"measure<{lanes}>",
            f"add_partials<{lanes}>",
        )
    ),
)


def source(offset: type[np.integer]) -> str:
    """The text of all kernels, for matrices whose entries are counted in this type."""
    constants = {"BLOCK": BLOCK, "WARP": WARP, "PRODUCT": PRODUCT, **{how.name: how.value for how in Fold}}
    constants |= {"PRIMAL_STEP": PRIMAL_STEP, "DUAL_STEP": DUAL_STEP, "COUNT": COUNT}
    for prefix, fields in (("MOTION", Motion._fields), ("SUMS", Sums._fields)):
        constants |= {f"{prefix}_{field.upper()}": k for k, field in enumerate((*fields, "fields"))}
    folder = resources.files(__package__) / "kernels"
    return "\n".join(
        [
            f"#define OFFSET {'int' if offset is np.int32 else 'long long'}",
            *(f"constexpr int {name} = {value};" for name, value in constants.items()),
            *(f'#line 1 "{name}"\n{(folder / name).read_text(encoding="utf-8")}' for name in FILES),
        ]
    )


class Kernels:
    """The kernels, loaded on the current GPU."""

    def __init__(self, cupy: ModuleType, offset: type[np.integer]) -> None:
        module = cupy.RawModule(code=source(offset), name_expressions=NAMES)
        self._functions = {name: module.get_function(name) for name in NAMES}  # Now, and not in a capture.

    def launch(self, name: str, blocks: int, groups: int, *arguments: Any) -> None:
        """CuPy passes a Python int as 64 bits and checks nothing, so give a C int as `np.int32`."""
        self._functions[name]((blocks, groups), (BLOCK,), arguments)


_loaded: dict[tuple[ModuleType, int, type], Kernels] = {}
_loading = threading.Lock()


def kernels(cupy: ModuleType, gpu: int, offset: type[np.integer]) -> Kernels:
    """`gpu` must be the current one."""
    with _loading:
        if (cupy, gpu, offset) not in _loaded:
            _warm_up(cupy)
            _loaded[cupy, gpu, offset] = Kernels(cupy, offset)
        return _loaded[cupy, gpu, offset]


def _warm_up(cupy: ModuleType) -> None:
    """CuPy compiles each operation at its first use. Have it do the common ones off the clock."""
    v = cupy.zeros((1, WARP, 1)) + 1.0
    for unary in (cupy.sqrt, cupy.log, cupy.exp, cupy.abs, cupy.negative):
        unary(v)
    for binary in (cupy.add, cupy.subtract, cupy.multiply, cupy.divide, cupy.minimum, cupy.maximum):
        binary(v, v)
        binary(v, 1.0)
    v[...] = cupy.clip(cupy.where(v > 0, 2.0 * v, 1.0), 0.0, 1.0)
    v.sum()
    v.max()

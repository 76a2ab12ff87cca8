"""Operations on eight doubles, so that kernels are written as formulas and run as SIMD code.

They are portable LLVM vector code: one instruction with AVX-512, two with AVX2, four with NEON. Arithmetic
and comparisons work on `Eight`s and plain floats alike. An offset counts through a whole array, whatever its
shape, and nothing here checks one.
"""

from typing import Any, TypeAlias

from hpr_core.arrays import Flags, Floats, Indices, UInt32s
from hpr_core.runtime.kernels import primitive

WIDTH = 8
Eight: TypeAlias = Any  # Eight doubles, or the eight truth values of a comparison. Only kernels have them.


@primitive
def spread(value: float) -> Eight:
    """Return eight copies of a float."""


@primitive
def where(test: Eight, a: Eight, b: Eight) -> Eight:
    """Return `a` where the test holds, and `b` elsewhere."""


@primitive
def maximum(a: Eight, b: Eight) -> Eight:
    """Return the larger of each pair. A NaN in `a` is kept."""


@primitive
def minimum(a: Eight, b: Eight) -> Eight:
    """Return the smaller of each pair. A NaN in `a` is kept."""


@primitive
def magnitude(a: Eight) -> Eight:
    """Return the absolute values."""


@primitive
def root(a: Eight) -> Eight:
    """Return the square roots."""


@primitive
def fused(a: Eight, b: Eight, c: Eight) -> Eight:
    """Return a * b + c with a single rounding, for floats too."""


@primitive
def entry(a: Eight, index: int) -> Any:
    """Return one of the eight, as a float."""


@primitive
def with_entry(a: Eight, value: float, index: int) -> Eight:
    """Return `a` with one entry replaced."""


@primitive
def total(a: Eight) -> Any:
    """Return the sum of the eight entries, in a fixed order."""


@primitive
def load(array: Floats, offset: int) -> Eight:
    """Return eight doubles from this offset on."""


@primitive
def load_narrow(array: Floats, offset: int) -> Eight:
    """Return the same, with the array's bytes read as float32."""


@primitive
def load_one(array: Floats, offset: int) -> Any:
    """Return one double."""


@primitive
def load_one_narrow(array: Floats, offset: int) -> Any:
    """Return the same, with the array's bytes read as float32."""


@primitive
def at(array: Indices | Flags, offset: int) -> Any:
    """Return an integer or a flag as int64, without Numba's test for a negative index."""


@primitive
def store(array: Floats, offset: int, value: Eight) -> None:
    """Write eight doubles from this offset on."""


@primitive
def store_one(array: Floats, offset: int, value: float) -> None:
    """Write one double."""


@primitive
def gather(array: Floats, indices: UInt32s, offset: int) -> Eight:
    """Return `array[indices[offset : offset + 8]]`."""


@primitive
def expect(array: Floats, offset: int) -> None:
    """Prefetch a double that will soon be read often. Any offset is safe."""


@primitive
def expect_once(array: Floats, offset: int) -> None:
    """Prefetch a double that will be read only once. Any offset is safe."""

"""What NumPy would do to whole vectors, for kernels, which cannot allocate."""

from hpr_core.arrays import Floats
from hpr_core.runtime.kernels import helper
from hpr_core.runtime.simd import WIDTH, load, load_one, spread, store_one, total


@helper
def fill(vector: Floats, value: float) -> None:
    for k in range(len(vector)):
        store_one(vector, k, value)


@helper
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        store_one(target, k, load_one(source, k))


@helper
def add(factor: float, source: Floats, target: Floats) -> None:
    """Add `factor * source` to `target`."""
    for k in range(len(source)):
        store_one(target, k, load_one(target, k) + factor * load_one(source, k))


@helper
def inner(a: Floats, b: Floats) -> float:
    """Return the inner product over the length of `a`."""
    sums, whole = spread(0.0), len(a) & -WIDTH
    for k in range(0, whole, WIDTH):
        sums += load(a, k) * load(b, k)
    result = total(sums)
    for k in range(whole, len(a)):
        result += load_one(a, k) * load_one(b, k)
    return result

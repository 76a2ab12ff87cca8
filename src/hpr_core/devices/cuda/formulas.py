"""`Device.each`: a formula and its sums as one kernel, or else as one of CuPy's for each operation."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.cuda.module import BLOCK, Kernels
from hpr_core.devices.cuda.sums import Adder, blocks_for
from hpr_core.devices.cuda.tracing import Step, Trace
from hpr_core.devices.cuda.translation import Axes, Untranslatable, translate
from hpr_core.devices.interface import Formula
from hpr_core.runtime.clock import off_the_clock

SLOWEST_LAUNCHES = 0.03  # Seconds. A formula only launches kernels, so if it takes longer, CuPy is compiling.


def each(kernels: Kernels, adder: Adder, formula: Formula, arrays: tuple[DeviceArray, ...]) -> list[float]:
    """Run a formula. It is traced at every call, since its numbers and its branches may have changed."""
    try:
        trace = Trace(kernels.cupy, formula, arrays)
        shape, axes = _broadcast(trace.arrays)
        kernel_source = _source(tuple(trace.steps), axes)
    except Exception:  # Nothing has been written yet, and a real mistake will raise again.
        kernel_source = None
    if kernel_source is None:
        return _unfused(kernels, adder, formula, arrays)
    if not (size := math.prod(shape)):
        return [0.0] * trace.sums
    arguments = (*trace.arrays, *trace.numbers, size, *(map(np.int32, shape[1:]) if any(axes) else ()))
    kernel, blocks = kernels.formula(*kernel_source), blocks_for(size)
    if not trace.sums:
        kernel((blocks,), (BLOCK,), arguments)
        return []
    (places,) = adder.places(1, 1, 1, trace.sums, blocks)
    kernel((blocks,), (BLOCK,), (*arguments, *places))
    return adder.fetch((trace.sums,)).tolist()


@functools.cache
def _source(steps: tuple[Step, ...], axes: tuple[Axes, ...]) -> tuple[str, str] | None:
    try:
        return translate(steps, axes)
    except Untranslatable:
        return None


def _broadcast(arrays: Sequence[DeviceArray]) -> tuple[tuple[int, ...], tuple[Axes, ...]]:
    """Return the result's shape, and how each array lies in it."""
    shapes = [array.shape for array in arrays]
    if not all(array.flags.c_contiguous for array in arrays):
        raise Untranslatable("a kernel gets a bare pointer, without strides")
    if shapes.count(shapes[0]) == len(shapes):
        return shapes[0], (None,) * len(shapes)
    if any(len(own) != 3 for own in shapes):
        raise Untranslatable("only vectors are broadcast")
    shape = np.broadcast_shapes(*shapes)
    return shape, tuple(None if own == shape else tuple(length > 1 for length in own) for own in shapes)


def _unfused(kernels: Kernels, adder: Adder, formula: Formula, arrays: tuple[Any, ...]) -> list[float]:
    """Run a formula by CuPy's kernels. The sums are ours, as no test can run CuPy's compiled ones."""
    with off_the_clock(beyond=SLOWEST_LAUNCHES):
        terms = [kernels.cupy.ascontiguousarray(term, float) for term in formula(*arrays) or ()]
    return [each(kernels, adder, lambda values: (values,), (term,))[0] for term in terms]

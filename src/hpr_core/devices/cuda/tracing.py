"""Running a formula on stand-ins for its arrays, which write down what it does to one number of each.

Only what treats each number by itself can be written down. All else raises, as the stand-ins have no shape.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.devices.interface import Formula

# A value is known by the position of the step that makes it. The steps are ("array", dtype),
# ("number", type), ("astype", dtype, value), ("store", target, value), ("sum", value), and for a function
# (NumPy's name for it, *values).
Step = tuple[Any, ...]


class Trace:
    """The steps hold no data, so all calls of a formula that take the same course have equal steps."""

    def __init__(self, cupy: Any, formula: Formula, arrays: tuple[DeviceArray, ...]) -> None:
        self._array_type = cupy.ndarray
        self.steps: list[Step] = []
        self.arrays: list[DeviceArray] = []  # Also those that the formula has from elsewhere.
        self.numbers: list[Any] = []
        terms = formula(*[Value(self, self.position(array)) for array in arrays]) or ()
        self.sums = len(terms)
        for term in terms:
            self.apply("sum", term)

    def position(self, operand: Any) -> int:
        kind = type(operand)
        if kind is Value:
            return operand.position
        if kind is self._array_type:
            self.arrays.append(operand)
            self.steps.append(("array", operand.dtype))
        elif kind in (float, int, bool) or isinstance(operand, np.number | np.bool_):
            self.numbers.append(operand)
            self.steps.append(("number", kind))
        else:
            raise TypeError(f"a formula cannot be traced through a {kind.__name__}")
        return len(self.steps) - 1

    def apply(self, name: str, *operands: Any, out: Any = None) -> "Value":
        self.steps.append((name, *map(self.position, operands)))
        value = Value(self, len(self.steps) - 1)
        if out is None:
            return value
        self.apply("store", out, value)
        return out


def _forward(name: str) -> Callable[..., Any]:
    return lambda self, *other: self.trace.apply(name, self, *other)


def _arithmetic(name: str) -> tuple[Callable[..., Any], ...]:
    """Return the operator, its reflection, and its form in place."""
    return (
        _forward(name),
        lambda self, other: self.trace.apply(name, other, self),
        lambda self, other: self.trace.apply(name, self, other, out=self),
    )


class Value:
    """Stands for an array."""

    __slots__ = ("position", "trace")
    __array_ufunc__ = None  # NumPy's numbers and CuPy's arrays then leave their operators to this class.

    def __init__(self, trace: Trace, position: int) -> None:
        self.trace, self.position = trace, position

    def __cupy_override_elementwise_kernel__(self, ufunc: Any, *operands: Any, out: Any = None) -> "Value":
        """Record a call of one of CuPy's functions, which come here in place of their kernels."""
        outputs = operands[ufunc.nin :] or (out,)
        return self.trace.apply(ufunc.name.removeprefix("cupy_"), *operands[: ufunc.nin], out=outputs[0])

    def __bool__(self) -> bool:
        raise TypeError("a formula that branches on an array cannot be traced")

    def __setitem__(self, where: Any, value: Any) -> None:
        if where is not Ellipsis:
            raise TypeError("a formula that writes to part of an array cannot be traced")
        self.trace.apply("store", self, value)

    def __pow__(self, exponent: Any) -> "Value":
        """Record a power. Like NumPy, it squares by a product, which is exact where `pow` need not be."""
        if type(exponent) is int and exponent == 2:
            return self.trace.apply("square", self)
        return self.trace.apply("power", self, exponent)

    def astype(self, dtype: Any, copy: bool = True) -> "Value":
        """Record a cast, always as a new value. CuPy's `where` passes `copy`, and only reads the result."""
        self.trace.steps.append(("astype", np.dtype(dtype), self.position))
        return Value(self.trace, len(self.trace.steps) - 1)

    def clip(self, lower: Any, upper: Any, out: Any = None) -> "Value":
        return self.trace.apply("minimum", self.trace.apply("maximum", self, lower), upper, out=out)

    __add__, __radd__, __iadd__ = _arithmetic("add")
    __sub__, __rsub__, __isub__ = _arithmetic("subtract")
    __mul__, __rmul__, __imul__ = _arithmetic("multiply")
    __truediv__, __rtruediv__, __itruediv__ = _arithmetic("true_divide")
    __and__, __rand__, __iand__ = _arithmetic("bitwise_and")
    __or__, __ror__, __ior__ = _arithmetic("bitwise_or")
    __xor__, __rxor__, __ixor__ = _arithmetic("bitwise_xor")
    __rshift__, __rrshift__, __irshift__ = _arithmetic("right_shift")
    __lt__, __le__, __eq__ = map(_forward, ("less", "less_equal", "equal"))
    __gt__, __ge__, __ne__ = map(_forward, ("greater", "greater_equal", "not_equal"))
    __neg__, __abs__, __invert__ = map(_forward, ("negative", "absolute", "invert"))

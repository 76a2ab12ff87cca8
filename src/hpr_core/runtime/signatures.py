"""The types that a kernel's annotations declare.

An argument is an `int`, a `float`, a `bool`, None, a `Poll` or an array from `hpr_core.arrays`, a tuple or a
NamedTuple of these, or a union. The kernel is compiled once for each choice among its unions, and equal
unions choose alike. It only reads an array, unless that is a table of records or stands inside `Out[...]`.
"""

import functools
import itertools
import operator
import types
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

import numpy as np

from hpr_core.arrays import WRITTEN, Array

SCALARS = (int, float, bool, types.NoneType)


class Fields(NamedTuple):
    container: Any  # `tuple`, or the class of a NamedTuple.
    kinds: tuple[Any, ...]


class Choice(NamedTuple):
    kinds: tuple[Any, ...]


class Signature:
    def __init__(self, function: Callable[..., Any]) -> None:
        code = function.__code__
        self._name, self._names = function.__name__, code.co_varnames[: code.co_argcount]
        try:
            kinds = tuple(_kind(function.__annotations__.get(name, Any), False) for name in self._names)
        except TypeError as error:
            raise TypeError(f"The kernel {self._name} must declare its types. {error}") from None
        self._arguments = Fields(tuple, kinds)
        arrays = (kind for kind in _all_within(self._arguments) if isinstance(kind, Array))
        self.dtypes = list(dict.fromkeys(array.dtype for array in arrays))

    @functools.cached_property
    def variants(self) -> list[Fields]:
        """The arguments' kinds, for each choice among the unions."""
        unions = list(dict.fromkeys(k for k in _all_within(self._arguments) if isinstance(k, Choice)))
        picks = itertools.product(*(union.kinds for union in unions))
        found = (_chosen(self._arguments, dict(zip(unions, pick, strict=True))) for pick in picks)
        return list(dict.fromkeys(found))

    def fitted(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return arguments that the machine code has turned down, with a copy of each scattered array that is
        only read. Anything else that is wrong with them is a `TypeError`."""
        if len(arguments) != len(self._names):
            raise TypeError(
                f"The kernel {self._name} takes {len(self._names)} arguments, not {len(arguments)}."
            )
        reasons = []
        for variant in self.variants:
            try:
                return tuple(map(_fitted, variant.kinds, arguments, self._names))
            except TypeError as error:
                reasons.append(str(error))
        raise TypeError(
            f"The kernel {self._name} is not built for this: {'; '.join(dict.fromkeys(reasons))}."
        )


def _kind(hint: Any, written: bool, given: dict[TypeVar, Any] | None = None) -> Any:
    """Return an `Array`, `Fields`, a `Choice`, `Callable` or a scalar. `given` fills in a generic tuple."""
    if hint is None or hint in SCALARS:
        return hint or types.NoneType
    if given and hint in given:
        return _kind(given[hint], written)
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin is Callable:
        return Callable
    if origin is Annotated:
        written = written or WRITTEN in parts[1:]
        arrays = [a._replace(written=written or a.written) for a in parts[1:] if isinstance(a, Array)]
        return (
            Choice(tuple(arrays)) if arrays[1:] else arrays[0] if arrays else _kind(parts[0], written, given)
        )
    if origin in (Union, types.UnionType):
        return Choice(tuple(_kind(part, written, given) for part in parts))
    if origin is tuple and parts:
        return Fields(tuple, tuple(_kind(part, written, given) for part in parts))
    if hasattr(origin, "_fields"):
        given = dict(zip(getattr(origin, "__parameters__", ()), parts, strict=False))
        return Fields(origin, tuple(_kind(part, written, given) for part in origin.__annotations__.values()))
    raise TypeError(f"Machine code cannot take {hint}.")


def _all_within(kind: Any) -> Iterator[Any]:
    yield kind
    for part in getattr(kind, "kinds", ()):
        yield from _all_within(part)


def _chosen(kind: Any, picks: dict[Choice, Any]) -> Any:
    if isinstance(kind, Choice):
        return _chosen(picks[kind], picks)
    if isinstance(kind, Fields):
        return Fields(kind.container, tuple(_chosen(part, picks) for part in kind.kinds))
    return kind


def _fitted(kind: Any, value: Any, name: str) -> Any:
    """Return the value in a form that `compiler/wrapper.py` is sure to accept."""
    if isinstance(kind, Array):
        return _fitted_array(kind, value, name)
    if isinstance(kind, Fields):
        if not isinstance(value, tuple) or len(value) != len(kind.kinds):
            raise TypeError(f"{name} must be a tuple of {len(kind.kinds)}")
        fields = getattr(kind.container, "_fields", range(len(value)))
        return tuple(map(_fitted, kind.kinds, value, (f"{name}.{field}" for field in fields)))
    if kind is int and isinstance(value, int | np.integer) and -(2**63) <= int(value) < 2**63:
        return operator.index(value)
    if kind is float and isinstance(value, int | float | np.integer | np.floating):
        return float(value)
    if kind is bool and isinstance(value, bool | np.bool_):
        return bool(value)
    if (kind is types.NoneType and value is None) or (kind is Callable and callable(value)):
        return value
    raise TypeError(f"{name} must be {kind.__name__}, not {type(value).__name__}")


def _fitted_array(kind: Array, value: Any, name: str) -> np.ndarray:
    if not isinstance(value, np.ndarray) or (value.dtype, value.ndim) != (kind.dtype, kind.axes):
        found = f"{value.ndim}-D {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"{name} must be a {kind.axes}-D array of {kind.dtype}, not {found}")
    if kind.written and not value.flags.carray:
        raise TypeError(f"{name} is written to, so it must be writable, contiguous and aligned")
    return np.require(value, requirements=["C", "A", "E"])

"""The kernel for a traced formula. Its types follow NumPy's rules, so it rounds where the CPU does."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpr_core.devices.cuda.tracing import Step

# Along which of the groups, the extent and the lanes an array varies. None if it has the shape of the result.
Axes = tuple[bool, ...] | None

C_TYPES = {"b1": "bool", "i1": "signed char", "i4": "int", "u4": "unsigned int", "i8": "long long"}
C_TYPES |= {"f4": "float", "f8": "double"}
COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}
COMPARISONS |= {"greater": ">", "greater_equal": ">="}
OPERATORS = COMPARISONS | {"add": "+", "subtract": "-", "true_divide": "/"}
OPERATORS |= {"bitwise_and": "&", "bitwise_or": "|", "bitwise_xor": "^", "right_shift": ">>"}
OPERATORS |= {"logical_and": "&&", "logical_or": "||"}
EXPRESSIONS = {name: f"{{0}} {sign} {{1}}" for name, sign in OPERATORS.items()} | {
    "negative": "-{0}",
    "invert": "inverted({0})",
    "logical_not": "!{0}",
    "absolute": "fabs((double){0})",
    "multiply": "product({0}, {1})",
    "square": "product({0}, {0})",
    "sqrt": "sqrt({0})",
    "exp": "exp({0})",
    "log": "log({0})",
    "power": "pow({0}, {1})",
    "isfinite": "fabs((double){0}) < infinity()",
    "minimum": "{0} < {1} || {0} != {0} ? {0} : {1}",
    "maximum": "{0} > {1} || {0} != {0} ? {0} : {1}",
    "fmin": "{0} < {1} || {1} != {1} ? {0} : {1}",
    "fmax": "{0} > {1} || {1} != {1} ? {0} : {1}",
    "where": "{0} ? {1} : {2}",
}
THROUGH_FLOATS = ("absolute", "power")  # Their expressions would round large integers.

KERNEL = (
    "({parameters}) {{ {begin} for (Place k = first_index<1>(); k < size; k += index_stride<1>()) "
    "{{ {body} }} {end} }}\n"
)


class Untranslatable(Exception):
    """The formula has to run as CuPy's own kernels."""


def translate(steps: Sequence[Step], axes: Sequence[Axes]) -> tuple[str, str]:
    """Return the name and the source of a trace's kernel. `axes` has an item for each array. It takes the
    arrays, the numbers and the result's size, then its extent and lanes if any array has another shape, and
    then SUM_PARAMETERS if there are sums."""
    arrays: list[str] = []
    numbers: list[str] = []
    body: list[str] = []
    names: list[str] = []  # An array is read anew at each use, since another may be the same memory.
    kinds: list[Any] = []
    full: list[bool] = []  # Whether the value has the result's shape.
    sums = 0
    for k, (operation, *operands) in enumerate(steps):
        name, kind = f"v{k}", operands[0]
        if operation == "array":
            own = axes[len(arrays)]
            arrays.append(f"{_c_type(kind)}* {name}")
            name, is_full = f"{name}[{_index(own)}]", own is None
        elif operation == "number":
            numbers.append(f"{_c_type(kind)} {name}")
            kind, is_full = kind if kind in (int, float) else np.dtype(kind), False
        elif operation == "astype":
            body.append(f"{_c_type(kind)} {name} = {names[operands[1]]};")
            is_full = full[operands[1]]
        elif operation in ("store", "sum"):
            if not (is_full := full[operands[0]]):
                raise Untranslatable("several threads would write or count the same number")
            target = f"sums[{sums}] +=" if operation == "sum" else f"{names[operands[0]]} ="
            body.append(f"{target} {names[operands[-1]]};")
            sums += operation == "sum"
        else:
            *wanted, kind = _signature(operation, [kinds[at] for at in operands])
            cast = (f"({_c_type(to)}){names[at]}" for to, at in zip(wanted, operands, strict=True))
            body.append(f"{_c_type(kind)} {name} = {EXPRESSIONS[operation].format(*cast)};")
            is_full = any(full[at] for at in operands)
        names.append(name)
        kinds.append(kind)
        full.append(is_full)
    shape = ["long long size", *(("int extent", "int lanes") if any(axes) else ())]
    text = KERNEL.format(
        parameters=", ".join([*arrays, *numbers, *shape, *(["SUM_PARAMETERS"] if sums else [])]),
        begin=f"double sums[{sums}] = {{}};" if sums else "",
        body=" ".join(body),
        end="report<1>(sums, SUM_PLACES);" if sums else "",
    )
    name = f"formula_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    return name, f'extern "C" __global__ void {name}{text}'


def _c_type(kind: Any) -> str:
    if (code := np.dtype(kind).str[1:]) not in C_TYPES:
        raise Untranslatable(f"no type for {kind}")
    return C_TYPES[code]


def _signature(operation: str, kinds: list[Any]) -> tuple[Any, ...]:
    """Return the types to which the operands are cast, and the result's. Python's numbers adapt."""
    if operation not in EXPRESSIONS:
        raise Untranslatable(f"no expression for {operation}")
    if operation == "where":
        kind = np.result_type(*(own() if isinstance(own, type) else own for own in kinds[1:]))
        return np.dtype(bool), kind, kind, kind
    *wanted, kind = getattr(np, operation).resolve_dtypes((*kinds, None))
    if wanted[0].kind != "f" and operation in THROUGH_FLOATS:
        raise Untranslatable(f"no expression for {operation} of integers")
    if wanted[0].kind in "iu" and operation in COMPARISONS:  # A Python int need not fit the array's type.
        wanted = [np.dtype(np.int64)] * 2
    return *wanted, kind


def _index(axes: Axes) -> str:
    if axes is None:
        return "k"
    index = "k / lanes / extent" if axes[0] else "0"
    index = f"({index}) * extent + k / lanes % extent" if axes[1] else index
    return f"({index}) * lanes + k % lanes" if axes[2] else index

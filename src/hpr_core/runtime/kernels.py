"""The marks on the Python functions that become machine code. `compiler/` makes that code."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from hpr_core.runtime import library
from hpr_core.runtime.signatures import Signature

Function = Callable[..., Any]
MARKED: dict[Function, str] = {}  # Each function's decorator, for the compiler.
is_compiling = False  # In the compiler's own processes, a kernel stays a Python function.

# What a kernel's machine code finds in the tuple that it is bound to. Its arrays' dtypes follow.
REFIT, OBJECT_HEADER, NDARRAY, NONE, TRUE, FALSE, ERROR, DEFINITION, DTYPES = range(9)
_METH_VARARGS = 1


class _Definition(ctypes.Structure):
    """CPython's `PyMethodDef`."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_builtin = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


def kernel(function: Function) -> Any:
    """Mark a function that Python calls, by position, with the types that its annotations declare.

    It holds no GIL and cannot allocate. It returns nothing, or a number. `signatures.py` lists the types.
    """
    MARKED[function] = "kernel"
    if is_compiling:
        return function
    signature, name = Signature(function), symbol(function)

    def refit(*arguments: Any) -> Any:
        return builtin(*signature.fitted(arguments))

    definition = _Definition(name.encode(), library.loaded().address_of(name), _METH_VARARGS, None)
    constants = object.__basicsize__, np.ndarray, None, True, False, RuntimeError
    bound = refit, *constants, definition, *signature.dtypes
    builtin = _new_builtin(ctypes.addressof(definition), bound, None)
    return builtin


def symbol(function: Function) -> str:
    return f"{function.__module__}.{function.__name__}"


def helper(function: Function) -> Any:
    """Mark a function that kernels call. It takes its types from them."""
    MARKED[function] = "helper"
    return function


def inlined(function: Function) -> Any:
    """Mark a `helper` that is always merged into its caller."""
    MARKED[function] = "inlined"
    return function


def primitive(function: Function) -> Any:
    """Mark an operation that Python has no words for. `compiler/primitives.py` has its code."""

    @functools.wraps(function)
    def refuse(*_: Any) -> None:
        raise TypeError(f"Only a kernel can call {function.__name__}.")

    MARKED[refuse] = "primitive"
    return refuse

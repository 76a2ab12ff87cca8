"""The function through which Python calls a kernel, as LLVM's IR.

It tries each variant in turn: it checks and unpacks the arguments, and runs the first that fits without the
GIL. If none fits, `Signature.fitted` copies what a copy can mend, or says what is wrong. It uses Python's
stable ABI, and those fields of an array that NumPy 1 and 2 lay out alike.
"""

from collections.abc import Callable
from types import NoneType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from hpr_core.arrays import Array
from hpr_core.runtime.kernels import DTYPES, ERROR, FALSE, NDARRAY, NONE, OBJECT_HEADER, REFIT, TRUE
from hpr_core.runtime.signatures import Fields

OBJECT, SIZE, INT, LONG = cgutils.voidptr_t, cgutils.intp_t, ir.IntType(32), ir.IntType(64)
DOUBLE = ir.DoubleType()
# NumPy's `PyArrayObject`, after the header that all objects have.
ARRAY = ir.LiteralStructType([OBJECT, INT, SIZE.as_pointer(), SIZE.as_pointer(), OBJECT, OBJECT, INT])
DATA, AXES, SHAPE, _STRIDES, _BASE, DTYPE, FLAGS = range(7)
CONTIGUOUS, ALIGNED, WRITABLE = 0x1, 0x100, 0x400
PY_EQ = 2


class Wrapper:
    def __init__(self, context: Any, module: ir.Module, name: str, dtypes: list[np.dtype]) -> None:
        self._context, self._dtypes = context, dtypes
        function = ir.Function(module, ir.FunctionType(OBJECT, [OBJECT, OBJECT]), name)
        bound, self._arguments = function.args
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._bound = [self._item(bound, place) for place in range(DTYPES + len(dtypes))]
        self._header = self._call("PyLong_AsSsize_t", SIZE, self._bound[OBJECT_HEADER])

    def add(self, variant: Fields, compiled: Any) -> None:
        builder, context, signature = self._builder, self._context, compiled.signature
        self._misfit = builder.append_basic_block()
        values = self._fields(variant, signature.args, self._arguments)
        callee = context.declare_function(builder.module, compiled.fndesc)
        thread = self._call("PyEval_SaveThread", OBJECT)
        status, value = context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, values, attrs=("noinline",)
        )
        self._call("PyEval_RestoreThread", ir.VoidType(), thread)
        with builder.if_then(status.is_python_exc, likely=False):  # From `call_back`.
            builder.ret(OBJECT(None))
        with builder.if_then(status.is_error, likely=False):
            text = context.insert_const_string(builder.module, f"The kernel {builder.function.name} raised.")
            self._call("PyErr_SetString", ir.VoidType(), self._bound[ERROR], text)
            builder.ret(OBJECT(None))
        builder.ret(self._boxed(signature.return_type, value))
        builder.position_at_end(self._misfit)
        self._call("PyErr_Clear", ir.VoidType())

    def finish(self) -> None:
        self._builder.ret(self._call("PyObject_CallObject", OBJECT, self._bound[REFIT], self._arguments))

    def _unboxed(self, kind: Any, numba_type: Any, given: Any) -> Any:
        builder = self._builder
        if isinstance(kind, Array):
            return self._array(kind, numba_type, given)
        if isinstance(kind, Fields):
            return self._context.make_tuple(builder, numba_type, self._fields(kind, numba_type, given))
        if kind is NoneType:
            self._require(self._equal(given, self._bound[NONE]))
            return self._context.get_dummy_value()
        if kind is Callable:
            self._require(self._equal(self._call("PyCallable_Check", INT, given), INT(1)))
            return given
        if kind is bool:
            is_true = self._equal(given, self._bound[TRUE])
            self._require(builder.or_(is_true, self._equal(given, self._bound[FALSE])))
            return is_true
        name, result = ("PyLong_AsLongLong", LONG) if kind is int else ("PyFloat_AsDouble", DOUBLE)
        value = self._call(name, result, given)
        self._require(self._equal(self._call("PyErr_Occurred", OBJECT), OBJECT(None)))
        return value

    def _fields(self, kind: Fields, numba_types: Any, given: Any) -> list[Any]:
        self._require(self._equal(self._call("PyTuple_Size", SIZE, given), SIZE(len(kind.kinds))))
        pairs = enumerate(zip(kind.kinds, numba_types, strict=True))
        return [self._unboxed(*pair, self._item(given, place)) for place, pair in pairs]

    def _array(self, kind: Array, numba_type: Any, given: Any) -> Any:
        builder, context = self._builder, self._context
        body = builder.gep(given, [self._header])
        its_class = builder.load(builder.gep(builder.bitcast(body, OBJECT.as_pointer()), [INT(-1)]))
        self._require(self._equal(its_class, self._bound[NDARRAY]))

        def field(place: int) -> Any:
            return builder.load(builder.gep(builder.bitcast(body, ARRAY.as_pointer()), [INT(0), INT(place)]))

        flags = INT(CONTIGUOUS | ALIGNED | WRITABLE * kind.written)
        self._require(self._equal(builder.and_(field(FLAGS), flags), flags))
        self._require(self._equal(field(AXES), INT(kind.axes)))
        dtype = self._bound[DTYPES + self._dtypes.index(kind.dtype)]
        self._require(
            self._equal(self._call("PyObject_RichCompareBool", INT, field(DTYPE), dtype, INT(PY_EQ)), INT(1))
        )

        shape = [builder.load(builder.gep(field(SHAPE), [INT(axis)])) for axis in range(kind.axes)]
        strides = [SIZE(kind.dtype.itemsize)]  # NumPy's own are arbitrary along an axis of length 1.
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(length, strides[0]))
        array = context.make_array(numba_type)(context, builder)
        data = builder.bitcast(field(DATA), array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    def _boxed(self, numba_type: Any, value: Any) -> Any:
        if numba_type == types.none:
            self._call("Py_IncRef", ir.VoidType(), self._bound[NONE])
            return self._bound[NONE]
        for family, widest, name in (
            (types.Boolean, types.int64, "PyBool_FromLong"),  # A narrower long reads the low half.
            (types.Integer, types.int64, "PyLong_FromLongLong"),
            (types.Float, types.float64, "PyFloat_FromDouble"),
        ):
            if isinstance(numba_type, family):
                return self._call(name, OBJECT, self._context.cast(self._builder, value, numba_type, widest))
        raise TypeError(f"The kernel {self._builder.function.name} returns {numba_type}, which is no number.")

    def _require(self, condition: Any) -> None:
        """Go on to the next variant unless this holds."""
        holds = self._builder.append_basic_block()
        self._builder.cbranch(condition, holds, self._misfit)
        self._builder.position_at_end(holds)

    def _equal(self, a: Any, b: Any) -> Any:
        return self._builder.icmp_unsigned("==", a, b)

    def _item(self, container: Any, place: int) -> Any:
        return self._call("PyTuple_GetItem", OBJECT, container, SIZE(place))

    def _call(self, name: str, result: ir.Type, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, kind, name), arguments)

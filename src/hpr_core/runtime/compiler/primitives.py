"""The code behind each `@primitive` of `simd.py` and `parallel.py`, which say what they do."""

import operator
from collections.abc import Callable
from typing import Any

import numba.extending
from llvmlite import ir
from numba.core import cgutils, errors, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from hpr_core.runtime.simd import WIDTH

# Numba's own hint counts the typing context among an intrinsic's arguments.
intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_I32 = ir.IntType(32)


class Eight(types.Type):
    """Eight doubles, or the eight truth values of a comparison."""

    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.element = element


doubles = Eight("hpr_doubles", ir.DoubleType())
truths = Eight("hpr_truths", ir.IntType(1))


@register_model(Eight)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, eight: Eight) -> None:
        super().__init__(manager, eight, ir.VectorType(eight.element, WIDTH))


def _spread(builder: Any, value: Any) -> Any:
    """Return `value` as a vector: a scalar is repeated."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(_DOUBLES, ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, WIDTH), [0] * WIDTH))


def _define(operation: Any, pairs: list[tuple[Any, Any]], result: Eight, emit: Callable[..., Any]) -> None:
    class Typing(AbstractTemplate):
        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return result(*arguments) if tuple(arguments) in pairs else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_spread(builder, value) for value in arguments))

    infer_global(operation)(Typing)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


def _define_operators() -> None:
    numbers = [(doubles, doubles), (doubles, types.float64), (types.float64, doubles)]
    arithmetic = {"add": "fadd", "iadd": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, code in arithmetic.items():
        fusable = lambda builder, a, b, code=code: getattr(builder, code)(a, b, flags=["contract"])  # noqa: E731
        _define(getattr(operator, name), numbers, doubles, fusable)
    for name, sign in {"lt": "<", "gt": ">", "eq": "=="}.items():
        compare = lambda builder, a, b, sign=sign: builder.fcmp_ordered(sign, a, b)  # noqa: E731
        _define(getattr(operator, name), numbers, truths, compare)


_define_operators()


def _operation(result: Any, emit: Callable[..., Any], signature: tuple[Any, ...]) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, *(_spread(builder, value) for value in arguments))

    return result(*signature), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _operation(doubles, lambda builder, value: value, (types.float64,))


@intrinsic
def where(_: Any, test: Any, a: Any, b: Any) -> Any:
    return _operation(doubles, lambda builder, test, a, b: builder.select(test, a, b), (test, a, b))


def _pick(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _operation(doubles, _pick(">"), (a, b))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _operation(doubles, _pick("<"), (a, b))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64"), [a])

    return emit


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _operation(doubles, _llvm("fabs"), (a,))


@intrinsic
def root(_: Any, a: Any) -> Any:
    return _operation(doubles, _llvm("sqrt"), (a,))


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    is_plain = doubles not in (a, b, c)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = arguments if is_plain else [_spread(builder, value) for value in arguments]
        kind, name = values[0].type, "llvm.fma.f64" if is_plain else "llvm.fma.v8f64"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        return builder.call(function, values)

    return (types.float64 if is_plain else doubles)(a, b, c), generate


@intrinsic
def entry(_: Any, a: Any, index: Any) -> Any:
    return types.float64(a, types.intp), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def with_entry(_: Any, a: Any, value: Any, index: Any) -> Any:
    signature = doubles(a, types.float64, types.intp)
    return signature, lambda context, builder, _, values: builder.insert_element(*values)


@intrinsic
def total(_: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        value = arguments[0]
        for half in (4, 2, 1):
            partners = ir.Constant(ir.VectorType(_I32, WIDTH), [k ^ half for k in range(WIDTH)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, partners))
        return builder.extract_element(value, _I32(0))

    return types.float64(a), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, element: Any = None) -> Any:
    """Return the address of an entry of a contiguous array of any shape, perhaps read as `element`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(
        builder.bitcast(data, element.as_pointer()) if element else data, [offset], inbounds=True
    )


def _written(array: Any) -> Any:
    if not array.mutable:
        raise errors.TypingError("This array is only read. Declare the kernel's argument as Out[...].")
    return array


def _loader(element: ir.Type, many: bool) -> Any:
    stored, loaded = (ir.VectorType(element, WIDTH), _DOUBLES) if many else (element, ir.DoubleType())

    def typer(_: Any, array: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            pointer = _address(context, builder, array, arguments[0], arguments[1], element)
            value = builder.load(builder.bitcast(pointer, stored.as_pointer()), align=4)
            return value if stored == loaded else builder.fpext(value, loaded)

        return (doubles if many else types.float64)(array, types.intp), generate

    return intrinsic(typer)


load = _loader(ir.DoubleType(), many=True)
load_narrow = _loader(ir.FloatType(), many=True)
load_one = _loader(ir.DoubleType(), many=False)
load_one_narrow = _loader(ir.FloatType(), many=False)


@intrinsic
def at(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, array, *arguments))
        widen = builder.sext if getattr(array.dtype, "signed", False) else builder.zext
        return widen(value, ir.IntType(64))

    return types.int64(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *arguments[:2]), _DOUBLES.as_pointer())
        builder.store(arguments[2], pointer, align=8)
        return context.get_dummy_value()

    return types.none(_written(array), types.intp, doubles), generate


@intrinsic
def store_one(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]))
        return context.get_dummy_value()

    return types.none(_written(array), types.intp, types.float64), generate


@intrinsic
def gather(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """Gather by plain loads with the indices read in pairs, which beats many CPUs' gather instructions."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        pairs = builder.bitcast(_address(context, builder, indices, *arguments[1:]), word.as_pointer())
        value = ir.Constant(_DOUBLES, ir.Undefined)
        for k in range(WIDTH // 2):
            pair = builder.load(builder.gep(pairs, [word(k)]), align=4)
            for half, index in enumerate((builder.and_(pair, word(2**32 - 1)), builder.lshr(pair, word(32)))):
                found = builder.load(_address(context, builder, array, arguments[0], index))
                value = builder.insert_element(value, found, _I32(2 * k + half))
        return value

    return doubles(array, indices, types.intp), generate


def _prefetcher(locality: int) -> Any:
    def typer(_: Any, array: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            pointer = builder.gep(builder.bitcast(data, ir.DoubleType().as_pointer()), [arguments[1]])
            pointer = builder.bitcast(pointer, ir.IntType(8).as_pointer())
            kind = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
            prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(prefetch, [pointer, _I32(0), _I32(locality), _I32(1)])
            return context.get_dummy_value()

        return types.none(array, types.intp), generate

    return intrinsic(typer)


expect = _prefetcher(locality=3)
expect_once = _prefetcher(locality=0)


@intrinsic
def read(_: Any, counters: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load_atomic(
            _address(context, builder, counters, *arguments), "acquire", counters.dtype.bitwidth // 8
        )

    return counters.dtype(counters, types.intp), generate


@intrinsic
def swap(_: Any, counters: Any, place: Any, old: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, counters, *arguments[:2])
        return builder.extract_value(builder.cmpxchg(pointer, *arguments[2:], "acq_rel", "acquire"), 1)

    return types.boolean(_written(counters), types.intp, types.int64, types.int64), generate


@intrinsic
def take_ticket(_: Any, counters: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, counters, arguments[0], context.get_constant(types.intp, 0))
        return builder.atomic_rmw("add", pointer, context.get_constant(types.int64, 1), "acq_rel")

    return types.int64(_written(counters)), generate


@intrinsic
def _yield_core(_: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.int32(), generate


@intrinsic
def publish(_: Any, counters: Any, place: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, counters, *arguments[:2])
        builder.store_atomic(arguments[2], pointer, "release", counters.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(_written(counters), types.intp, counters.dtype), generate


_INT64 = ir.IntType(64)
_JOB = ir.FunctionType(ir.VoidType(), [_INT64, _INT64])  # Takes its arguments' address, and a part.


@intrinsic
def _closure(typing: Any, work: Any, arguments: Any) -> Any:
    called = work.get_call_type(typing, (*arguments, types.int64), {})
    compiled, pair = work.dispatcher.overloads[called.args], types.UniTuple(types.int64, 2)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        context.add_linking_libs([compiled.library])
        stored = cgutils.alloca_once_value(builder, values[1])
        job = ir.Function(
            builder.module, _JOB, builder.module.get_unique_name(f"part of {compiled.fndesc.qualname}")
        )
        job.linkage = "internal"
        job.attributes.add("noinline")
        inside = ir.IRBuilder(job.append_basic_block())
        given = cgutils.unpack_tuple(inside, inside.load(inside.inttoptr(job.args[0], stored.type)))
        given = [context.cast(inside, *each) for each in zip(given, arguments, called.args, strict=False)]
        callee = context.declare_function(builder.module, compiled.fndesc)
        context.call_conv.call_function(
            inside, callee, called.return_type, called.args, [*given, job.args[1]]
        )
        inside.ret_void()
        return context.make_tuple(builder, pair, [builder.ptrtoint(each, _INT64) for each in (job, stored)])

    return pair(work, arguments), generate


@intrinsic
def _do(_: Any, code: Any, arguments: Any, part: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], _JOB.as_pointer()), values[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), generate


@intrinsic
def call_back(_: Any, poll: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def call(name: str, result: ir.Type, *values: Any) -> Any:
            kind = ir.FunctionType(result, [value.type for value in values])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

        lock = call("PyGILState_Ensure", _I32)
        answer = call("PyObject_CallNoArgs", cgutils.voidptr_t, arguments[0])
        call("Py_DecRef", ir.VoidType(), answer)
        call("PyGILState_Release", ir.VoidType(), lock)
        with builder.if_then(cgutils.is_null(builder, answer), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(poll), generate

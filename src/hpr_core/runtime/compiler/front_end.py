"""Numba, from a module's kernels to LLVM's IR for any CPU. Importing this changes Numba for the process."""

import functools
import importlib
from collections.abc import Callable
from types import FunctionType, NoneType
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from numba.core import codegen, registry, types
from numba.extending import typeof_impl

from hpr_core.arrays import Array
from hpr_core.runtime import kernels
from hpr_core.runtime.compiler import primitives
from hpr_core.runtime.compiler.wrapper import Wrapper
from hpr_core.runtime.signatures import Fields, Signature

_SCALAR_TYPES: dict[Any, Any] = {int: types.int64, float: types.float64, bool: types.boolean}
_SCALAR_TYPES |= {NoneType: types.none, Callable: types.voidptr}


class _OnlyIr(codegen.JITCodeLibrary):
    """Numba would optimise each function and make its machine code, and again in each of its callers."""

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


cast(Any, codegen.JITCPUCodegen)._library_class = _OnlyIr
cast(Any, codegen.JITCPUCodegen).set_env = lambda *_: None
kernels.is_compiling = True


def translated(name: str) -> llvm.ModuleRef:
    """Return the module's kernels with all that they call. Only their wrappers can be seen from outside."""
    importlib.import_module(name)
    own = [f for f, mark in kernels.MARKED.items() if mark == "kernel" and f.__module__ == name]
    context = registry.cpu_target.target_context
    library = context.codegen().create_library(name)
    wrappers = library.create_ir_module(name)
    for function in own:
        signature, dispatcher = Signature(function), _dispatcher(function)
        wrapper = Wrapper(context, wrappers, kernels.symbol(function), signature.dtypes)
        for variant in signature.variants:
            dispatcher.compile(arguments := tuple(map(_numba_type, variant.kinds)))
            wrapper.add(variant, compiled := dispatcher.overloads[arguments])
            library.add_linking_library(compiled.library)
        wrapper.finish()
    library.add_ir_module(wrappers)
    return _joined(library, set(map(kernels.symbol, own)))


def _joined(library: Any, public: set[str]) -> llvm.ModuleRef:
    module, needed = library._final_module, [library]
    for caller in needed:
        needed += [callee for callee in dict.fromkeys(caller._linking_libraries) if callee not in needed]
    for callee in needed[1:]:
        module.link_in(callee._final_module, preserve=True)
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name not in public:
            item.linkage = "internal"
    return module


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, Array):
        return types.Array(numba.from_dtype(kind.dtype), kind.axes, "C", readonly=not kind.written)
    if isinstance(kind, Fields):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.kinds)), kind.container)
    return _SCALAR_TYPES[kind]


@typeof_impl.register(FunctionType)
def _type_of(function: Any, context: Any) -> Any:
    """Return how Numba sees a marked function that a kernel calls."""
    if (mark := kernels.MARKED.get(function)) is None:
        return None
    if mark == "primitive":
        return registry.cpu_target.typing_context.resolve_value_type(getattr(primitives, function.__name__))
    return types.Dispatcher(_dispatcher(function))


@functools.cache
def _dispatcher(function: FunctionType) -> Any:
    dispatcher = cast(Any, numba.njit)(
        function,
        error_model="numpy",
        forceinline=kernels.MARKED[function] == "inlined",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    template_for = dispatcher.get_call_template

    def widened(arguments: tuple[Any, ...], keywords: Any) -> Any:
        """Pass all integers as int64. Numba would compile again for each width and each constant."""
        kinds = (types.int64 if isinstance(a, types.Integer) else types.unliteral(a) for a in arguments)
        return template_for(tuple(kinds), keywords)

    dispatcher.get_call_template = widened
    return dispatcher

"""Loading object files through LLVM, where they cannot be linked. It takes longer, but needs no Numba."""

import pickle
from collections.abc import Callable

import llvmlite.binding as llvm


def load(objects: bytes) -> Callable[[str], int]:
    """Load a pickled list of object files, and return a function that gives each symbol's address."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    for content in pickle.loads(objects):
        engine.add_object_file(llvm.ObjectFileRef.from_data(content))
    engine.finalize_object()
    engine.close = lambda: None  # A thread may still be in a kernel while Python exits.
    return engine.get_function_address

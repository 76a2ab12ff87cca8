"""LLVM, from IR to an object file for one instruction set."""

import llvmlite.binding as llvm

from hpr_core.runtime.instruction_sets import InstructionSet

# Most loops here run over a short row of a sparse matrix, and the long ones are written as SIMD code.
for _option in (
    "-unroll-runtime=false",
    "-force-vector-interleave=1",
    "-enable-epilogue-vectorization=false",
):
    llvm.set_option("", _option)


def object_file(code: llvm.ModuleRef, instructions: InstructionSet, for_linker: bool) -> bytes:
    """Return an object file. One that is not for the linker is for `in_memory.py`."""
    place = {"reloc": "pic", "codemodel": "small"} if for_linker else {"jit": True}
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(instructions.cpu, instructions.features, opt=3, **place)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes, module = llvm.create_pass_builder(machine, tuning), code.clone()
    passes.getModulePassManager().run(module, passes)
    module.verify()
    wanted = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    if missing := [name for name in wanted if "numba" in name or "NRT" in name]:
        raise TypeError(f"A kernel calls {', '.join(missing)}, which only a process with Numba has.")
    return machine.emit_object(module)

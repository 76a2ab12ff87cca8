"""LLVM, from IR to an object file for one instruction set."""

import sys

import llvmlite.binding as llvm

from hpr_core.runtime.instruction_sets import InstructionSet
from hpr_core.runtime.targets import Target

# Most loops here run over a short row of a sparse matrix, and the long ones are written as SIMD code.
for _option in (
    "-unroll-runtime=false",
    "-force-vector-interleave=1",
    "-enable-epilogue-vectorization=false",
):
    llvm.set_option("", _option)


def object_file(code: llvm.ModuleRef, instructions: InstructionSet, platform: Target | None) -> bytes:
    """Return an object file for a platform's linker. With none, it is for `in_memory.py` in this process."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    place = {"reloc": "pic", "codemodel": "small"} if platform else {"jit": True}
    target = llvm.Target.from_triple(platform.triple if platform else llvm.get_process_triple())
    machine = target.create_target_machine(instructions.cpu, instructions.features, opt=3, **place)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes, module = llvm.create_pass_builder(machine, tuning), code.clone()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    if (platform.system if platform else sys.platform) == "win32":
        _for_windows(module, is_library=platform is not None)
    passes.getModulePassManager().run(module, passes)
    module.verify()
    wanted = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    if missing := [name for name in wanted if "numba" in name or "NRT" in name]:
        raise TypeError(f"A kernel calls {', '.join(missing)}, which only a process with Numba has.")
    return machine.emit_object(module)


def _for_windows(module: llvm.ModuleRef, is_library: bool) -> None:
    for function in module.functions:
        if function.name == "sched_yield":
            function.name = "SwitchToThread"
        elif is_library and not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.storage_class = "dllexport"

"""NVIDIA's own compiler builds every kernel, with CuPy's options. It needs no driver."""

import re

import numpy as np
import pytest

from hpr_core.devices.cuda import module
from tests.devices.cuda import emulator
from tests.devices.cuda.stand_in import real

TARGETS = (75, 80, 86, 89, 90, 100, 120)


def compile_for(target, source, names=module.NAMES):
    """The compiler's log, the PTX, and each kernel's name in them."""
    nvrtc = real("cuda.nvrtc")
    options = real("_core.core.assemble_cupy_compiler_options")(())
    for later_step in ("add_runtime_include_dirs", "add_cupy_include_dirs"):  # Separate from CuPy 14.3 on.
        options = getattr(real("_core.core"), later_step, tuple)(options)
    options = [*options, "-ftz=true", f"-arch=sm_{target}"]
    options += ["--device-as-default-execution-space", "--ptxas-options=-v"]
    program = nvrtc.createProgram(source, "kernels.cu", (), ())
    try:
        for name in names:
            nvrtc.addNameExpression(program, name)
        try:
            nvrtc.compileProgram(program, options)
        except nvrtc.NVRTCError:
            pytest.fail(nvrtc.getProgramLog(program))
        assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
        lowered = {name: nvrtc.getLoweredName(program, name) for name in names}
        return nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode(), lowered
    finally:
        nvrtc.destroyProgram(program)


@pytest.mark.parametrize("offset", [np.int32, np.int64])
@pytest.mark.parametrize("target", TARGETS)
def test_every_kernel_compiles_and_stays_in_registers(target, offset):
    log, ptx, lowered = compile_for(target, module.source(offset))
    assert "warning" not in log
    for name, symbol in lowered.items():
        report = re.search(
            rf"Function properties for {symbol}\s.*?(\d+ bytes stack frame.*?loads)", log, re.S
        )
        assert report[1] == "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads", name
    assert not re.search(r"\b(atom|red)\.\S*f(32|64)", ptx), "floating-point atomics add in no fixed order"


def test_the_extra_installs_the_headers_of_cupys_own_kernels():
    """CuPy compiles its elementwise operations and reductions on the user's machine too."""
    headers = ("cupy/complex.cuh", "cupy/carray.cuh", "cupy/atomics.cuh", "cupy/math_constants.h")
    headers += ("cub/block/block_reduce.cuh", "cub/block/block_load.cuh")
    source = "".join(f"#include <{header}>\n" for header in headers) + "__global__ void idle() {}"
    _, ptx, lowered = compile_for(TARGETS[0], source, ["idle"])
    assert lowered["idle"] in ptx


def test_no_kernel_is_left_out():
    defined = re.findall(r"__global__ void (\w+)", module.source(np.int32))
    assert set(defined) == {name.partition("<")[0] for name in module.NAMES}


def test_the_emulator_sees_the_parameters_that_the_gpu_does(machine):
    _, ptx, lowered = compile_for(TARGETS[0], module.source(np.int32))
    for name, kernel in emulator.kernels(module.source(np.int32), module.NAMES, machine.build).items():
        bits = re.findall(rf"\.param \.\w(\d+) [^,\n]*{lowered[name]}_param_", ptx)
        assert list(map(int, bits)) == [64 if "*" in code else 8 * int(code[1]) for code in kernel.parameters]

"""NVIDIA's own compiler builds every kernel, with CuPy's options. It needs no driver."""

import operator
import re

import numpy as np
import pytest

from hpr_core.devices.cuda import library, module, translation

TARGETS = (61, 70, 75, 80, 86, 89, 90, 100, 120)
NAMES = (
    tuple(
        name for lanes in (1, 4, module.WARP) for name in module.names(lanes) + module.quadratic_names(lanes)
    )
    + module.cone_names()
)


def real(path):
    return operator.attrgetter(path)(library.load())


def compile_for(target, source, names=NAMES):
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


@pytest.mark.parametrize(
    ("target", "offset"), [*((target, np.int32) for target in TARGETS), (80, np.int64), (90, np.int64)]
)
def test_every_kernel_compiles_and_stays_in_registers(target, offset):
    if target < library.OLDEST_FOR_CUDA_13 and real("cuda.nvrtc.getVersion")() >= (13, 0):
        pytest.skip("needs the cuda12 extra")
    log, ptx, lowered = compile_for(target, module.source(offset, (*module.FILES, module.CATALOGUE)))
    assert "warning" not in re.sub(r".*[Aa]rchitectures prior to.*", "", log)
    for name, symbol in lowered.items():
        report = re.search(
            rf"Function properties for {symbol}\s.*?(\d+ bytes stack frame.*?loads)", log, re.S
        )
        assert report[1] == "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads", name
    assert not re.search(r"\b(atom|red)\.\S*f(32|64)", ptx), "floating-point atomics add in no fixed order"


def test_the_step_leaves_room_for_all_threads_and_reads_several_entries_at_once():
    steps = [name for lanes in module.WIDTHS for name in module.names(lanes) if "half_step" in name]
    log, ptx, lowered = compile_for(90, module.source(np.int32), steps)
    for symbol in lowered.values():
        report = re.search(
            rf"Function properties for {symbol}\s.*?(\d+) bytes spill stores.*?Used (\d+) reg", log, re.S
        )
        assert (report[1], int(report[2]) <= 32) == ("0", True)
        body = re.search(rf"\.entry {symbol}.*?\n\}}\n", ptx, re.S)[0]
        before_first_product = body[: re.search(r"(fma|mul)\.(rn\.)?f64", body).start()]
        assert before_first_product.count("ld.global.nc.f64") > 2


@pytest.mark.parametrize("target", [75, TARGETS[-1]])
def test_a_formula_compiles_and_stays_in_registers(target):
    steps = [("array", np.dtype(float)), ("number", float), ("power", 0, 1), ("store", 0, 2), ("sum", 2)]
    text = module.source(np.int32, module.SHARED_FILES) + translation.translate(steps, [None])[1]
    log, _, _ = compile_for(target, text, ())
    assert "warning" not in log
    assert "0 bytes stack frame, 0 bytes spill stores" in log


def test_no_kernel_is_left_out():
    defined = re.findall(r"__global__ void (?:__launch_bounds__.*\s)?(\w+)", module.source(np.int32))
    assert set(defined) == {name.partition("<")[0] for name in NAMES}

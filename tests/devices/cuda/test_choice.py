"""Which device a solve gets, and what the user is told when the GPU cannot be used."""

import errno
import io
import os
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pytest

from hpr_core import DeviceError, Status
from hpr_core.cli import self_test
from hpr_core.devices import choice
from hpr_core.devices.cuda import library, module
from hpr_core.devices.cuda.stepper import CudaStepper
from hpr_core.devices.interface import Demand
from hpr_core.runtime.clock import seconds_compiling
from hpr_core.runtime.team import Team
from tests.devices.cuda.lps import assert_optimal, covering, solve

SMALL, LARGE = Demand(choice.LEAST_ENTRIES_FOR_A_GPU - 1), Demand(choice.LEAST_ENTRIES_FOR_A_GPU)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


class Sabotage:
    """Each method breaks the machine in one way."""

    def __init__(self, machine, patch, folder):
        self._machine, self._patch, self._folder = machine, patch, folder

    def _driver(self, status, version):
        self._machine.failing["cudaGetDeviceCount"], self._machine.driver_version = status, version

    def no_cupy(self):
        self._patch.setitem(sys.modules, "cupy", None)

    def broken_cupy(self):
        (self._folder / "cupy.py").write_text("raise ImportError('libcudart.so.12: no such file')")
        self._patch.syspath_prepend(self._folder)
        self._patch.delitem(sys.modules, "cupy", raising=False)

    def no_driver(self):
        self._driver(35, 0)

    def old_driver(self):
        self._driver(35, 11080)

    def mismatched_driver(self):
        self._driver(803, 12040)

    def hidden_gpus(self):
        self._driver(100, 12040)

    def no_nvrtc(self):
        self._patch.setattr(module, "_loaded", {})
        self._patch.setattr("cupy.RawModule", raising(RuntimeError("libnvrtc.so.12 not found")))

    def full_cache(self):
        self._patch.setattr(module, "_loaded", {})
        self._patch.setattr("cupy.RawModule", raising(OSError(errno.ENOSPC, "No space left on device")))

    def old_card(self):
        self.no_nvrtc()
        self._machine.capability, self._machine.driver_version = 70, 13000
        self._patch.setattr("cupy.cuda.Device", lambda gpu: SimpleNamespace(compute_capability="70"))

    def little_memory(self):
        self._machine.total_bytes = 10**6

    def busy_gpu(self):
        self._machine.failing["cudaMemGetInfo"] = 46


ABSENT = {
    "no_cupy": r"CuPy is not installed.*hpr-backends\[cuda12\]",
    "no_driver": "No NVIDIA driver.*Install one",
    "hidden_gpus": "sees no GPU.*CUDA_VISIBLE_DEVICES",
}
BROKEN = {
    "broken_cupy": "does not load.*libcudart.*Uninstall",
    "old_driver": r"only CUDA 11\.8.*Update the driver",
    "mismatched_driver": "does not start.*SystemDriverMismatch.*reboot",
    "no_nvrtc": "do not compile.*libnvrtc.*pip install",
    "full_cache": "cannot write its kernel cache.*No space left.*CUPY_CACHE_DIR",
    "old_card": r"CUDA 13 cannot compile for cuda:0.*sm_70.*hpr-backends\[cuda12\]",
    "little_memory": "too little memory.*56 MB.*1 MB.*device='cpu'",
    "busy_gpu": "cuda:0 failed.*Unavailable.*nvidia-smi",
}


@pytest.fixture
def sabotage(machine, monkeypatch, tmp_path):
    return lambda name: getattr(Sabotage(machine, monkeypatch, tmp_path), name)()


@pytest.mark.parametrize("fault", ABSENT | BROKEN)
def test_cuda_names_the_cause_and_the_mend(sabotage, fault):
    sabotage(fault)
    with pytest.raises(DeviceError, match=(ABSENT | BROKEN)[fault]):
        choice.open_device("cuda", Team(1), LARGE)


@pytest.mark.parametrize("fault", ABSENT)
def test_auto_is_silent_without_a_gpu(sabotage, fault):
    sabotage(fault)
    with warnings.catch_warnings(action="error"):
        assert choice.open_device("auto", Team(1), LARGE).name == "cpu"


@pytest.mark.parametrize("fault", BROKEN)
def test_auto_warns_about_a_gpu_that_fails(sabotage, fault):
    sabotage(fault)
    with pytest.warns(RuntimeWarning, match=BROKEN[fault]):
        assert choice.open_device("auto", Team(1), LARGE).name == "cpu"


def test_auto_takes_the_gpu_for_large_lps(machine):
    assert choice.open_device("auto", Team(1), LARGE).name == "cuda:0"
    assert choice.open_device("cpu", Team(1), LARGE).name == "cpu"


def test_auto_loads_cupy_only_for_a_large_lp_and_a_driver(machine, monkeypatch):
    monkeypatch.setattr(library, "load", raising(AssertionError("CuPy was loaded")))
    assert choice.open_device("auto", Team(1), SMALL).name == "cpu"
    monkeypatch.setattr(library, "driver_is_installed", lambda: False)
    assert choice.open_device("auto", Team(1), LARGE).name == "cpu"


def test_the_real_cupy_without_a_gpu():
    script = """if True:
        import sys, hpr_core
        lp = hpr_core.LinearProgram([1], [[1]], row_lower=1)
        print(hpr_core.solve(lp, presolve=False).device, "cupy" in sys.modules)
        hpr_core.solve(lp, device="cuda")
    """
    hidden = {**os.environ, "CUDA_VISIBLE_DEVICES": "-1"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=hidden)
    assert done.stdout == "cpu False\n"
    assert "NVIDIA driver" in done.stderr.splitlines()[-1]


def test_the_real_cupy_with_a_cache_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    script = "from hpr_core.devices.choice import describe; print(describe()[1])"
    blocked = {**os.environ, "CUDA_VISIBLE_DEVICES": "-1", "CUPY_CACHE_DIR": str(tmp_path / "file" / "cache")}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=blocked)
    assert "Set CUPY_CACHE_DIR" in done.stdout, done.stderr


def test_auto_finishes_on_the_cpu_when_the_cache_refuses_a_later_kernel(machine, cupy, monkeypatch):
    monkeypatch.setattr(choice, "LEAST_ENTRIES_FOR_A_GPU", 0)
    monkeypatch.setattr(module, "_loaded", {})
    choice.open_device("cuda", Team(1), Demand())._kernels._source = ""  # No formula is in the catalogue.
    refuse = raising(OSError(errno.EROFS, "Read-only file system"))
    monkeypatch.setattr(
        cupy.cuda.compiler, "_kernel_cache_backend", SimpleNamespace(load=lambda _: None, save=refuse)
    )
    monkeypatch.setattr(
        module, "source", lambda *given, real=module.source: real(*given) + "\n// Not yet cached.\n"
    )
    with pytest.warns(RuntimeWarning, match="cannot write its kernel cache"):
        result = solve(covering(), "auto")
    assert (result.status, result.device) == (Status.OPTIMAL, "cpu")


def test_several_gpus(machine):
    machine.gpus = 2
    for name in ("cuda", "auto"):
        chosen = [choice.open_device(name, Team(1), LARGE, rank).name for rank in range(3)]
        assert chosen == ["cuda:0", "cuda:1", "cuda:0"]
    assert choice.open_device("cuda:0", Team(1), Demand(), local_rank=1).name == "cuda:0"
    assert_optimal(solve(covering(), "cuda:1"), covering(), "cuda:1")
    assert machine.gpu == 0
    with pytest.raises(DeviceError, match=r"no device 'cuda:2'.*'cuda:0', 'cuda:1'"):
        choice.open_device("cuda:2", Team(1), Demand())


@pytest.mark.parametrize("full", [(), (0,)])
def test_a_solve_on_the_second_gpu_never_opens_the_first(machine, full):
    machine.gpus, machine.full_gpus = 2, full
    assert_optimal(solve(covering(), "cuda:1"), covering(), "cuda:1")
    assert machine.contexts == {1}


def test_kernels_compile_once_and_off_the_clock(machine, cupy, monkeypatch):
    built, build = [], cupy.RawModule
    monkeypatch.setattr(module, "_loaded", {})
    monkeypatch.setattr(cupy, "RawModule", lambda **given: built.append(given) or build(**given))
    monkeypatch.setattr("time.perf_counter", lambda: 7.0 * len(built))
    before = seconds_compiling()
    for _ in range(2):
        choice.open_device("cuda", Team(1), Demand())
    assert seconds_compiling() - before == pytest.approx(7.0)


@pytest.mark.parametrize("allocations", [0, 30, 100])
def test_running_out_of_memory(watched, cupy, allocations):
    watched.allocations_left = allocations
    with pytest.raises(DeviceError, match=r"cuda:0 ran out of memory.*device='cpu'"):
        solve(covering(), "cuda")
    assert cupy.cuda.get_current_stream().ptr == 0


@pytest.mark.parametrize("entry_point", ["cudaGraphLaunch", "cudaStreamSynchronize"])
def test_a_failure_during_the_solve(machine, entry_point):
    machine.failing[entry_point] = 700
    with pytest.raises(DeviceError, match=r"cuda:0 failed.*IllegalAddress"):
        solve(covering(), "cuda")


def test_auto_finishes_on_the_cpu_when_the_gpu_fails_during_the_solve(machine, monkeypatch):
    monkeypatch.setattr(choice, "LEAST_ENTRIES_FOR_A_GPU", 0)
    machine.failing["cudaGraphLaunch"] = 2
    with pytest.warns(RuntimeWarning, match="ran out of memory"):
        result = solve(covering(), "auto")
    assert (result.status, result.device) == (Status.OPTIMAL, "cpu")


@pytest.mark.parametrize("error", [ZeroDivisionError(), PermissionError(errno.EACCES, "the user's own log")])
def test_other_errors_pass_unchanged(gpu, error):
    with pytest.raises(type(error)), choice.open_device(gpu, Team(1), Demand()):
        raise error


def test_describe(gpu):
    cpu, first, *_ = choice.describe()
    assert cpu.startswith("cpu: ")
    assert first.startswith("cuda:0: ")
    assert " GiB, sm_" in first


def test_describe_says_why_there_is_no_gpu(sabotage):
    sabotage("no_cupy")
    assert choice.describe()[1].startswith("cuda: not available. CuPy is not installed")


def run_self_test():
    stream = io.StringIO()
    return self_test.run(stream), stream.getvalue()


def test_the_self_test_passes(gpu):
    passed, text = run_self_test()
    assert passed, text
    assert text.count(f"{gpu}  ok") == len(self_test.SHAPES) + 2


@pytest.mark.parametrize(("fault", "passes"), [("no_driver", True), ("old_driver", False)])
def test_the_self_test_without_a_gpu(sabotage, fault, passes):
    sabotage(fault)
    passed, text = run_self_test()
    assert passed == passes
    assert "No GPU was tested" in text
    assert text.count("cpu     ok") == len(self_test.SHAPES) + 2


def test_the_self_test_fails_on_a_gpu_that_does_not_compile(sabotage):
    sabotage("no_nvrtc")
    passed, text = run_self_test()
    assert not passed
    assert "cuda:0  FAILED  The kernels" in text


@pytest.mark.parametrize("broken", ["small", "few"])
def test_the_self_test_fails_where_the_steps_of_one_lp_or_of_a_batch_do_nothing(machine, monkeypatch, broken):
    def advance(self, steps, record=True):
        if (self._lanes == 1) != (broken == "small"):
            working(self, steps)

    working = CudaStepper.advance
    monkeypatch.setattr(self_test, "SHAPES", {"small": (30, 50, 1), "few": (30, 50, 3)})
    monkeypatch.setattr(self_test, "MOST_ITERATIONS", 5000)
    monkeypatch.setattr(CudaStepper, "advance", advance)
    passed, text = run_self_test()
    assert not passed
    assert (text.count("cpu     ok"), text.count("cuda:0  ok")) == (4, 1 if broken == "small" else 3)
    assert f"{broken:<7}cuda:0  FAILED" in text

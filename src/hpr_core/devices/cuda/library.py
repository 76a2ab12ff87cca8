"""Finding CuPy and a GPU, and saying what to do when either fails."""

import ctypes
import errno
import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from hpr_core.result.status import DeviceError

INSTALL = "pip install 'hpr-backends[cuda12]'"  # It suits CUDA 13 drivers too, and cards before Turing.
OLDEST_FOR_CUDA_13 = 75
REINSTALL = f"Uninstall every cupy package, then run {INSTALL}."
MORE_MEMORY = "Free some, choose another GPU with device='cuda:N', or use device='cpu'."

# From the CUDA runtime's cudaError_t. The driver's CUresult has the same number for a failed allocation.
_OUT_OF_MEMORY, _STUB_LIBRARY, _INSUFFICIENT_DRIVER, _NO_DEVICE = 2, 34, 35, 100
_UNWRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOSPC, errno.EDQUOT)


class NoGpuError(DeviceError):
    """There is no GPU or no CuPy. Nothing is broken, so device="auto" does not warn."""


def driver_is_installed() -> bool:
    """Return whether there is a CUDA driver, far more quickly than importing CuPy would."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def load() -> ModuleType:
    """Import and return CuPy."""
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # A mismatched binary can fail in any way.
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpuError(f"CuPy is not installed. Run {INSTALL}, or use device='cpu'.") from None
        _refuse_unwritable_cache(error)  # The import makes the folder.
        raise DeviceError(f"CuPy is installed but does not load ({_brief(error)}). {REINSTALL}") from error


def count_gpus(cupy: ModuleType) -> int:
    """Return the number of GPUs, or raise if there is none."""
    runtime = cupy.cuda.runtime
    try:
        if count := runtime.getDeviceCount():
            return int(count)
    except runtime.CUDARuntimeError as error:
        version = runtime.driverGetVersion() if error.status == _INSUFFICIENT_DRIVER else None
        if version == 0 or error.status == _STUB_LIBRARY:
            raise NoGpuError(
                "No NVIDIA driver was found. Install one (in a container, pass the GPU in), "
                "or use device='cpu'."
            ) from None
        if version:
            raise DeviceError(
                f"The NVIDIA driver supports only CUDA {version // 1000}.{version % 1000 // 10}, too old "
                f"for this CuPy. Update the driver. One for CUDA 12 is enough after {INSTALL}."
            ) from error
        if error.status != _NO_DEVICE:
            raise DeviceError(
                f"The NVIDIA driver does not start ({_brief(error)}). Check that nvidia-smi works; "
                "a driver update needs a reboot, and a forked process cannot reuse its parent's GPU."
            ) from error
    raise NoGpuError("The NVIDIA driver sees no GPU. Check CUDA_VISIBLE_DEVICES, or use device='cpu'.")


@contextmanager
def selected(cupy: ModuleType, gpu: int) -> Iterator[None]:
    """Make `gpu` this thread's. CuPy's own `with` always goes back, which opens GPU 0 if none was in use."""
    runtime = cupy.cuda.runtime
    before = runtime.getDevice() if cupy.cuda.driver.ctxGetCurrent() else gpu
    runtime.setDevice(gpu)
    try:
        yield
    finally:
        runtime.setDevice(before)


def bandwidth(cupy: ModuleType, gpu: int) -> float:
    """Return the memory's peak in GB/s, from its clock and its width. It is 0 where they are unknown."""
    runtime = cupy.cuda.runtime
    kilohertz = runtime.deviceGetAttribute(runtime.cudaDevAttrMemoryClockRate, gpu)
    return 2 * kilohertz * runtime.deviceGetAttribute(runtime.cudaDevAttrGlobalMemoryBusWidth, gpu) / 8e6


@contextmanager
def explaining(cupy: ModuleType, name: str, *, compiling_for: int | None = None) -> Iterator[None]:
    """Turn CuPy's errors into `DeviceError`. While compiling, any error points to the installation."""
    cuda = cupy.cuda
    try:
        yield
    except (
        cuda.memory.OutOfMemoryError,
        cuda.runtime.CUDARuntimeError,
        cuda.driver.CUDADriverError,
    ) as error:
        if isinstance(error, MemoryError) or error.status == _OUT_OF_MEMORY:
            raise DeviceError(f"{name} ran out of memory ({_brief(error)}). {MORE_MEMORY}") from error
        raise DeviceError(
            f"{name} failed ({_brief(error)}). Check the GPU with nvidia-smi and "
            "'hprlp info --self-test' in a new process, or use device='cpu'."
        ) from error
    except Exception as error:
        if compiling_for is not None or _is_from_cupy(error):  # CuPy may compile at any call.
            _refuse_unwritable_cache(error)
        if compiling_for is not None:
            _refuse_old_card(cupy, compiling_for, error)
        elif not isinstance(error, cuda.compiler.CompileException | cuda.nvrtc.NVRTCError):
            raise
        raise DeviceError(
            f"The kernels for {name} do not compile ({_brief(error)}). NVRTC or the CUDA headers are "
            f"missing, or do not support this GPU. {REINSTALL}"
        ) from error


def _is_from_cupy(error: Exception) -> bool:
    modules = (str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(name.partition(".")[0] == "cupy" for name in modules)


def _refuse_unwritable_cache(error: Exception) -> None:
    if not isinstance(error, OSError):
        return
    cache = Path(os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache"))).absolute()
    path = Path(error.filename).absolute() if isinstance(error.filename, str) else None
    if error.errno in _UNWRITABLE or (path and (path.is_relative_to(cache) or cache.is_relative_to(path))):
        raise DeviceError(
            f"CuPy cannot write its kernel cache, {cache} ({_brief(error)}). Set CUPY_CACHE_DIR to a folder "
            "that you can write to and that has room, or use device='cpu'."
        ) from error


def _refuse_old_card(cupy: ModuleType, gpu: int, error: Exception) -> None:
    capability = int(cupy.cuda.Device(gpu).compute_capability)
    if capability < OLDEST_FOR_CUDA_13 and cupy.cuda.runtime.runtimeGetVersion() >= 13000:
        raise DeviceError(
            f"CUDA 13 cannot compile for cuda:{gpu}, which is sm_{capability}. CUDA 12 can, also under a "
            f"CUDA 13 driver. {REINSTALL}"
        ) from error


def _brief(error: Exception) -> str:
    """Return an error's message in one line. The whole error stays attached as the cause."""
    words = " ".join(word for word in str(error).split() if word.strip("="))
    return f"{type(error).__name__}: {words[:300].rstrip('.')}"

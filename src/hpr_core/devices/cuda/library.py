"""Finding CuPy and a GPU, and saying what to do when either fails."""

import ctypes
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from hpr_core.result.status import DeviceError

INSTALL = "pip install 'hpr-backends[cuda12]' (or [cuda13], for a CUDA 13 driver)"
REINSTALL = f"Uninstall every cupy package, then run {INSTALL}."
MORE_MEMORY = "Free some, choose another GPU with device='cuda:N', or use device='cpu'."

# From the CUDA runtime's cudaError_t. The driver's CUresult has the same number for a failed allocation.
_OUT_OF_MEMORY, _STUB_LIBRARY, _INSUFFICIENT_DRIVER, _NO_DEVICE = 2, 34, 35, 100


class NoGpuError(DeviceError):
    """There is no GPU or no CuPy. Nothing is broken, so device="auto" does not warn."""


def driver_is_installed() -> bool:
    """Far quicker than importing CuPy to ask."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def load() -> ModuleType:
    """CuPy. All our calls go through the module that this returns, which lets tests supply a stand-in."""
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # A mismatched binary can fail in any way.
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpuError(f"CuPy is not installed. Run {INSTALL}, or use device='cpu'.") from None
        raise DeviceError(f"CuPy is installed but does not load ({_brief(error)}). {REINSTALL}") from error


def count_gpus(cupy: ModuleType) -> int:
    """At least one."""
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
                "for this CuPy. Update the driver, or install the extra (cuda12, cuda13) that matches it."
            ) from error
        if error.status != _NO_DEVICE:
            raise DeviceError(
                f"The NVIDIA driver does not start ({_brief(error)}). Check that nvidia-smi works; "
                "a driver update needs a reboot, and a forked process cannot reuse its parent's GPU."
            ) from error
    raise NoGpuError("The NVIDIA driver sees no GPU. Check CUDA_VISIBLE_DEVICES, or use device='cpu'.")


@contextmanager
def explaining(cupy: ModuleType, name: str, *, compiling: bool = False) -> Iterator[None]:
    """Turn CuPy's errors into `DeviceError`. While `compiling`, any error points to the installation."""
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
        if not (compiling or isinstance(error, cuda.compiler.CompileException | cuda.nvrtc.NVRTCError)):
            raise
        raise DeviceError(
            f"The kernels for {name} do not compile ({_brief(error)}). NVRTC or the CUDA headers are "
            f"missing, or do not support this GPU. {REINSTALL}"
        ) from error


def _brief(error: Exception) -> str:
    """One line. The whole error stays attached as the cause."""
    words = " ".join(word for word in str(error).split() if word.strip("="))
    return f"{type(error).__name__}: {words[:300].rstrip('.')}"

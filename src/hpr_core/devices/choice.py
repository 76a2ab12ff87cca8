"""Which device a solve gets."""

import warnings
from types import ModuleType

from hpr_core.devices.cpu.device import CpuDevice
from hpr_core.devices.cuda import library
from hpr_core.devices.interface import Demand, Device
from hpr_core.machine import available_threads
from hpr_core.result.status import DeviceError
from hpr_core.runtime.team import Team

# Below this, a CPU usually finishes within the half second that CUDA takes to start, as measured on an H100.
LEAST_ENTRIES_FOR_A_GPU = 1_000_000


def open_device(name: str, team: Team, demand: Demand, local_rank: int = 0) -> Device:
    """Open a device. The ranks or workers on one machine take its GPUs in turn."""
    if name.startswith("cuda"):
        return _open_gpu(name, demand, local_rank)
    if name == "auto" and demand.entries >= LEAST_ENTRIES_FOR_A_GPU and library.driver_is_installed():
        try:
            return _open_gpu("cuda", demand, local_rank)
        except library.NoGpuError:
            pass
        except DeviceError as error:
            warnings.warn(f"Solving on the CPU instead of the GPU. {error}", RuntimeWarning, stacklevel=2)

    return CpuDevice(team)


def _open_gpu(name: str, demand: Demand, local_rank: int) -> Device:
    cupy = library.load()
    count = library.count_gpus(cupy)
    gpu = local_rank % count if name == "cuda" else int(name.removeprefix("cuda:"))
    if gpu >= count:
        known = ", ".join(f"'cuda:{k}'" for k in range(count))
        raise DeviceError(f"There is no device {name!r}. Choose from {known}, or check CUDA_VISIBLE_DEVICES.")

    from hpr_core.devices.cuda.device import CudaDevice

    return CudaDevice(cupy, gpu, demand)


def describe() -> list[str]:
    """Return a line for each device, or for the reason why there is no GPU."""

    lines = [f"cpu: {available_threads()} threads"]
    try:
        cupy = library.load()
        count = library.count_gpus(cupy)
        with library.explaining(cupy, "cuda"):
            lines.extend(_describe_gpu(cupy, gpu) for gpu in range(count))
    except DeviceError as error:
        lines.append(f"cuda: not available. {error}")
    return lines


def _describe_gpu(cupy: ModuleType, gpu: int) -> str:
    about = cupy.cuda.runtime.getDeviceProperties(gpu)
    return (
        f"cuda:{gpu}: {about['name'].decode(errors='replace')}, {about['totalGlobalMem'] / 2**30:.1f} GiB, "
        f"sm_{about['major']}{about['minor']}, CuPy {cupy.__version__}"
    )

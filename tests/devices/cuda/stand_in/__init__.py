"""A stand-in for the part of CuPy that the solver uses, so that the real device code can drive the emulator.

It refuses what CuPy refuses, and also what CuPy lets through to go wrong on the GPU. Its exception classes
and signatures are the real CuPy's. Tests steer it and read its counts through `machine`.
"""

import functools
from types import ModuleType, SimpleNamespace

from tests.devices.cuda.stand_in import arrays, launches
from tests.devices.cuda.stand_in.machine import Misuse, machine
from tests.devices.cuda.stand_in.signatures import like, real

__all__ = ["Misuse", "cupy", "machine", "real"]


class _Pool:
    @like("cuda.MemoryPool.free_bytes")
    def free_bytes(self):
        return 0

    @like("cuda.MemoryPool.free_all_blocks")
    def free_all_blocks(self):
        machine.work("freeing memory")


def _properties(gpu):
    return {"name": b"Emulated GPU", "totalGlobalMem": machine.free_bytes, "major": 8, "minor": gpu}


def _namespace(path, *errors, **functions):
    checked = {name: like(f"{path}.{name}")(function) for name, function in functions.items()}
    return SimpleNamespace(**{name: real(f"{path}.{name}") for name in errors}, **checked)


@functools.cache
def cupy():
    module = ModuleType("stand-in for cupy")
    cuda = SimpleNamespace(
        Device=launches.Device,
        Stream=launches.Stream,
        memory=_namespace("cuda.memory", "OutOfMemoryError"),
        driver=_namespace("cuda.driver", "CUDADriverError"),
        compiler=_namespace("cuda.compiler", "CompileException"),
        nvrtc=_namespace("cuda.nvrtc", "NVRTCError"),
        runtime=_namespace(
            "cuda.runtime",
            "CUDARuntimeError",
            getDeviceCount=lambda: machine.gpus,
            getDeviceProperties=_properties,
            driverGetVersion=lambda: 12040,
            memGetInfo=lambda: (machine.free_bytes, machine.free_bytes),
        ),
    )
    vars(module).update(
        __version__=real("__version__"),
        __getattr__=functools.cache(arrays.function),
        cuda=cuda,
        RawModule=launches.RawModule,
        get_default_memory_pool=like("get_default_memory_pool")(_Pool),
        **{name: getattr(arrays, name) for name in ("ndarray", "asarray", "ascontiguousarray", "empty")},
    )
    return module

"""CUDA on the host: the real CuPy runs in this process, with no GPU and no driver.

CuPy reaches CUDA through the C entry points of `cuda.bindings`. `install` points those at `runtime.py`, which
keeps device memory in host memory. NVRTC still compiles every kernel, ours and CuPy's own, and `ptx.py` turns
its output into C++ for `threads.cpp` to run. Tests steer the pretended GPUs, and read their counts, through
`machine`.
"""

import ctypes
import os
import sys
import traceback

from tests.devices.cuda.host import runtime
from tests.devices.cuda.host.building import CACHE
from tests.devices.cuda.host.machine import Failure, Misuse, machine

__all__ = ["Misuse", "install", "machine"]

LEFT_ALONE = ("cudaGetErrorName", "cudaGetErrorString")  # They need no driver.
ILLEGAL_STATE = 401
_callbacks = []  # CuPy holds only their addresses.


def install():
    """Must come before CuPy is imported, which is when it copies the addresses. It lasts for the process."""
    if _callbacks:
        return
    assert "cupy" not in sys.modules, "run tests/devices/cuda in a process of its own"
    os.environ |= {"CUPY_COMPILE_WITH_PTX": "1", "CUPY_CACHE_DIR": str(CACHE / "cupy")}
    from cuda.bindings import cydriver, cyruntime

    redirect = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
        ("PyCapsule_SetPointer", ctypes.pythonapi)
    )
    for name, capsule in {**cyruntime.__pyx_capi__, **cydriver.__pyx_capi__}.items():
        if name not in LEFT_ALONE:
            _callbacks.append(_callback(name))
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(_callbacks[-1]))  # It must outlive this module.
            redirect(capsule, ctypes.cast(_callbacks[-1], ctypes.c_void_p))


def _callback(name):
    """An exception cannot pass through C. So it is noted, and the caller gets a status as CUDA would give."""
    function = getattr(runtime, name, None)

    def call(*arguments, exiting=sys.is_finalizing):
        if exiting():  # CuPy frees its last objects when this module is already gone.
            return 0
        try:
            if function is None:
                raise Misuse(f"{name} is not among the entry points in runtime.py")
            machine.serve(name, function, arguments)
        except Failure as failure:
            return failure.status
        except Exception as error:
            machine.misuses.append(str(error) if isinstance(error, Misuse) else traceback.format_exc())
            return ILLEGAL_STATE
        return 0

    return ctypes.CFUNCTYPE(ctypes.c_int, *(function.__annotations__.values() if function else ()))(call)

"""An NVIDIA GPU behind the device interface."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Floats, Indices
from hpr_core.devices.cpu import layout
from hpr_core.devices.cuda import checks, lane_values, library, module
from hpr_core.devices.cuda.matrix import Matrix, offset_type
from hpr_core.devices.cuda.stepper import STEPS_MULTIPLE, CudaStepper, capturing
from hpr_core.devices.interface import Fold, Gauge, Rule, Side
from hpr_core.devices.lane_data import LaneData
from hpr_core.result.status import DeviceError

LEAST_BYTES_PER_ENTRY = 24  # A value and an index, in A and in A'.


class CudaDevice:
    """Serves one solve, on a stream of its own. Solves in other threads share only the compiled kernels."""

    is_host = False
    lanes_per_group = module.WARP
    max_lanes = 16 * module.WARP
    steps_multiple = STEPS_MULTIPLE
    # Estimates, from 600 GB/s and a few microseconds for a node of a graph. Neither has been measured.
    nanoseconds_per_entry = 0.02
    nanoseconds_per_launch = 3000.0

    def __init__(self, cupy: ModuleType, gpu: int, entries: int) -> None:
        """Fails now, and not in the middle of the solve, if the GPU cannot take an LP of so many entries."""
        self.xp, self._gpu, self.name = cupy, gpu, f"cuda:{gpu}"
        self.seconds_compiling = 0.0
        with library.explaining(cupy, self.name), cupy.cuda.Device(gpu):
            needed, free = LEAST_BYTES_PER_ENTRY * entries, self.free_memory()
            if needed > free:
                raise DeviceError(
                    f"{self.name} has too little memory: the LP needs at least {needed / 1e6:,.0f} MB, "
                    f"and {free / 1e6:,.0f} MB are free. {library.MORE_MEMORY}"
                )
            # The default stream cannot be captured, and a blocking one would wait for other users of it.
            self._stream = cupy.cuda.Stream(non_blocking=True)
            with self._stream:
                self._kernels = self._kernels_for(entries)

    def _kernels_for(self, entries: int) -> module.Kernels:
        began = time.perf_counter()
        with library.explaining(self.xp, self.name, compiling=True):
            kernels = module.kernels(self.xp, self._gpu, offset_type(entries))
        self.seconds_compiling += time.perf_counter() - began
        return kernels

    @contextmanager
    def _selected(self) -> Iterator[None]:
        with library.explaining(self.xp, self.name), self.xp.cuda.Device(self._gpu), self._stream:
            try:
                yield
                self._stream.synchronize()  # A kernel's failure shows only when something waits for it.
            finally:
                # CuPy keeps freed memory for the stream that used it, and no later solve uses this one.
                with capturing:
                    self.xp.get_default_memory_pool().free_all_blocks()

    def __enter__(self) -> "CudaDevice":
        self._selection = self._selected()
        self._selection.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._selection.__exit__(*exception)

    def free_memory(self) -> float:
        return float(self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes())

    def put(self, array: np.ndarray) -> DeviceArray:
        return self.xp.asarray(array, order="C")

    def get(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def zeros(self, shape: Sequence[int]) -> DeviceArray:
        return self.xp.zeros(tuple(shape))

    def order(self, lengths: Indices) -> Indices:
        """The CPU's, so that ranks of both kinds agree. It also makes lines of like length neighbours."""
        return layout.order(lengths)

    def matrix(self, csr: sp.csr_array, lines: Indices, places: Indices) -> Matrix:
        return Matrix.of(self.xp, self._kernels_for(csr.nnz), csr, lines, places)

    def submatrix(self, matrix: Matrix, lines: Indices, places: Indices, lengths: Indices) -> Matrix:
        return matrix.part(lines, places, lengths)

    def data(self, values: LaneData, lanes: int) -> lane_values.Data:
        return lane_values.upload(self.xp, values, lanes)

    def product(self, matrix: Matrix, vector: DeviceArray, out: DeviceArray) -> None:
        matrix.multiply(module.PRODUCT, vector, out)

    def fold(self, matrix: Matrix, how: Fold, vector: DeviceArray, out: DeviceArray) -> None:
        matrix.multiply(how.value, vector, out)

    def stepper(self, columns: Side, rows: Side, controls: DeviceArray, rule: Rule) -> CudaStepper:
        return CudaStepper(self._stream, columns, rows, controls, rule)

    def motion(self, columns: Side, rows: Side, other: DeviceArray) -> Floats:
        return checks.motion(self.xp, self._kernels, columns, rows, other)

    def measure(self, columns: Gauge, rows: Gauge) -> Floats:
        return checks.measure(self.xp, self._kernels, columns, rows)

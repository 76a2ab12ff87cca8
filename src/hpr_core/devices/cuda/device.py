"""An NVIDIA GPU behind the device interface."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Floats, Poll
from hpr_core.cones.table import Cones
from hpr_core.costs import cost_model
from hpr_core.devices.cuda import checks, formulas, lane_values, library, lists, module, plan, transfer
from hpr_core.devices.cuda.cones import CudaCones
from hpr_core.devices.cuda.matrix import Matrix, is_one_block, offset_type
from hpr_core.devices.cuda.stepper import STEPS_MULTIPLE, CudaStepper, capturing
from hpr_core.devices.cuda.sums import Adder
from hpr_core.devices.interface import (
    CheckVectors,
    Demand,
    Fold,
    Formula,
    LaneData,
    Loaded,
    OverCones,
    Side,
    Stepping,
)
from hpr_core.devices.vectors import mapped
from hpr_core.result.status import DeviceError

BYTES_PER_ENTRY = 12  # That half a step moves.
USABLE_BANDWIDTH = 0.8  # Of the memory's peak.
ASSUMED_BANDWIDTH = 600.0  # GB/s, where the GPU does not tell.


class CudaDevice:
    """Serves one solve at a time, on a stream of its own. Others share only the compiled kernels."""

    is_host = False
    max_lanes = 16 * module.WARP
    steps_multiple = STEPS_MULTIPLE
    # For a node of a graph, and for a call of CuPy's.
    nanoseconds_per_launch = cost_model.GPU_LAUNCH
    nanoseconds_per_call = cost_model.GPU_CALL

    def __init__(self, cupy: ModuleType, gpu: int, demand: Demand) -> None:
        """Open the GPU, and fail now if it cannot take even one of the LPs."""
        self.xp, self._gpu, self.name = cupy, gpu, f"cuda:{gpu}"
        self._adder = Adder(cupy)
        with library.explaining(cupy, self.name), library.selected(cupy, gpu):
            needed, free = demand.bytes(lanes=1), self.free_memory()
            if needed > free:
                raise DeviceError(
                    f"{self.name} has too little memory: the LP needs about {needed / 1e6:,.0f} MB, "
                    f"and {free / 1e6:,.0f} MB are free. {library.MORE_MEMORY}"
                )
            bandwidth = library.bandwidth(cupy, gpu) or ASSUMED_BANDWIDTH
            self.nanoseconds_per_entry = BYTES_PER_ENTRY / (USABLE_BANDWIDTH * bandwidth)
            # The default stream cannot be captured, and a blocking one would wait for other users of it.
            self._stream = cupy.cuda.Stream(non_blocking=True)
            with self._stream:
                self._kernels = self._kernels_for(demand.nonzeros)

    def _kernels_for(self, nonzeros: int) -> module.Kernels:
        with library.explaining(self.xp, self.name, compiling_for=self._gpu):
            return module.kernels(self.xp, self._gpu, offset_type(nonzeros))

    @contextmanager
    def _selected(self) -> Iterator[None]:
        with library.explaining(self.xp, self.name), library.selected(self.xp, self._gpu), self._stream:
            try:
                yield
                self.wait()  # A kernel's failure shows only when something waits for it.
            finally:
                self._adder.release()
                # CuPy keeps freed memory for the stream that used it, and no other solver uses this one.
                with capturing:
                    self.xp.get_default_memory_pool().free_all_blocks()

    def __enter__(self) -> "CudaDevice":
        self._selection = self._selected()
        self._selection.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._selection.__exit__(*exception)

    def group_size(self, count: int) -> int:
        return next((lanes for lanes in module.WIDTHS if lanes >= count), module.WARP)

    def free_memory(self) -> float:
        return float(self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes())

    def make_room(self) -> None:
        """Do nothing: a GPU keeps none of the host's memory."""

    def put(self, array: np.ndarray) -> DeviceArray:
        return transfer.upload(self.xp, array)

    def get(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def empty(self, shape: Sequence[int], dtype: Any = float) -> DeviceArray:
        return self.xp.empty(tuple(shape), dtype)

    def zeros(self, shape: Sequence[int]) -> DeviceArray:
        return self.xp.zeros(tuple(shape))

    def numbers(self, size: int) -> DeviceArray:
        self._kernels.launch_threads("count_up", size, out := self.empty((1, size, 1), np.int32), size)
        return out

    def wait(self) -> None:
        self._stream.synchronize()

    def each(self, formula: Formula, *arrays: DeviceArray) -> list[float]:
        return formulas.each(self._kernels, self._adder, formula, arrays)

    def take(self, vector: DeviceArray, selection: DeviceArray, part: DeviceArray) -> None:
        lists.move(self._kernels, part, selection, vector, back=False)

    def scatter(self, part: DeviceArray, selection: DeviceArray, vector: DeviceArray) -> None:
        lists.move(self._kernels, part, selection, vector, back=True)

    def select(self, member: DeviceArray, lengths: DeviceArray | None) -> DeviceArray:
        lengths, limits = (member, ()) if lengths is None else (lengths, plan.TEAMS[1].limits)
        return lists.by_class(self._kernels, member.size, limits, member=member, lengths=lengths).listed

    def load(self, csr: sp.csr_array) -> tuple[Loaded, Loaded]:
        matrix = Matrix.of(self._kernels_for(csr.nnz), csr)
        return self._loaded(matrix), self._loaded(matrix.transposed(csr.shape[1]))

    def _loaded(self, matrix: Matrix) -> Loaded:
        ends, begins = (part.reshape(1, -1, 1) for part in (matrix.starts[1:], matrix.starts[:-1]))
        return Loaded(matrix, mapped(self, self.xp.subtract, ends, begins))

    def matrix(self, loaded: Loaded, selection: DeviceArray, places: DeviceArray) -> Matrix:
        return loaded.matrix.part(selection, places, loaded.lengths)

    def symmetric(
        self, csr: sp.csr_array, selection: DeviceArray, places: DeviceArray, poll: Poll = bool
    ) -> Matrix:
        matrix = Matrix.of(self._kernels_for(csr.nnz), csr, is_one_block(csr))
        return self.matrix(self._loaded(matrix), selection, places)

    def submatrix(
        self, matrix: Matrix, selection: DeviceArray, places: DeviceArray, lengths: DeviceArray
    ) -> Matrix:
        return matrix.part(selection, places, lengths)

    def data(self, values: LaneData) -> lane_values.Data:
        return lane_values.laid_out(self.xp, values)

    def cones(self, cones: Cones) -> CudaCones:
        return CudaCones.of(self._kernels, cones)

    def over_cones(self, cones: CudaCones, how: OverCones, vector: DeviceArray) -> None:
        cones.launch(how.value, vector)

    def product(self, matrix: Matrix, vector: DeviceArray, out: DeviceArray) -> None:
        matrix.multiply(module.PRODUCT, vector, out)

    def fold(self, matrix: Matrix, how: Fold, vector: DeviceArray, out: DeviceArray) -> None:
        matrix.multiply(how.value, vector, out)

    def dots(self, a: DeviceArray, b: DeviceArray) -> Floats:
        return checks.dots(self._kernels, self._adder, a, b)

    def largest(self, vector: DeviceArray) -> float:
        return checks.largest(self._kernels, self._adder, vector)

    def stepper(self, given: Stepping) -> CudaStepper:
        return CudaStepper(self._stream, given)

    def motion(self, columns: Side, rows: Side, other: DeviceArray) -> Floats:
        return checks.motion(self._kernels, self._adder, columns, rows, other)

    def measure(self, columns: CheckVectors, rows: CheckVectors) -> Floats:
        return checks.measure(self._kernels, self._adder, columns, rows)

"""The cones on a GPU, and the launches of `cones.cu`."""

from typing import Any, NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.cones.table import Cones
from hpr_core.devices.cuda.module import CONE_PIECE, SMALL_CONE, Kernels, cone_names
from hpr_core.devices.cuda.transfer import upload

NO_STEP = (*[None] * 5, np.float64(0.0), np.bool_(False), np.int32(0))


class CudaCones(NamedTuple):
    kernels: Kernels
    starts: DeviceArray
    places: DeviceArray
    has_small: bool
    pieces: DeviceArray  # For each piece of a large cone: that cone, and the piece's number in it.
    sums: DeviceArray

    @classmethod
    def of(cls, kernels: Kernels, cones: Cones) -> "CudaCones":
        kernels.load(cone_names())
        counts = np.where((sizes := cones.sizes) > SMALL_CONE, -(-sizes // CONE_PIECE), 0)
        owners = np.arange(len(counts)).repeat(counts)
        pieces = np.stack([owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]], axis=1)
        starts, table = (upload(kernels.cupy, array) for array in (cones.starts, pieces.astype(np.int32)))
        return cls(kernels, starts, cones.places, not counts.all(), table, kernels.cupy.empty(pieces.size))

    def launch(self, how: int, values: DeviceArray, of_step: tuple[Any, ...] = NO_STEP) -> None:
        given, count = (self.starts, self.places, values, *of_step), len(self.starts) - 1
        if self.has_small:
            self.kernels.launch_threads(f"over_small_cones<{how}>", count, *given, np.int32(count))
        for name in ("sum_cone_pieces", "over_cone_pieces") if len(self.pieces) else ():
            self.kernels.launch(f"{name}<{how}>", len(self.pieces), 1, *given, self.pieces, self.sums)

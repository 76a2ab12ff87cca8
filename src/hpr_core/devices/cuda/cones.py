"""The cones on a GPU, and the launches of `cones.cu`."""

from typing import Any, NamedTuple

import numpy as np

from hpr_core.arrays import DeviceArray
from hpr_core.cones.table import Cones
from hpr_core.devices.cuda.module import CONE_PIECE, SMALL_CONE, Kernels, cone_names
from hpr_core.devices.cuda.transfer import upload

NO_STEP = (*[None] * 6, np.float64(0.0), np.bool_(False), np.int32(0))


class CudaCones(NamedTuple):
    kernels: Kernels
    starts: DeviceArray
    places: DeviceArray
    exponents: DeviceArray
    has_small: bool  # Among the second-order cones.
    pieces: DeviceArray  # For each piece of a large cone: that cone, and the piece's number in it.
    sums: DeviceArray

    @classmethod
    def of(cls, kernels: Kernels, cones: Cones) -> "CudaCones":
        kernels.load(cone_names())
        counts = np.where((sizes := cones.sizes) > SMALL_CONE, -(-sizes // CONE_PIECE), 0)
        owners = np.arange(len(counts)).repeat(counts)
        pieces = np.stack([owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]], axis=1)
        given = cones.starts, cones.exponents, pieces.astype(np.int32)
        starts, exponents, table = (upload(kernels.cupy, array) for array in given)
        has_small, sums = not counts[: len(counts) - len(exponents)].all(), kernels.cupy.empty(pieces.size)
        return cls(kernels, starts, cones.places, exponents, has_small, table, sums)

    def launch(self, how: int, values: DeviceArray, of_step: tuple[Any, ...] = NO_STEP) -> None:
        given, others = (self.starts, self.places, values, *of_step), len(self.exponents)
        count = np.int32(len(self.starts) - 1 - others)
        if self.has_small:
            self.kernels.launch_threads(f"over_small_cones<{how}>", int(count), *given, count)
        own = count, self.exponents, np.int32(others)
        self.kernels.launch_threads(f"over_nonsymmetric_cones<{how}>", others, *given, *own)
        for name in ("sum_cone_pieces", "over_cone_pieces") if len(self.pieces) else ():
            self.kernels.launch(f"{name}<{how}>", len(self.pieces), 1, *given, self.pieces, self.sums)

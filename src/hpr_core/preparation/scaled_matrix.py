"""A matrix on a device with its scaling, which all LPs of a batch share."""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from hpr_core.devices.interface import Device
from hpr_core.devices.operator import Operator
from hpr_core.preparation.scaling import Scaling
from hpr_core.result.result import Tuning
from hpr_core.runtime.ranks import Ranks


class ScaledMatrix:
    """`poll` is called between the passes, and may raise to stop."""

    def __init__(
        self, A: sp.csr_array, device: Device, ranks: Ranks, poll: Callable[[], object], known: Tuning | None
    ) -> None:
        poll()
        self._A, self.operator, self._checksum = A, Operator.of(A, device, ranks, poll), _checksum(A)
        if all(ranks.gather(known is not None and known.matrix_checksum == self._checksum)):
            assert known is not None
            self.scaling = Scaling.reused(self.operator, known.weights)
        else:
            self.scaling = Scaling.computed(self.operator, A.shape, poll)

    @cached_property
    def on_host(self) -> tuple[sp.csr_array, sp.csr_array]:
        """The scaled matrix itself, and its transpose."""
        B = self.scaling.applied_to(self._A)
        return B, B.T.tocsr()

    def tuning(self, balance: float) -> Tuning:
        return Tuning(balance, self._checksum, self.scaling.on_host)


def _checksum(A: sp.csr_array) -> int:
    """Tells a re-solve whether the matrix is still the one that was scaled."""
    checksum = zlib.crc32(repr(A.shape).encode())
    for array in (A.indptr, A.indices, A.data):
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum

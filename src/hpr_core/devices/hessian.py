"""Q on a device."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Poll
from hpr_core.devices.interface import Fold
from hpr_core.devices.operator import Operator
from hpr_core.devices.vectors import assign, mapped, places_of, taken, to_device
from hpr_core.problem.quadratic import is_diagonal


class Hessian(NamedTuple):
    """Q, over the columns of A."""

    A: Operator
    diagonal: DeviceArray
    matrix: object | None  # None if the diagonal is all.
    nonzeros: int

    @classmethod
    def of(cls, Q: sp.csr_array, A: Operator, poll: Poll) -> "Hessian":
        device = A.device
        diagonal = to_device(device, np.maximum(Q.diagonal(), 0.0), A.columns, 0.0)
        if is_diagonal(Q):
            return cls(A, diagonal, None, 0)
        return cls(
            A, diagonal, device.symmetric(Q, A.columns, places_of(device, A.columns, Q.shape[0]), poll), Q.nnz
        )

    def restricted(self, part: Operator, member: DeviceArray) -> "Hessian":
        """Return Q for `part`, which has the columns marked 1."""
        device = part.device
        diagonal = taken(device, self.diagonal, part.columns)
        if self.matrix is None:
            return Hessian(part, diagonal, None, 0)
        lengths = self.fold(Fold.PATTERN, member)
        places = places_of(device, part.columns, len(self.A.columns))
        (nonzeros,) = device.each(lambda lengths, member: (lengths * member,), lengths, member)
        return Hessian(
            part, diagonal, device.submatrix(self.matrix, part.columns, places, lengths), int(nonzeros)
        )

    def times(self, x: DeviceArray, out: DeviceArray) -> None:
        if self.matrix is None:
            assign(self.A.device, out, self.A.device.xp.multiply, x, self.diagonal)
        else:
            self.A.device.product(self.matrix, x, out)

    def fold(self, how: Fold, vector: DeviceArray) -> DeviceArray:
        self.A.device.fold(self.matrix, how, vector, out := self.A.device.empty(vector.shape))
        return out

    def sizes(self, x: DeviceArray) -> DeviceArray:
        """Return |Q| x, for one lane."""
        if self.matrix is None:
            return mapped(self.A.device, self.A.device.xp.multiply, x, self.diagonal)
        return self.fold(Fold.ABS_SUM, x)

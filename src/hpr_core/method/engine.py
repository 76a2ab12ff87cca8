"""Put a matrix on a device, and run the loop on LPs that share it."""

import zlib
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from hpr_core.clock import Clock
from hpr_core.devices.interface import Device
from hpr_core.devices.operator import Operator
from hpr_core.devices.ranks import Ranks
from hpr_core.method import loop
from hpr_core.method.lane import Lane
from hpr_core.method.polish import Polisher
from hpr_core.method.referee import Referee
from hpr_core.method.schedule import Schedule
from hpr_core.method.sigma import first_balance
from hpr_core.method.variants import Method
from hpr_core.method.whole import Point, Whole
from hpr_core.method.workspace import Workspace
from hpr_core.preparation.scaling import Scaling
from hpr_core.preparation.warm_start import Tuning, WarmStart
from hpr_core.problem.model import Model


class Engine:
    """Raises `Stopped` if the clock stops it before the first check."""

    def __init__(
        self, A: sp.csr_array, device: Device, ranks: Ranks, clock: Clock, known: Tuning | None
    ) -> None:
        self._clock = clock
        clock.poll()
        self._A = Operator.of(A, device, ranks, clock.poll)
        self._checksum = _checksum(A)
        if all(ranks.gather(known is not None and known.matrix_checksum == self._checksum)):
            assert known is not None
            self._scaling = Scaling.reused(self._A, known.weights)
        else:
            self._scaling = Scaling.computed(self._A, A.shape, clock.poll)

    def run(
        self,
        referees: Sequence[Referee],
        starts: Sequence[WarmStart],
        method: Method,
        max_iterations: int | None,
        iterations: int = 0,
    ) -> list[Tuning]:
        """Give every referee an outcome. The starts are for the user's LPs, as minimisations."""
        models, points, lanes = [referee.reduction.model for referee in referees], [], []
        for slot, (referee, model, start) in enumerate(zip(referees, models, starts, strict=True)):
            x, y = referee.reduction.reduce(start.x, start.y)
            m, n = model.A.shape
            x, y = np.zeros(n) if x is None else x, np.zeros(m) if y is None else y
            points.append(Point(model.within_bounds(x), model.with_dual_signs(y)))
            sigma = method.sigma_rule(self._first_balance(model, start.tuning))
            lanes.append(Lane(slot, referee, sigma, Polisher(referee, self._clock)))
        schedule = Schedule(self._A.device, self._A.ranks, max_iterations, iterations)
        self._clock.poll()
        whole = Whole(self._A, self._scaling, models, points)
        self._clock.poll()
        loop.run(Workspace(whole, lanes, method, self._clock, schedule))
        return [Tuning(lane.sigma.balance, self._checksum, self._scaling.on_host) for lane in lanes]

    def _first_balance(self, model: Model, known: Tuning | None) -> float:
        """The first rank decides, so that all ranks compute it or none."""
        ranks = self._A.ranks
        balance = ranks.first(known.balance if known else None)
        return balance or ranks.first(first_balance(model, *self._scaling.on_host, ranks))


def _checksum(A: sp.csr_array) -> int:
    """Tells a re-solve whether the matrix is still the one that was scaled."""
    checksum = zlib.crc32(repr(A.shape).encode())
    for array in (A.indptr, A.indices, A.data):
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum

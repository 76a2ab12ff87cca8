"""A matrix with its scaling and its linear system, which all LPs of a batch share."""

import copy
import zlib
from functools import cached_property
from typing import Any

import numpy as np

from hpr_core.arrays import Flags, Floats, Indices, Poll
from hpr_core.devices.interface import Device
from hpr_core.devices.operator import Operator
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.preparation.quick_scaling import quick_scales
from hpr_core.preparation.scaling import Scaling
from hpr_core.problem.model import Model
from hpr_core.result.result import Tuning
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team


class ScaledMatrix:
    """It goes to the device only for the steps."""

    def __init__(
        self,
        model: Model,
        ranks: Ranks,
        team: Team,
        known: Tuning | None,
        earlier: "ScaledMatrix | None" = None,
    ) -> None:
        self._A, self._Q, self._ranks, A = model.A, model.Q, ranks, model.A
        self._pattern = checksum(A.shape[1], A.indptr, A.indices)
        self._checksum = checksum(self._pattern, A.data)
        if model.Q is not None:
            self._pattern = checksum(self._pattern, model.Q.indptr, model.Q.indices)
        analysis = known.analysis if known and known.pattern_checksum == self._pattern else None
        if earlier and earlier._pattern == self._pattern:
            analysis = earlier.kkt.progress(with_search=False) or analysis
        self.kkt: KktSystem = KktSystem(A, model.Q, team, analysis)
        self.factor: Factor | None = None
        self.active_factor: tuple[Flags, Factor] | None = (
            None  # Of some lines alone, if the whole is too dear.
        )
        self.vertex_bounds: Indices | None = None  # Lines that are known to make a vertex, if all are held.
        self._weights = known.weights if self.suits(known) and known else None
        self._on_device: tuple[Operator, Scaling] | None = None

    def prepare_copies(self, poll: Poll) -> None:
        """Finish what they share. The analysis must be done."""
        assert self.kkt.analysis is not None
        self.kkt.analysis.laid_out(poll)
        self.scales = self.scales

    def copy_for(self, team: Team) -> "ScaledMatrix":
        """For another thread, with room of its own for factors."""
        twin = copy.copy(self)
        twin.kkt = KktSystem(self._A, self._Q, team, self.kkt.analysis)
        twin.factor = twin.active_factor = twin._on_device = None
        return twin

    def is_for(self, model: Model) -> bool:
        return model.A is self._A and model.Q is self._Q

    def suits(self, tuning: Tuning | None) -> bool:
        """All ranks call this together."""
        return all(self._ranks.gather(tuning is not None and tuning.matrix_checksum == self._checksum))

    def leave_device(self) -> None:
        self._on_device = None

    def on_device(self, model: Model, device: Device, poll: Poll) -> tuple[Operator, Scaling]:
        if self._on_device is None:
            A = Operator.of(self._A, device, self._ranks, poll)
            if self._weights is not None:
                self._on_device = A, Scaling.reused(A, self._weights)
            else:
                self._on_device = A, Scaling.computed(A, model, poll)
                self._weights, self.factor, self.active_factor = self._on_device[1].on_host, None, None
                vars(self).pop("scales", None)  # From here on, the barrier uses the steps' too.
        return self._on_device

    @cached_property
    def scales(self) -> tuple[Floats, Floats]:
        """Of the rows and of the columns."""
        if self._weights is not None:
            return np.sqrt(self._weights[0]), np.sqrt(self._weights[1])
        return quick_scales(self._A)

    def tuning(
        self, inv_primal_weight: float | None, norms: tuple[float, float], work: float, pause: Any
    ) -> Tuning:
        analysis = self.kkt.progress(with_search=pause is not None)
        return Tuning(
            inv_primal_weight, self._checksum, self._weights, self._pattern, analysis, norms, work, pause
        )


def checksum(start: int, *arrays: np.ndarray) -> int:
    """Tells a re-solve whether data is still the same."""
    for array in arrays:
        start = zlib.crc32(np.ascontiguousarray(array), start)  # type: ignore[arg-type]
    return start

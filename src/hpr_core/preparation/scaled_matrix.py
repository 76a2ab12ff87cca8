"""A matrix with its scaling and its linear system, which all LPs of a batch share."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpr_core.arrays import Flags, Floats, Indices, Poll, checksum
from hpr_core.devices.interface import Device
from hpr_core.devices.operator import Operator
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.preparation.quick_scaling import quick_scales
from hpr_core.preparation.scaling import Scaling
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team


class Checksums(NamedTuple):
    """They tell a re-solve whether a model's matrices are still the same."""

    pattern: int  # Of A and of Q.
    values: int  # Of A, with its pattern.

    @classmethod
    def of(cls, model: Model) -> "Checksums":
        A, Q = model.A, model.Q
        pattern = checksum(A.shape[1], A.indptr, A.indices)
        return cls(
            pattern if Q is None else checksum(pattern, Q.indptr, Q.indices), checksum(pattern, A.data)
        )


class ScaledMatrix:
    """It goes to the device only for the first-order iterations. `weights` and `analysis` may be known."""

    def __init__(
        self,
        model: Model,
        checksums: Checksums,
        ranks: Ranks,
        team: Team,
        weights: tuple[Floats, Floats] | None,
        analysis: Any,
    ) -> None:
        self._A, self._Q, self._ranks, self.checksums = model.A, model.Q, ranks, checksums
        self.weights = weights
        self.kkt = KktSystem(model.A, model.Q, team, analysis)
        self.factor: Factor | None = None
        # Of one active set alone.
        self.active_factor: tuple[Flags, Factor] | None = None
        self.vertex_bounds: Indices | None = None  # They make a vertex, if all are active.
        self._on_device: tuple[Operator, Scaling] | None = None

    def prepare_copies(self, poll: Poll) -> None:
        """Finish what they share. The analysis must be done."""
        assert self.kkt.analysis is not None
        self.kkt.analysis.laid_out(poll)
        self.scales = self.scales

    def copy_for(self, team: Team) -> "ScaledMatrix":
        """Return a copy for another thread, with room of its own for factors."""
        twin = copy.copy(self)
        twin.kkt = KktSystem(self._A, self._Q, team, self.kkt.analysis)
        twin.factor = twin.active_factor = twin._on_device = None
        return twin

    def leave_device(self) -> None:
        self._on_device = None

    def on_device(self, model: Model, device: Device, poll: Poll) -> tuple[Operator, Scaling]:
        if self._on_device is None:
            A = Operator.of(self._A, device, self._ranks, poll)
            if self.weights is not None:
                self._on_device = A, Scaling.reused(A, self.weights)
            else:
                self._on_device = A, Scaling.computed(A, model, poll)
                self.weights, self.factor, self.active_factor = self._on_device[1].on_host, None, None
                vars(self).pop("scales", None)  # From here on, the barrier uses the steps' too.
        return self._on_device

    @cached_property
    def scales(self) -> tuple[Floats, Floats]:
        """Of the rows and of the columns."""
        if self.weights is not None:
            return np.sqrt(self.weights[0]), np.sqrt(self.weights[1])
        return quick_scales(self._A)

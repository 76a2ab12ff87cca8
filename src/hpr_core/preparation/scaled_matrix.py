"""A matrix with its scaling and its linear system, which all LPs of a batch share."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Indices, Poll, checksum
from hpr_core.devices.interface import Device
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.preparation.lifting import Lifted, can_be_lifted
from hpr_core.preparation.quick_scaling import quick_scales
from hpr_core.preparation.uploaded import Uploaded
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team

CHECKSUM_PIECE = 2**19  # Numbers.


class Checksums(NamedTuple):
    """They tell a re-solve whether a model's matrices are still the same."""

    pattern: int  # Of A, of its cones and of Q.
    values: int  # Of A, with its pattern.

    @classmethod
    def of(cls, model: Model, team: Team) -> "Checksums":
        A, Q, seed = model.A, model.Q, model.A.shape[1] ^ (model.cones.checksum() if model.cones else 0)
        pattern = _checksum(team, seed, A.indptr, A.indices)
        in_all = pattern if Q is None else _checksum(team, pattern, Q.indptr, Q.indices)
        return cls(in_all, _checksum(team, pattern, A.data))

    def with_values_of(self, Q: sp.csr_array | None) -> tuple[int, int, int]:
        """Return these checksums, and one of Q's entries."""
        return *self, 0 if Q is None else checksum(0, Q.data)


def _checksum(team: Team, start: int, *arrays: np.ndarray) -> int:
    """Return a checksum of large arrays from those of their pieces, which threads share."""
    if len(arrays[-1]) <= CHECKSUM_PIECE:
        return checksum(start, *arrays)
    pieces = [a[at : at + CHECKSUM_PIECE] for a in arrays for at in range(0, len(a), CHECKSUM_PIECE)]
    sums = np.zeros(len(pieces), np.int64)
    team.map_parts(len(pieces), lambda k: sums.put(k, checksum(0, pieces[k])))
    return checksum(start, sums)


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
        self.weights, self._cones = weights, model.cones
        self.lifted = lifted = Lifted.of(model) if model.cones and can_be_lifted(model) else None
        self.kkt = KktSystem(*(lifted[:2] if lifted else (model.A, model.Q)), team, analysis)
        if model.cones and not lifted:
            self.kkt.cost = self.kkt.cost._replace(factor=np.inf)
        self.factor: Factor | None = None
        # Of one active set alone.
        self.active_factor: tuple[Flags, Factor] | None = None
        self.vertex_bounds: Indices | None = None  # They make a vertex, if all are active.
        self.uploaded: Uploaded | None = None

    def prepare_copies(self, poll: Poll) -> None:
        """Finish what they share. The analysis must be done."""
        assert self.kkt.analysis is not None
        self.kkt.analysis.laid_out(poll)
        self.scales = self.scales

    def copy_for(self, team: Team) -> "ScaledMatrix":
        """Return a copy for another thread, with room of its own for factors."""
        twin = copy.copy(self)
        twin.kkt = KktSystem(self._A, self._Q, team, self.kkt.analysis)
        twin.factor = twin.active_factor = twin.uploaded = None
        return twin

    def on_device(self, model: Model, device: Device, poll: Poll) -> Uploaded:
        """Return the matrices on the device. Their scaling follows `model`, unless it is known."""
        self.uploaded = self.uploaded or Uploaded.of(model, device, self._ranks, self.weights, poll)
        if self.weights is None:
            self.weights, self.factor, self.active_factor = self.uploaded.scaling.on_host, None, None
            vars(self).pop("scales", None)  # From here on, the barrier uses these too.
        return self.uploaded

    @cached_property
    def scales(self) -> tuple[Floats, Floats]:
        """Of the rows and of the columns."""
        if self.weights is not None:
            return np.sqrt(self.weights[0]), np.sqrt(self.weights[1])
        return quick_scales(self._A, self._cones)

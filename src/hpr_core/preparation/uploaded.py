"""A problem's matrices on a device, with their scaling. A `Solver` keeps them on a GPU between solves."""

from typing import NamedTuple

from hpr_core.arrays import Floats, Poll
from hpr_core.devices.hessian import Hessian
from hpr_core.devices.interface import Device
from hpr_core.devices.operator import Operator
from hpr_core.preparation.scaling import Scaling
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks


class Uploaded(NamedTuple):
    A: Operator
    scaling: Scaling
    Q: Hessian | None = None

    @classmethod
    def of(
        cls, model: Model, device: Device, ranks: Ranks, weights: tuple[Floats, Floats] | None, poll: Poll
    ) -> "Uploaded":
        """Upload a model's matrices, and scale them unless the rows' and the columns' `weights` are known."""
        A = Operator.of(model.A, device, ranks, poll)
        A = A.with_cones(model.cones, model.A.shape[0]) if model.cones else A
        scaling = Scaling.computed(A, model, poll) if weights is None else Scaling.reused(A, weights)
        return cls(A, scaling, None if model.Q is None else Hessian.of(model.Q, A, poll))

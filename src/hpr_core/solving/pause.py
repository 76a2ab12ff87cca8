"""Where a limit stopped a solve. One that starts from its result goes on there, on the same problem."""

import copy
from typing import NamedTuple

import numpy as np

from hpr_core.barrier.run import Interior
from hpr_core.costs.choices import Handover
from hpr_core.preparation.scaled_matrix import checksum
from hpr_core.problem.model import Model, Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.result.result import Tuning
from hpr_core.runtime.ranks import Ranks


class Pause(NamedTuple):
    checksum: int
    failed_forms: int
    is_shortcut: bool
    first_order_work: float
    handover: Handover
    latest: Point | None
    interior: Interior | None

    @classmethod
    def of(cls, model: Model, failed_forms: int, problem: ReducedProblem) -> "Pause":
        interior = problem.variables and Interior(problem.variables.table, problem.variables.state)
        return cls(
            _checksum(model),
            failed_forms,
            problem.is_shortcut,
            problem.first_order_work,
            problem.handover,
            problem.latest,
            interior,
        )

    def restore(self, problem: ReducedProblem) -> None:
        problem.first_order_work, problem.handover, problem.latest = (
            self.first_order_work,
            copy.deepcopy(self.handover),
            self.latest,
        )


def pause_for(model: Model, tuning: Tuning | None, ranks: Ranks) -> Pause | None:
    pause = tuning.pause if tuning else None
    return pause if all(ranks.gather(pause is not None and pause.checksum == _checksum(model))) else None


def _checksum(model: Model) -> int:
    parts = [part for M in (model.A, model.Q) if M is not None for part in (M.indptr, M.indices, M.data)]
    return checksum(0, np.array(model.offset), model.c, *model.bounds[0], *model.bounds[1], *parts)

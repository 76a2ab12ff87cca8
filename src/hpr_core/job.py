"""One LP on its way through a solve: from the user's signs to a minimisation, and back to a result."""

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.clock import Clock
from hpr_core.devices.ranks import Ranks
from hpr_core.method.referee import Outcome, Referee
from hpr_core.method.stopping import Magnitudes, StoppingTest
from hpr_core.options import Options
from hpr_core.preparation.reduction import Reduction
from hpr_core.preparation.warm_start import Tuning, WarmStart
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model, crossed_bounds
from hpr_core.result.log import Log
from hpr_core.result.messages import message
from hpr_core.result.progress import History, Progress, Residuals
from hpr_core.result.result import Result
from hpr_core.result.status import Status


class Job:
    """`lp` has been checked."""

    def __init__(
        self,
        lp: LinearProgram,
        start: WarmStart,
        options: Options,
        clock: Clock,
        ranks: Ranks,
        log: Log,
        magnitudes: Magnitudes,
    ) -> None:
        self._options, self._clock, self._log = options, clock, log
        self._sign = -1.0 if lp.maximize else 1.0
        self._history = History()
        self.model = Model.of(lp)
        self.test = StoppingTest(self.model, options.tolerance, ranks, magnitudes)
        y = None if start.y is None else self._sign * start.y
        self.start = WarmStart(ranks.first(start.x), y, start.tuning)
        crossed = crossed_bounds(lp, f" on rank {ranks.rank}" if ranks.size > 1 else "")
        self.crossed = next(filter(None, ranks.gather(crossed)), None)
        self.tuning: Tuning | None = None

    def referee(self, reduction: Reduction, test: StoppingTest | None = None) -> Referee:
        return Referee(test or self.test, reduction, self._watch)

    def _watch(self, iterations: int, primal: float, dual: float, residuals: Residuals) -> None:
        progress = Progress(
            iterations, self._clock.seconds(), self._sign * primal, self._sign * dual, residuals
        )
        self._history.add(progress)
        self._log.progress(progress)
        if self._options.callback is not None:
            self._clock.call_back(self._options.callback, progress)

    def at_start(self, status: Status, ray: Floats | None = None, start: WarmStart | None = None) -> Outcome:
        """The outcome of a solve that ends before its first step."""
        m, n = self.model.A.shape
        x, y = (start or self.start).x, (start or self.start).y
        point = self.test.assess(np.zeros(n) if x is None else x, np.zeros(m) if y is None else y)
        return Outcome(status, point, 0, ray)

    def result(self, outcome: Outcome, device: str) -> Result:
        point, sign, seconds = outcome.point, self._sign, self._clock.seconds()
        objective, dual_objective = sign * point.objective + 0.0, sign * point.dual_objective + 0.0
        self._history.add(Progress(outcome.iterations, seconds, objective, dual_objective, point.residuals))
        diverged = outcome.ray is not None or outcome.status is Status.NUMERICAL_ERROR
        return Result(
            status=outcome.status,
            message=self.crossed or message(outcome, self._options.tolerance),
            x=np.where(np.isfinite(point.x), point.x, 0.0) + 0.0,  # Adding 0 turns -0.0 into 0.0.
            y=sign * point.y + 0.0,
            z=sign * point.z + 0.0,
            objective=objective,
            dual_objective=dual_objective,
            residuals=point.residuals,
            ray=outcome.ray,
            iterations=outcome.iterations,
            seconds=seconds,
            device=device,
            history=self._history.entries(),
            _tuning=None if diverged else self.tuning,
        )

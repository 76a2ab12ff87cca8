"""The solver class that PuLP calls."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from typing import Any

import pulp

from hpr_backends._pulp.versions import PULP_VERSION
from hpr_backends._shared import solving
from hpr_backends._shared.layout import Follower
from hpr_backends._shared.options import checked, parsed


class HPRLP_CMD(pulp.LpSolver):
    """The HPR-LP solver. Despite the name, which follows PuLP's custom, it runs in this process.

    Solving the same problem again with the same solver object, as `problem.resolve()` does, starts from
    the last point. After a solve, `problem.solverModel` is the core's `Result`.

    Args:
        mip: If False, solve the relaxation of a problem with integers or SOS. If True, refuse it,
            unless its integers are all fixed.
        msg: Print the log.
        options: Options of `hpr_core.solve` as text, such as `["tolerance=1e-6"]`.
        timeLimit: Seconds for the solve.
        warmStart: If True, start from the variables' current values. If False, always start cold.
        logPath: A file to write the log to.
        **solver_options: Options of `hpr_core.solve`, such as `tolerance`, `threads` and `device`.
    """

    name = "HPRLP_CMD"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        options: list[str] | None = None,
        timeLimit: float | None = None,
        *,
        warmStart: bool | None = None,
        logPath: str | None = None,
        **solver_options: Any,
    ) -> None:
        super().__init__(mip, msg, options, timeLimit, warmStart=warmStart, logPath=logPath, **solver_options)
        self._follower = Follower()

    def available(self) -> bool:
        return True

    def copy(self) -> HPRLP_CMD:
        twin = copy.copy(self)
        twin.options, twin.optionsDict = copy.copy(self.options), dict(self.optionsDict)
        twin._follower = Follower()
        return twin

    def toDict(self) -> dict[str, Any]:
        saved = super().toDict()
        return saved | {"timeLimit": 0} if self.timeLimit == 0 else saved  # PuLP takes 0 for "not set".

    to_dict = toDict

    def actualSolve(self, lp: Any, **kwargs: Any) -> Any:
        """Solve `lp`. Keywords given to `lp.solve` are options for this one solve."""
        solving.load_core()
        from hpr_backends._pulp.translation import Translation

        with PULP_VERSION.solving(lp) as clocks:
            given = {**self._listed_options(), **self.optionsDict, **kwargs}
            warm, log_path = given.pop("warmStart", None), given.pop("logPath", None)
            msg = given.pop("msg", self.msg if "verbose" not in given else False)
            time_limit = given.pop("timeLimit", self.timeLimit)
            options = checked(given, time_limit=time_limit)

            model = Translation(lp, relax=not self.mip)
            values = [variable.varValue for variable in model.variables] if warm else None
            solver = self._follower.solver_for(model.lp, model.layout, values)
            is_cold = warm is not None and not warm
            result = solving.solve(solver, options, is_cold=is_cold, log_to=[msg], log_path=log_path)

        if solving.has_point(result):
            model.load(result)
        lp.solverModel = result
        feasible, is_bound = solving.feasibility(result, options)
        return PULP_VERSION.finish(
            self, lp, result, feasible, result.dual_objective if is_bound else None, clocks
        )

    def _listed_options(self) -> Mapping[str, Any]:
        if isinstance(self.options, Mapping):
            return self.options
        entries = [self.options] if isinstance(self.options, str) else self.options
        # CBC's users write "name value".
        return parsed(" ".join(re.sub(r"^\s*(\w+)\s+(?=[^=]+$)", r"\1=", entry) for entry in entries))

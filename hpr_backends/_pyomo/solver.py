"""The solver in Pyomo's new interface."""

from __future__ import annotations

import contextlib
import datetime
import functools
import io
import math
import re
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pyomo.common.config import Bool, ConfigValue, Path
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager

from hpr_backends._pyomo.loader import Loader
from hpr_backends._pyomo.scipy_alone import import_scipy_alone
from hpr_backends._shared import solving
from hpr_backends._shared.layout import Follower
from hpr_backends._shared.options import checked

if TYPE_CHECKING:
    from hpr_backends._pyomo.translation import Translation
    from hpr_core import Result

CONDITIONS = {
    "OPTIMAL": TerminationCondition.convergenceCriteriaSatisfied,
    "INFEASIBLE": TerminationCondition.provenInfeasible,
    "UNBOUNDED": TerminationCondition.unbounded,
    "INFEASIBLE_OR_UNBOUNDED": TerminationCondition.infeasibleOrUnbounded,
    "TIME_LIMIT": TerminationCondition.maxTimeLimit,
    "ITERATION_LIMIT": TerminationCondition.iterationLimit,
    "INTERRUPTED": TerminationCondition.interrupted,
    "NUMERICAL_ERROR": TerminationCondition.error,
}
RAISE_OPTION = "raise_on_no_solution"


def with_own_settings(config: Any) -> Any:
    about = (
        "True starts from the variables' values, and False starts cold. If not set, solving the same "
        "model again starts from the last point."
    )
    config.declare("warmstart", ConfigValue(domain=Bool, description=about))
    config.declare("logfile", ConfigValue(domain=Path(), description="A file to write the log to."))
    about = "False makes a solve without a point return its status, as CBC and GLPK do. Also a solver option."
    config.declare(RAISE_OPTION, ConfigValue(default=True, domain=Bool, description=about))
    for name in ("rel_gap", "abs_gap"):
        config.declare(name, ConfigValue(description="A gap for integer variables. It has no effect."))
    return config


class HprLp(SolverBase):
    """The HPR-LP solver. `solver_options` takes the options of `hpr_core.solve`."""

    CONFIG = with_own_settings(SolverConfig())

    def __init__(self, **kwds: Any) -> None:
        SolverBase.__init__(self, **kwds)
        self._follower = Follower()
        import_scipy_alone()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _version()

    def solve(self, model: Any, **kwds: Any) -> Results:
        started, clock = datetime.datetime.now(datetime.UTC), time.perf_counter()
        solving.load_core()
        config = self._config_of_call(kwds)
        given = dict(config.solver_options.items())
        if config.threads:
            given.setdefault("threads", config.threads)
        must_have_point = _switch(given.pop(RAISE_OPTION, config[RAISE_OPTION]))
        options = checked(given, time_limit=config.time_limit)
        timer = config.timer or HierarchicalTimer()
        log = io.StringIO()

        with _timed(timer, "translate"):
            translation = self._translate(model, config, timer)
        values = translation.values() if config.warmstart else None
        with _timed(timer, "solve"):
            result = solving.solve(
                self._follower.solver_for(translation.lp, translation.layout, values),
                options,
                is_cold=config.warmstart is False,
                log_to=[log, *config.tee],
                log_path=config.logfile,
                column_name=translation.column_name,
            )
        StaleFlagManager.mark_all_as_stale()

        results = _results(translation, result, options)
        results.solver_name, results.solver_version = self.name, _version()
        results.solver_config, results.solver_log = config, log.getvalue()
        _raise_if_asked(config, result, must_have_point)
        if config.load_solutions and solving.has_point(result):
            with _timed(timer, "load"):
                results.solution_loader.load_solution()
        timing = results.timing_info
        timing.start_timestamp, timing.wall_time = started, time.perf_counter() - clock
        timing.hprlp_time, timing.timer = result.seconds, timer
        return results

    def _config_of_call(self, kwds: dict[str, Any]) -> Any:
        return self.config(value=kwds, preserve_implicit=True)

    def _translate(self, model: Any, config: Any, timer: HierarchicalTimer) -> Translation:
        from hpr_backends._pyomo.translation import translate

        return translate(model)


@functools.cache
def _version() -> tuple[int, ...]:
    import hpr_core

    return tuple(int(part) for part in re.findall(r"\d+", hpr_core.__version__)[:3])


def _switch(value: Any) -> bool:
    try:
        return Bool({"on": True, "off": False}.get(value.lower(), value) if isinstance(value, str) else value)
    except ValueError:
        raise ValueError(f"{RAISE_OPTION} must be True or False, got {value!r}") from None


@contextlib.contextmanager
def _timed(timer: HierarchicalTimer, phase: str) -> Iterator[None]:
    timer.start(phase)
    try:
        yield
    finally:
        timer.stop(phase)


def _results(translation: Translation, result: Result, options: dict[str, Any]) -> Results:
    results = Results()
    results.termination_condition = CONDITIONS[result.status.name]
    results.solution_loader = Loader(translation, result)
    results.extra_info.iteration_count = result.iterations
    results.extra_info.hprlp = result
    feasible, is_bound = solving.feasibility(result, options)
    if result.status.name == "OPTIMAL":
        results.solution_status = SolutionStatus.optimal
    elif solving.has_point(result):
        results.solution_status = SolutionStatus.feasible if feasible else SolutionStatus.unknown
    if translation.objective is not None and solving.has_point(result):
        maximize = translation.lp.maximize
        results.objective_bound = result.dual_objective if is_bound else math.inf if maximize else -math.inf
        if feasible:
            results.incumbent_objective = result.objective
            # Within the tolerance the two objectives can cross, which a bound must not.
            results.objective_bound = (max if maximize else min)(results.objective_bound, result.objective)
    return results


def _raise_if_asked(config: Any, result: Result, must_have_point: bool) -> None:
    outcome = f"hprlp ended with {result.status.name}: {result.message}"
    if config.raise_exception_on_nonoptimal_result and result.status.name != "OPTIMAL":
        raise NoOptimalSolutionError(f"{NoOptimalSolutionError.default_message} {outcome}")
    if must_have_point and config.load_solutions and not solving.has_point(result):
        advice = f"To have solve return instead, set solver.options[{RAISE_OPTION!r}] = False."
        raise NoFeasibleSolutionError(f"{NoFeasibleSolutionError.default_message} {outcome} {advice}")

"""Everything that differs between PuLP 3 (with 2.9) and PuLP 4."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpr_core import Result

pulp: Any = importlib.import_module("pulp")  # Untyped, as either line lacks some of the names used here.


class Pulp3:
    key = staticmethod(id)

    @staticmethod
    def add_terms(expression: Any, keys: list[int], coefficients: list[float]) -> None:
        keys.extend(map(id, expression.keys()))
        coefficients.extend(expression.values())

    @staticmethod
    def rows(problem: Any) -> list[Any]:
        rows = problem.constraints
        return rows() if callable(rows) else list(rows.values())

    @staticmethod
    def row_names(problem: Any) -> list[str]:
        """Return the rows' names. One that the user did not name has a name only here."""
        return list(problem._constraints if hasattr(problem, "_constraints") else problem.constraints)

    @staticmethod
    def has_sos(problem: Any) -> bool:
        return bool(problem.sos1 or problem.sos2)

    @staticmethod
    @contextlib.contextmanager
    def solving(problem: Any) -> Iterator[None]:
        """Hide the dummy term that PuLP adds to a constant objective, and would leave there on an error."""
        dummy = problem.dummyVar
        if dummy is None or problem.objective is None or not problem.objective.get(dummy):
            yield None
            return
        coefficient = problem.objective.pop(dummy)
        try:
            yield None
        except BaseException:
            if not (len(problem.objective) or problem.objective.constant or problem.objective.name):
                problem.objective = None
            raise
        problem.objective[dummy] = coefficient
        dummy.varValue = 0.0

    @staticmethod
    def finish(solver: Any, problem: Any, result: Result, feasible: bool, bound: Any, clocks: Any) -> Any:
        # PuLP 3 has no status for a limit. Optimal, as some of its interfaces say, would be untrue.
        status = {
            "OPTIMAL": pulp.LpStatusOptimal,
            "INFEASIBLE": pulp.LpStatusInfeasible,
            "UNBOUNDED": pulp.LpStatusUnbounded,
            "INFEASIBLE_OR_UNBOUNDED": pulp.LpStatusUndefined,
        }.get(result.status.name, pulp.LpStatusNotSolved)
        solution = None  # It follows from a decided status. For the others PuLP would say infeasible.
        if status in (pulp.LpStatusNotSolved, pulp.LpStatusUndefined):
            solution = pulp.LpSolutionIntegerFeasible if feasible else pulp.LpSolutionNoSolutionFound
        problem.assignStatus(status, solution)
        return status


class Pulp4:
    key = attrgetter("id")  # Variables and rows are handed out as new wrappers each time.

    @staticmethod
    def add_terms(expression: Any, keys: list[int], coefficients: list[float]) -> None:
        if hasattr(expression, "_constr"):  # A row's private handle spares a Python wrapper for each term.
            for variable, coefficient in expression._constr.items():
                keys.append(variable.id())
                coefficients.append(coefficient)
        else:
            for variable, coefficient in expression.items():
                keys.append(variable.id)
                coefficients.append(coefficient)

    @staticmethod
    def rows(problem: Any) -> list[Any]:
        return problem.constraints()

    @staticmethod
    def row_names(problem: Any) -> list[str]:
        return [row.name or f"_C{number}" for number, row in enumerate(problem.constraints(), 1)]

    @staticmethod
    def has_sos(problem: Any) -> bool:
        return bool(problem.has_sos())

    @staticmethod
    @contextlib.contextmanager
    def solving(problem: Any) -> Iterator[tuple[float, float]]:
        yield pulp.apis.core.clocks()

    @staticmethod
    def finish(solver: Any, problem: Any, result: Result, feasible: bool, bound: Any, clocks: Any) -> Any:
        name = result.status.name
        spelled = "Undefined" if name == "INFEASIBLE_OR_UNBOUNDED" else name.title().replace("_", "")
        status = pulp.LpSolveStatus[spelled]
        return solver.buildStats(problem, status, feasible, start=clocks, best_bound=bound)


PULP_VERSION: Any = Pulp4 if hasattr(pulp, "LpSolveStatus") else Pulp3

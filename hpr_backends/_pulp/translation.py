"""From a PuLP problem to the core's LP, and the answer back."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pulp

from hpr_backends._pulp.versions import PULP_VERSION, Pulp4
from hpr_backends._shared import integers, programs
from hpr_backends._shared.keys import places
from hpr_backends._shared.layout import Layout
from hpr_core import Result
from hpr_core.adapting import Floats, Indices, activities, by_rows


class Translation:
    def __init__(self, problem: Any, *, relax: bool) -> None:
        # A copy, since PuLP 3 hands out its own list and later sorts it in place.
        self.variables = variables = list(problem.variables())
        if not relax and PULP_VERSION.has_sos(problem):
            raise _refusal(
                "has SOS constraints", "CBC", "COIN_CMD" if PULP_VERSION is Pulp4 else "PULP_CBC_CMD"
            )
        self.rows = rows = PULP_VERSION.rows(problem)
        self.layout = Layout(problem, _keys(rows), _keys(variables), (rows, variables))
        objective = problem.objective
        self._rhs = -np.array([row.constant for row in rows], dtype=float)
        senses = np.array([row.sense for row in rows], dtype=int)
        self.lp = programs.named_program(
            lambda i: rows[i].name or str(i),
            lambda j: variables[j].name,
            c=0.0 if objective is None else self._costs(objective),
            A=by_rows(*self._terms(rows), (len(rows), len(variables))),
            col_lower=[-np.inf if (bound := v.lowBound) is None else bound for v in variables],
            col_upper=[np.inf if (bound := v.upBound) is None else bound for v in variables],
            offset=0.0 if objective is None else objective.constant,
            maximize=problem.sense == pulp.LpMaximize,
            **programs.row_bounds(self._rhs, senses != pulp.LpConstraintLE, senses != pulp.LpConstraintGE),
        )
        if not relax and (j := integers.first_unfixed(self.lp, self.integers())) is not None:
            raise _refusal(
                f"has integer variables that are not fixed, such as {variables[j].name!r}", "HiGHS", "HiGHS"
            )

    def integers(self) -> Indices:
        return np.flatnonzero([variable.cat != pulp.LpContinuous for variable in self.variables])

    def _costs(self, objective: Any) -> Floats:
        coefficients, columns, _ = self._terms([objective])
        return np.bincount(columns, coefficients, len(self.variables)).astype(float, copy=False)

    def _terms(self, expressions: list[Any]) -> tuple[Floats, Indices, list[int]]:
        """Return the terms of the expressions as compressed rows."""
        keys: list[int] = []
        coefficients: list[float] = []
        starts = [0]
        for expression in expressions:
            PULP_VERSION.add_terms(expression, keys, coefficients)
            starts.append(len(keys))
        columns = places(np.array(keys, dtype=np.int64), self.layout.column_keys)
        return np.array(coefficients, dtype=float), columns, starts

    def load(self, result: Result) -> None:
        for variable, value, cost in zip(self.variables, result.x.tolist(), result.z.tolist(), strict=True):
            variable.varValue = value
            variable.dj = cost
        slacks = self._rhs - activities(self.lp, result.x)
        for row, dual, slack in zip(self.rows, result.y.tolist(), slacks.tolist(), strict=True):
            row.pi = dual
            row.slack = slack


def _refusal(fault: str, solver: str, its_class: str) -> Exception:
    return pulp.PulpSolverError(
        f"HPRLP_CMD solves linear programs only, and this problem {fault}. Use {solver} instead: "
        f"problem.solve(pulp.{its_class}()). To solve the relaxation, use HPRLP_CMD(mip=False)."
    )


def _keys(objects: Iterable[Any]) -> Indices:
    return np.fromiter(map(PULP_VERSION.key, objects), np.int64)

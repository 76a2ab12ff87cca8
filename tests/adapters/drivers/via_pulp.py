import numpy as np
import pulp

import hpr_backends
from tests.adapters.drivers import Answer, finite, sides, terms

IS_PULP_4 = hasattr(pulp, "LpSolveStatus")
REFUSAL = pulp.PulpSolverError
STATUSES = {
    "OPTIMAL": "Optimal",
    "INFEASIBLE": "Infeasible",
    "UNBOUNDED": "Unbounded",
    "INFEASIBLE_OR_UNBOUNDED": "Undefined",
    "TIME_LIMIT": "TimeLimit" if IS_PULP_4 else "Not Solved",
    "ITERATION_LIMIT": "IterationLimit" if IS_PULP_4 else "Not Solved",
    "INTERRUPTED": "Interrupted" if IS_PULP_4 else "Not Solved",
    "NUMERICAL_ERROR": "NumericalError" if IS_PULP_4 else "Not Solved",
}


def variable(problem, name, lower=None, upper=None, cat="Continuous"):
    make = getattr(problem, "add_variable", pulp.LpVariable)
    return make(name, lower, upper, cat)


def constraints(problem):
    return problem.constraints() if callable(problem.constraints) else list(problem.constraints.values())


def status_of(outcome):
    return outcome.status.name if IS_PULP_4 else pulp.LpStatus[outcome]


def build(lp):
    """The problem, its variables, and the LP's row for each of its constraints."""
    problem = pulp.LpProblem("test", pulp.LpMaximize if lp.maximize else pulp.LpMinimize)
    bounds = zip(lp.col_lower, lp.col_upper, strict=True)
    x = [variable(problem, f"x{j}", finite(lower), finite(upper)) for j, (lower, upper) in enumerate(bounds)]
    if lp.c.any() or lp.offset:
        problem += pulp.lpSum(c * x[j] for j, c in enumerate(lp.c.tolist()) if c) + lp.offset
    origins = []
    for sign, (rows, right_sides) in sides(lp).items():
        for i, rhs in zip(rows.tolist(), right_sides.tolist(), strict=True):
            body = pulp.lpSum(a * x[j] for j, a in terms(lp, i) or [(0, 0.0)])
            problem += body == rhs if sign == "==" else body <= rhs if sign == "<=" else body >= rhs
            origins.append(i)
    return problem, x, origins


def solve(lp, **options):
    problem, x, origins = build(lp)
    status = status_of(problem.solve(hpr_backends.HPRLP_CMD(msg=False, **options)))
    if all(v.varValue is None for v in x):
        return Answer(status)
    y = np.zeros(lp.A.shape[0])
    np.add.at(y, origins, [row.pi for row in constraints(problem)])
    objective = 0.0 if problem.objective is None else pulp.value(problem.objective)
    return Answer(status, np.array([v.varValue for v in x]), y, np.array([v.dj for v in x]), objective)


def solve_integer():
    problem = pulp.LpProblem("test", pulp.LpMaximize)
    problem += 1 * variable(problem, "x", 0, 1.5, "Integer")
    problem.solve(hpr_backends.HPRLP_CMD(msg=False))

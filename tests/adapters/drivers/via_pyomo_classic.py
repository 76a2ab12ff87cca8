import pyomo.environ as pyo

from tests.adapters.drivers import Answer, via_pyomo

REFUSAL = via_pyomo.REFUSAL
STATUSES = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
    "INFEASIBLE_OR_UNBOUNDED": "infeasibleOrUnbounded",
    "TIME_LIMIT": "maxTimeLimit",
    "ITERATION_LIMIT": "maxIterations",
    "INTERRUPTED": "resourceInterrupt",
    "NUMERICAL_ERROR": "error",
}


def solve(lp, **options):
    model = via_pyomo.build(lp)
    results = pyo.SolverFactory("hprlp").solve(model, options=options, load_solutions=False)
    status = str(results.solver.termination_condition)
    if not len(results.solution):
        return Answer(status)
    model.solutions.load_from(results)
    return via_pyomo.read(model, status)


def solve_integer():
    pyo.SolverFactory("hprlp").solve(via_pyomo.integer_model())

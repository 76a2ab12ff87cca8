"""A program that uses another solver prints, warns and fails the same with and without our import."""

import re
import subprocess
import sys

import pytest

from tests.adapters.test_registration import MODULES

PRELUDE = """
import logging, pickle, traceback, warnings
warnings.simplefilter("always")
logging.basicConfig(format="%(name)s %(filename)s:%(lineno)d %(message)s")

def attempt(action, *args, **kwargs):
    try:
        print(action(*args, **kwargs))
    except Exception:
        traceback.print_exc()
"""
# What the program takes from its modeler before a late `import hpr_backends`, and what it does after.
PROGRAMS = {
    "cvxpy": (
        "from cvxpy import Problem",
        """
x, p = cvxpy.Variable(2, bounds=[-4, 4]), cvxpy.Parameter(value=2.0)
not_dpp = Problem(cvxpy.Minimize(p * p * cvxpy.norm1(x - 1)), [x >= 2])
attempt(lambda: (round(not_dpp.solve(), 4), not_dpp.solver_stats.solver_name))
attempt(lambda: sorted(not_dpp.get_problem_data("SCIPY")[0]))
conic = Problem(cvxpy.Minimize(cvxpy.norm(x) + cvxpy.log_sum_exp(x)), [x >= 1])
attempt(lambda: (round(conic.solve(), 4), conic.solver_stats.solver_name))
attempt(lambda: round(conic.solve(solver="SCS", max_iters=2), 4))
attempt(Problem(cvxpy.Minimize(cvxpy.norm(cvxpy.Variable(2)))).solve, solver="SCIPY")
attempt(Problem(cvxpy.Maximize(cvxpy.norm(x))).solve)
whole = Problem(cvxpy.Minimize(cvxpy.Variable(integer=True, bounds=[0.5, 3])))
attempt(lambda: (whole.solve(), whole.solver_stats.solver_name))
""",
    ),
    "linopy": (
        "from linopy.solvers import SolverName; highs = SolverName.Highs",
        """
model = linopy.Model()
x = model.add_variables(0, 1, name="x")
model.add_objective(1 * x)
attempt(model.compute_infeasibilities)
attempt(model.solve, output_flag=False, io_api="direct")
print(model.solver.solver_name is highs, SolverName is linopy.solvers.SolverName)
print(pickle.loads(pickle.dumps(highs)) is highs, {highs: 1}.get(linopy.solvers.SolverName("highs")))
model.add_constraints(x >= 2, name="floor")
attempt(model.solve, "highs", output_flag=False, io_api="direct")
attempt(model.print_infeasibilities)
attempt(model.solve, "unknown")
""",
    ),
    "pulp": (
        "from pulp import LpProblem",
        """
problem = LpProblem("a plan")
problem += 1 * getattr(problem, "add_variable", pulp.LpVariable)("x", 2)
attempt(lambda: (problem.solve(pulp.HiGHS(msg=False)), problem.objective.value())[1])
print(type(pulp.LpSolverDefault).__name__, pulp.listSolvers(onlyAvailable=True)[0])
attempt(problem.solve, pulp.GLPK_CMD(path="absent"))
""",
    ),
    "qpsolvers": (
        "from qpsolvers import solve_ls, solve_qp; import numpy as np",
        """
P, q, first = np.eye(2), np.ones(2), qpsolvers.available_solvers[0]
attempt(lambda: (first, solve_qp(P, q, lb=-q / 2, solver=first).round(3)))
attempt(lambda: solve_ls(P, q, ub=q / 2, solver="highs", initvals=q).round(3))
attempt(solve_qp, P, q, G=P, solver="highs")
""",
    ),
    "pyomo": (
        "from pyomo.environ import ConcreteModel, Objective, SolverFactory, Var",
        """
model = ConcreteModel()
model.x = Var(bounds=(2, 3), initialize=9)
model.cost = Objective(expr=model.x)
attempt(lambda: (SolverFactory("highs").solve(model, keepfiles=True).solver.status, model.x.value))
attempt(SolverFactory("highs").solve, model, suffixes=["dual"])
""",
    ),
}
OURS = "import hpr_backends"


def output(folder, *lines):
    (folder / "program.py").write_text("\n".join([PRELUDE, *lines]))
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    # A traceback through one of our wrappers shows its frame.
    return done.stdout.decode(), re.sub(r'  File ".*hpr_backends.*\n(    .*\n)*', "", done.stderr.decode())


@pytest.mark.parametrize("package", PROGRAMS)
def test_in_either_order_and_with_a_version_that_we_refuse(package, tmp_path):
    pytest.importorskip(package)
    early, rest = PROGRAMS[package]

    def run(before="", after=""):
        return output(tmp_path, before, f"import {MODULES[package]}", early, after, rest)

    alone = run()
    assert "Traceback" in alone[1]
    assert run(before=OURS) == alone
    assert run(after=OURS) == alone
    old = f"real, {package}.__version__ = {package}.__version__, '0.1'; {OURS}; {package}.__version__ = real"
    assert run(after=old)[0] == alone[0]  # Here our wrapper of `solve` is blamed for its warnings.


def test_a_modeler_that_fails_on_import(tmp_path):
    (tmp_path / "pulp.py").write_text("raise OSError('broken')")
    program = "def load():\n    import pulp\nattempt(load)"
    alone, ours = (output(tmp_path, line, program)[1].splitlines() for line in ("", OURS))
    assert alone[-1] == "OSError: broken"
    assert [line for line in ours if "<frozen importlib" not in line] == alone

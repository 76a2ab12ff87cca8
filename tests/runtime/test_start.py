"""A program loads what it uses, and no more."""

import subprocess
import sys

import pytest

SOLVE = "import hpr_core as h; lp = h.LinearProgram([1, 2], [[1, 1], [1, 3]], 1)\n"
PYOMO = """
import pyomo.environ as pyo, hpr_backends
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(1, 2)); m.cost = pyo.Objective(expr=m.x)
pyo.SolverFactory("hprlp").solve(m)
"""


def printed(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def loaded(code):
    return set(printed(f"{code}\nimport sys; print(*sys.modules)").split())


@pytest.fixture(autouse=True, scope="module")
def compiled():
    printed(SOLVE + "h.solve(lp)")


def test_a_solve_loads_no_compiler_and_no_other_way_in():
    unused = {"numba", "highspy", "scipy.linalg", "hpr_core.files", "hpr_core.batch", "hpr_core.questions"}
    unused |= {"hpr_core.iteration", "hpr_core.crossover"}
    unused |= {"llvmlite", "hpr_core.runtime.compiler"} if sys.platform == "linux" else set()
    assert unused & loaded(SOLVE + "h.solve(lp)") == set()


def test_the_kernels_load_before_a_clock_starts_and_not_for_the_version():
    report = "from hpr_core.runtime import library; print(library.loaded.cache_info().currsize)"
    for name in ("solve", "solve_batch", "strong_branch", "tighten_bounds", "conflict"):
        assert printed(f"from hpr_core import {name}; {report}") == "1\n"
    assert printed(f"from hpr_core import cli; cli.main(['--version']); {report}").endswith("\n0\n")


def test_the_collector_is_left_as_it_was():
    assert printed(f"import gc\n{SOLVE}print(gc.isenabled())") == "True\n"
    assert printed(f"import gc; gc.disable()\n{SOLVE}print(gc.isenabled())") == "False\n"


def test_pyomo_loads_the_rest_of_scipy_only_for_itself():
    pytest.importorskip("pyomo")
    assert "scipy.stats" not in loaded(PYOMO)
    assert "scipy.stats" in loaded(PYOMO + "from pyomo.common.dependencies import scipy; scipy.sparse.eye(1)")


def test_ctrl_c_works_without_the_private_signal_module():
    code = f"""
import signal, sys
sys.modules["_signal"] = None
{SOLVE}
ctrl_c = lambda progress: signal.raise_signal(signal.SIGINT)
print(h.solve(lp, polish=False, presolve=False, callback=ctrl_c).status.name)
print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
    assert printed(code) == "INTERRUPTED\nTrue\n"

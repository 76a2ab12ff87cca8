import importlib
import unittest

import pytest

import hpr_backends
from tests.adapters.drivers import driver

IS_PULP_4 = driver("pulp").IS_PULP_4
shipped = importlib.import_module("pulp.tests.solver_common" if IS_PULP_4 else "pulp.tests.test_pulp")

# The tests that need no integers and no other solver's files or options. Each line of PuLP has most of them.
WANTED = (
    "test_colum_based_empty",
    "test_column_based",
    "test_continuous",
    "test_divide",
    "test_dual_variables",
    "test_elastic",
    "test_empty",
    "test_export_dict_LP",
    "test_export_dict_max",
    "test_export_json_LP",
    "test_export_solver",
    "test_fractional",
    "test_infeasible",
    "test_invalid_var_names",
    "test_long",
    "test_msg_arg",
    "test_no_objective",
    "test_relaxed_mip",
    "test_repeated_name",
    "test_sequential_solve",
    "test_timeLimit",
    "test_unbounded",
    "test_unset_objective",
    "test_variable_as_objective",
    "test_zero_constraint",
)
NAMES = [name for name in dir(shipped.BaseSolverTest.PuLPTest) if name.startswith(WANTED)]
# PuLP 3 runs the body of these only for solvers that it knows by name.
DISGUISES = {
    "test_colum_based_empty_constraints": "PYGLPK",
    "test_column_based_modelling_resolve": "COINMP_DLL",
    "test_dual_variables_reduced_costs": "HiGHS",
    "test_sequential_solve": "GUROBI",
}


def test_the_tests_are_still_there():
    assert len(NAMES) >= 20


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", NAMES)
def test_shipped_test(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    class Case(shipped.BaseSolverTest.PuLPTest):
        solveInst = hpr_backends.HPRLP_CMD

    if IS_PULP_4:
        enabled = shipped.PulpTestConfig(skip=False)
        Case.pulp_test_overrides = {name: enabled, "test_repeated_name": shipped.ALLOW_REPEATED_VAR_NAMES}
    case = Case(name)
    try:
        case.setUp()
        if not IS_PULP_4:
            case.solver.name = DISGUISES.get(name, case.solver.name)
        getattr(case, name)()
    except unittest.SkipTest as skip:
        pytest.fail(f"the test skipped itself: {skip}")

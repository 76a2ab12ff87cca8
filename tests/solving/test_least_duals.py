from types import SimpleNamespace

import numpy as np
import pytest

from hpr_core import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.solving.finishers.least_duals import shrink
from hpr_core.termination.criteria import TerminationCriteria
from hpr_core.termination.matrices import Matrices
from hpr_core.termination.outcomes import Optimal


@pytest.mark.parametrize(
    ("violation", "excess", "is_shrunk"), [(0, 2e-5, True), (1e-7, 0.5, True), (1e-7, 2e-5, False)]
)
def test_only_an_excess_beyond_the_accuracy_of_the_solve_costs_a_second_verdict(violation, excess, is_shrunk):
    """The first row forces two columns to 0, and its least dual is -2."""
    lp = LinearProgram([-1, -2, 1], [[1, 1, 0], [0, 0, 1]], [-np.inf, 1], [0, np.inf])
    test = TerminationCriteria(Model.of(lp), 1e-6, Ranks(), Team(1), Matrices(Model.of(lp), Ranks()))
    point = test.assess(np.array([0, 0, 1.0 - violation]), np.array([-2 - excess, 1]))
    found = shrink(SimpleNamespace(original_criteria=test), Optimal(point)).point
    assert (found is not point) == is_shrunk
    assert found.y == pytest.approx([-2, 1] if is_shrunk else point.y, rel=1e-12)

"""A huge LP gets presolve only if a quick look finds somewhere to begin."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import families
from hpr_core import Status, solve
from hpr_core.costs import choices
from hpr_core.preparation.presolve import presolver
from tests import disguises


def with_rows(lp, rows, lower, upper):
    return disguises.with_rows(lp, rows, np.full(rows.shape[0], lower), np.full(rows.shape[0], upper))


LP = replace(families.set_cover(20_000), col_upper=1.0)
ROWS = sp.random_array((20, len(LP.c)), density=0.01, format="csr", random_state=0).sign()
WITH_FOOTHOLD = {
    "parallel rows": with_rows(LP, 2 * LP.A[:20], 1.0, np.inf),
    "redundant rows": with_rows(LP, ROWS, -1.0, np.inf),
    "forcing rows": with_rows(LP, ROWS[:10], -np.inf, 0.0),
    "short rows": with_rows(LP, sp.eye_array(20, len(LP.c)), -np.inf, 0.5),
    "unlocked columns": replace(LP, c=np.where(np.arange(len(LP.c)) < 20, -1.0, LP.c)),
    "one conflict": with_rows(LP, ROWS[:1], 1e3, np.inf),
}


@pytest.fixture
def tables(monkeypatch):
    """Every LP counts as huge. The list gets an entry for each that is presolved."""
    made, tables_of = [], presolver.tables_of
    monkeypatch.setattr(choices, "FREE_PRESOLVE", 0)
    monkeypatch.setattr(presolver, "tables_of", lambda *given: made.append(1) or tables_of(*given))
    return made


def test_an_lp_without_one_is_not_presolved(tables):
    assert solve(LP, polish=False, vertex=False).status is Status.OPTIMAL
    assert not tables


@pytest.mark.parametrize("name", WITH_FOOTHOLD)
def test_each_kind_is_found(tables, name):
    solve(WITH_FOOTHOLD[name], polish=False, vertex=False, max_iterations=1)
    assert tables

"""A vertex that misses the tolerance only by the rounding of a huge sum."""

import numpy as np

from hpr_core import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.termination.huge_rows import mended


def test_a_small_basic_column_takes_up_what_the_huge_ones_cannot():
    A, b = np.array([[1, -1, 1, 1], [0, 0, 0.1, 0]]), np.array([1 + 1.4e-8, 0.1])
    model, x = Model.of(LinearProgram(np.zeros(4), A, b, b)), np.array([3e8, 3e8, 1.0, 0.0])
    new = mended(model, x, np.array([True, True, True, False]), 0.5)
    assert np.linalg.norm(model.A @ new - b) < 2e-9
    assert new[[0, 1, 3]].tolist() == [3e8, 3e8, 0.0]


def test_the_rows_are_summed_as_the_stopping_test_sums_them(monkeypatch):
    """SciPy's product rounds otherwise where it fuses its multiplications. Here it sees no error at all."""
    A, b = np.array([[1.0, -1, 1]]), np.array([1 + 1.4e-8])
    model = Model.of(LinearProgram(np.zeros(3), A, b, b))
    monkeypatch.setattr(type(model.A), "__matmul__", lambda *_: b)
    assert mended(model, np.array([3e8, 3e8, 1.0]), np.ones(3, bool), 0.5).tolist() == [3e8, 3e8, b[0]]

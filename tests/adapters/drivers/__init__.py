"""One way to solve an LP through every modeler, so that the same tests can drive them all.

    answer = driver("pulp").solve(lp, device="cpu")

Each driver states the LP as a user of its modeler would, and reads the answer back from the model. It has:

- `solve(lp, **options)`, which returns an `Answer`;
- `STATUSES`, the modeler's own status for the name of each `hpr_core.Status`;
- `solve_integer()`, which tries a small integer model, and `REFUSAL`, the exception that must follow.
"""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

PACKAGES = {
    "pyomo": "pyomo",
    "pyomo_classic": "pyomo",
    "cvxpy": "cvxpy",
    "pulp": "pulp",
    "linopy": "linopy",
    "linprog": "scipy",
}
MODELERS = tuple(PACKAGES)


@dataclass
class Answer:
    """In the core's signs. A part is None where the modeler holds no point, or has no place for it."""

    status: Any
    x: Any = None
    y: Any = None
    z: Any = None
    objective: float | None = None


def driver(name):
    """The driver module for one of `MODELERS`. Skips the test if that modeler is not installed."""
    pytest.importorskip(PACKAGES[name])
    importlib.import_module("hpr_backends")
    return importlib.import_module(f"{__name__}.via_{name}")


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def terms(lp, row):
    """The pairs (column, coefficient) of a row."""
    span = slice(*lp.A.indptr[row : row + 2])
    return list(zip(lp.A.indices[span].tolist(), lp.A.data[span].tolist(), strict=True))


def sides(lp):
    """For modelers without range rows: for each of "==", "<=" and ">=", its rows and their right sides."""
    equal = lp.row_lower == lp.row_upper
    kinds = {
        "==": (equal, lp.row_upper),
        "<=": (~equal & np.isfinite(lp.row_upper), lp.row_upper),
        ">=": (~equal & np.isfinite(lp.row_lower), lp.row_lower),
    }
    return {sign: (np.flatnonzero(chosen), rhs[chosen]) for sign, (chosen, rhs) in kinds.items()}

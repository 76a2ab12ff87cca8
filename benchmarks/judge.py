"""The one check that every solver's answer must pass.

It calls no BLAS, whose threads would go on spinning while the next solver is timed.
"""

from typing import Any, NamedTuple

import numpy as np

from hpr_core import LinearProgram

ALLOWANCE = 10  # Solvers measure their errors in slightly different ways.


class Answer(NamedTuple):
    claims_optimal: bool
    x: Any
    y: Any
    z: Any
    s: Any = None  # The cones' duals.


def is_right(lp: LinearProgram, answer: Answer, tolerance: float) -> bool:
    return bool(answer.claims_optimal) and error(lp, answer) <= ALLOWANCE * tolerance


def error(lp: LinearProgram, answer: Answer) -> float:
    """The worst relative residual of hpr-relationships (4.1), with the solver's z or with c + Qx - A'y."""
    x = np.clip(answer.x, lp.col_lower, lp.col_upper)
    y, row_value = _feasible_part(np.array(answer.y), lp.row_lower, lp.row_upper)
    pull = 0 * x if lp.Q is None else lp.Q @ x
    activity, reduced = lp.A @ x, lp.c + pull - lp.A.T @ y
    objective = np.sum((lp.c + pull / 2) * x) + lp.offset
    costs = max(_norm(lp.c), _norm(pull))
    b = np.nan_to_num(np.abs([lp.row_lower, lp.row_upper]), posinf=0).max(axis=0)
    violations = np.clip(activity, lp.row_lower, lp.row_upper) - activity
    if hasattr(lp, "G"):
        s, slacks = np.array(answer.s), lp.G @ x + lp.h
        s = s + _in_cones(-s, lp)  # By Moreau's theorem, that is the nearest point of the dual cones.
        reduced, row_value = reduced - lp.G.T @ s, row_value - np.sum(lp.h * s)
        violations, b = np.append(violations, slacks - _in_cones(slacks, lp)), np.append(b, lp.h)
    primal = _norm(violations) / (1 + _norm(b))
    errors = []
    for candidate in (np.array(answer.z), reduced):
        z, col_value = _feasible_part(candidate, lp.col_lower, lp.col_upper)
        bound = lp.offset + row_value + col_value - np.sum(pull * x) / 2
        gap = abs(objective - bound) / (1 + abs(objective) + abs(bound))
        errors.append(np.max([primal, _norm(reduced - z) / (1 + costs), gap]))
    return float(np.min(errors))


def _feasible_part(dual: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
    """The duals whose signs select a finite bound, and their share of the dual objective."""
    bound = np.where(dual > 0, lower, upper)
    usable = np.isfinite(bound)
    return dual * usable, np.sum(dual[usable] * bound[usable])


def _in_cones(vector: np.ndarray, lp: Any) -> np.ndarray:
    """The projection. For the other kinds it is the solver's, which the tests hold to Moreau's conditions."""
    own, others = np.split(vector, [lp.soc.sum()])
    if len(others):
        from hpr_core.cones.table import Cones

        others = Cones.of(lp.soc[:0], lp.exp, lp.power).projected(others)
    return np.append(_in_second_order(own, lp.soc), others)


def _in_second_order(vector: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The projection, which drops each cone's negative eigenvalues."""
    owners, heads = np.arange(len(sizes)).repeat(sizes), np.cumsum(sizes) - sizes
    norms = np.sqrt(np.bincount(np.delete(owners, heads), np.delete(vector, heads) ** 2, len(sizes)))
    upper, lower = np.maximum(vector[heads] + norms, 0), np.maximum(vector[heads] - norms, 0)
    projected = vector * np.where(lower > 0, 1.0, upper / np.maximum(2 * norms, 1e-200))[owners]
    projected[heads] = (upper + lower) / 2
    return projected


def _norm(vector: np.ndarray) -> float:
    return np.sqrt(np.sum(vector**2))

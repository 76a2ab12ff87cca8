"""From a Farkas ray to one whose rows are all needed.

A first-order ray uses nearly every row that could take part. An LP whose optimum is a sparse ray removes most
of them at once. Then a deletion filter tries the LP without each that is left.
"""

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.questions.rotation import needed_rows
from hpr_core.questions.subsystems import Subsystems
from hpr_core.result.status import Status

# Iterations for each trial. One hard trial must not hold up the easy ones.
ITERATION_RANGE = (10_000, 300_000)
SHRINKING = 0.9  # Another sparse ray is sought while the last had at most this share of the rows.
SUPPORT_CUTOFFS = (1e-5, 1e-8, 1e-11, 0.0)


def thinned(subsystems: Subsystems, ray: Floats) -> tuple[Floats, bool]:
    """Return the thinnest ray found, and whether each of its rows was shown to be needed."""
    ray, needed = _sparser(subsystems, ray), np.zeros(len(ray), bool)
    for patience in ITERATION_RANGE:
        settled, count = needed.copy(), 1
        while not subsystems.is_stopped:
            rows = np.flatnonzero(ray)
            if len(rows) == 1:
                return ray, True
            if not len(candidates := rows[~settled[rows]]):
                break
            subsystems.report(len(rows), int(np.count_nonzero(needed[rows])))
            dropped = candidates[np.argsort(_weights(subsystems, candidates, ray), kind="stable")[:count]]
            kept = np.setdiff1d(rows, dropped, assume_unique=True)
            trial, x = subsystems.solve_part(kept, patience)
            if trial.status is Status.INFEASIBLE and trial.ray is not None:
                ray, count = _sparser(subsystems, subsystems.spread(kept, trial.ray)), 2 * count
            elif len(dropped) > 1:
                count = len(dropped) // 2
            else:
                settled[dropped] = True
                if trial.status is Status.OPTIMAL:
                    found = needed_rows(subsystems.lp, rows, dropped[0], x, needed)
                    settled[found] = needed[found] = True
    return ray, bool(needed[ray != 0].all())


def _weights(subsystems: Subsystems, rows: Indices, ray: Floats) -> Floats:
    """Return each row's part in the ray, whatever its units."""
    return np.abs(ray[rows]) * _sizes(subsystems.lp.A[rows])


def _sizes(A: sp.csr_array) -> Floats:
    sizes = abs(A) @ np.ones(A.shape[1])
    return sizes + (sizes == 0)


def _sparser(subsystems: Subsystems, ray: Floats) -> Floats:
    """Return a sparser ray. Weights that grow as a row's part shrinks push the small parts to 0."""
    rounds = 0
    while len(rows := np.flatnonzero(ray)) > 1 and not subsystems.is_stopped:
        subsystems.log.say(f"{len(rows):,} rows in conflict after {subsystems.clock.seconds():.2f} s")
        parts = _weights(subsystems, rows, ray)
        penalties = 1 / np.sqrt(0.01 + parts / parts.max()) if rounds else 1.0
        if (found := _cheapest_ray(subsystems, rows, penalties)) is None:
            break
        ray, rounds = found, rounds + 1
        if np.count_nonzero(ray) > SHRINKING * len(rows):
            break
    return ray


def _cheapest_ray(subsystems: Subsystems, rows: Indices, penalties: Floats | float) -> Floats | None:
    """Minimise t, where each row may be violated by t times its penalty.

    The duals are the ray with the least weighted 1-norm. Penalties that all differ make it a vertex of the
    set of rays, and so a sparse one.
    """
    part = subsystems.part(rows)
    sizes = _sizes(part.A)
    penalties = sizes * penalties * np.random.default_rng(0).uniform(1, 2, len(rows))
    lower, upper = np.flatnonzero(np.isfinite(part.row_lower)), np.flatnonzero(np.isfinite(part.row_upper))
    sides, signs = np.append(lower, upper), np.repeat([1.0, -1.0], [len(lower), len(upper)])
    elastic = LinearProgram(
        np.append(part.c, 1.0),
        sp.hstack([sp.diags_array(signs) @ part.A[sides], penalties[sides, None]]),
        row_lower=np.append(part.row_lower[lower], -part.row_upper[upper]),
        col_lower=np.append(part.col_lower, 0.0),
        col_upper=np.append(part.col_upper, np.inf),
    )
    y = np.bincount(sides, signs * subsystems.solve(elastic, ITERATION_RANGE[0]).y, len(rows))
    parts = np.abs(y) * sizes
    for level in SUPPORT_CUTOFFS:
        if (ray := subsystems.proof(rows, np.where(parts > level * parts.max(), y, 0.0))) is not None:
            return ray
    return None

"""The stopping test's passes over the rows and the columns. `criteria.py` gives the sums their meaning."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Flags, Floats, Floats2D, Indices, Out
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.problem.round_off import CANCELLED
from hpr_core.runtime.host_matrix import precise_row_sum
from hpr_core.runtime.kernels import kernel
from hpr_core.runtime.team import Team, count_parts

# The parts do not depend on the threads, so the sums do not.
TEST_PART_ENTRIES, MOST_TEST_PARTS = (300_000, 32)
TINY = float(np.finfo(float).tiny)


class KktSums(NamedTuple):
    """Over the rows, whose errors are their violations, or the columns, whose errors are in A'y + z = c."""

    error: float  # error^2
    size: float  # Rows: the activity, within its bounds, squared. Columns: c x.
    support: float  # Each dual value times the bound that its sign selects.
    weighted_violation: float  # Each error times its dual, or its x.
    excess: float  # error^2, where the error is over the bound on its own rounding.
    terms: float  # Rows: |y|'|A||x|. Columns: |c|'|x|.
    bought: float  # Rows: each dual times its bound less the activity.
    quadratic_terms: float  # Columns: |x|'|Q||x|,
    xqx: float  # x'Qx,
    qx_squares: float  # and |Qx|^2.
    worst: float  # The largest error beside the size of its own terms,
    worst_index: float  # and whose it is.


SUMS = len(KktSums._fields)


def in_parts(run: Callable[..., None], arguments: tuple, extent: int, work: int, team: Team) -> KktSums:
    if work < 2 * TEST_PART_ENTRIES:
        run(*arguments, sums := np.empty(SUMS), 0, extent)
        return KktSums._make(sums.tolist())
    parts = count_parts(work, TEST_PART_ENTRIES, MOST_TEST_PARTS)
    out = np.empty((parts, SUMS))
    team.map_parts(parts, lambda k: run(*arguments, out[k], k * extent // parts, (k + 1) * extent // parts))
    return KktSums(*out[:, :-2].sum(axis=0).tolist(), *out[out[:, -2].argmax(), -2:].tolist())


@kernel
def over_rows(
    starts: Indices, indices: Indices, values: Floats, lower: Floats, upper: Floats, x: Floats, y: Floats,
    signed: Out[Floats], slacks: Out[Floats], unit: float, blank: Flags, out: Out[Floats],
    first: int, last: int,
) -> None:  # fmt: skip
    """Sum the rows' violations.

    `signed` gets y, with 0 wherever its sign would select an infinite bound. `slacks` gets the distance to
    that bound, as a share of the row's size. Without `blank`, the empty rows are the blank ones.
    """
    errors = size = support = weighted = excess = objective_terms = bought = worst = worst_index = 0.0
    for i in range(first, last):
        activity = terms = entries = 0.0
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            term = values[e] * x[np.uint64(indices[e])]
            activity, terms, entries = activity + term, terms + abs(term), entries + abs(values[e])
        inside = lower[i] if activity < lower[i] else activity
        inside = upper[i] if inside > upper[i] else inside
        error, bound = abs(activity - inside), lower[i] if y[i] > 0 else upper[i]
        signed[i] = y[i] if abs(bound) < np.inf else 0.0
        errors, size = errors + error * error, size + inside * inside
        weighted += error * abs(signed[i])
        if signed[i]:
            support, bought = support + y[i] * bound, bought + y[i] * (bound - activity)
        excess += error * error if error > SUM_ERROR * terms else 0.0
        objective_terms += terms * abs(signed[i])
        is_blank = blank[i] if len(blank) else entries == 0
        own = unit * (1.0 if is_blank or entries > 1.0 else entries) + terms + TINY
        slacks[i] = min(1.0, abs(inside - bound) / own) if signed[i] else 0.0
        if error / own > worst:
            worst, worst_index = error / own, float(i)
    sums = errors, size, support, weighted, excess, objective_terms, bought, 0.0, 0.0, 0.0
    for field, value in enumerate((*sums, worst, worst_index)):
        out[field] = value


@kernel
def over_columns(
    Q: tuple[Indices, Indices, Floats], c: Floats, lower: Floats, upper: Floats, x: Floats,
    products: Floats2D, z: Out[Floats], sizes: Out[Floats], units: tuple[float, Floats, Flags], x_unit: float,
    is_strict: bool, out: Out[Floats], first: int, last: int,
) -> None:  # fmt: skip
    """Sum the columns' dual errors, and set the reduced costs `z` and the `sizes` of their terms.

    `products` has A'y, |A|'|y| and the sum of |a| for each column. `units` are those of a cost, Q's share in
    each column's, and the columns that have none. If the test `is_strict`, a column's own error is its
    relative reduced cost times its relative distance from the bound that this selects, which is 1 at most.
    """
    errors = size = support = weighted = excess = objective_terms = quadratic_terms = worst = worst_index = (
        0.0
    )
    (unit, curved, blank), xqx, qx_squares = units, 0.0, 0.0
    for j in range(first, last):
        dual_value, terms, entries = products[j, 0], abs(c[j]) + products[j, 1], products[j, 2]
        if len(Q[2]):  # Under a large weight, its terms all but cancel.
            image, image_terms = precise_row_sum(Q, j, x)
            dual_value, terms, entries = dual_value - image, terms + image_terms, entries + curved[j]
            xqx, qx_squares = xqx + x[j] * image, qx_squares + image * image
            quadratic_terms += abs(x[j]) * image_terms
        reduced = c[j] - dual_value
        bound = lower[j] if reduced > 0 else upper[j]
        # A reduced cost at a far bound would turn rounding errors into a huge gap.
        z[j] = reduced if abs(x[j] - bound) <= abs(x[j]) + CANCELLED * x_unit else 0.0
        error = abs(reduced - z[j])
        errors, size = errors + error * error, size + c[j] * x[j]
        weighted += error * abs(x[j])
        support += z[j] * bound if abs(bound) < np.inf else 0.0
        excess += error * error if error > SUM_ERROR * terms else 0.0
        objective_terms += abs(c[j] * x[j])
        sizes[j] = unit * (1.0 if (len(blank) and blank[j]) or entries > 1.0 else entries) + terms + TINY
        share = error / sizes[j]
        if is_strict:
            share = abs(reduced) / sizes[j] * min(1.0, abs(x[j] - bound) / (x_unit + abs(x[j])))
        if share > worst:
            worst, worst_index = share, float(j)
    sums = errors, size, support, weighted, excess, objective_terms, 0.0, quadratic_terms, xqx, qx_squares
    for field, value in enumerate((*sums, worst, worst_index)):
        out[field] = value


@kernel
def slack_duals(
    starts: Indices, indices: Indices, values: Floats, y: Floats, sizes: Floats, least: float,
    slacks: Out[Floats],
) -> int:  # fmt: skip
    """Turn each row's relative slack into its error in complementarity, and return the worst row.

    That error is the slack times the largest share of a column's size that the row's dual makes up. A slack
    under `least` is left as it is.
    """
    worst = 0
    for i in range(len(y)):
        if slacks[i] > least:
            share = 0.0
            for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                share = max(share, abs(values[e]) / sizes[np.uint64(indices[e])])
            slacks[i] = slacks[i] * share * abs(y[i])
        worst = i if slacks[i] > slacks[worst] else worst
    return worst

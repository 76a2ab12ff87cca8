"""The least-squares fit behind `Units`: exponents for the rows and columns that bring the entries near 1.

Given the columns' exponents, each row's is a weighted mean. So conjugate gradients run on the columns alone,
and a step is one pass over the matrix.
"""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Flags, Floats, Int32s, Int64s, Out, Poll
from hpr_core.runtime.kernels import kernel

FITS = 4
STEPS_PER_FIT, STEPS_PER_POLL = 50, 10
SETTLED_BITS = 1e-3  # A fit ends when no exponent is asked to move by more.
USUAL_BITS = 4.0  # A number much further from 1 than this after one fit counts for little in the next.


class Csr(NamedTuple):
    starts: Int64s
    indices: Int32s
    values: Floats


class SideFit(NamedTuple):
    """The rows, or the columns. A prior weighs each one's target, and a total adds its entries' weights."""

    exponents: Floats
    targets: Floats
    priors: Floats
    totals: Floats


def exponents(
    bits: Csr, trust: Floats, targets: Floats, is_known: Flags, poll: Poll
) -> tuple[Floats, Floats]:
    """Return the rows' and the columns' exponents. `bits` has the entries' logarithms, rows first."""
    m, W = len(bits.starts) - 1, bits._replace(values=np.empty(len(trust)))
    both = SideFit(np.zeros(len(targets)), targets, np.empty(len(targets)), np.empty(len(targets)))
    rows, columns = SideFit(*(part[:m] for part in both)), SideFit(*(part[m:] for part in both))
    for fit in range(FITS):
        usual = USUAL_BITS if fit else np.inf  # At first, the given units say nothing about outliers.
        both.priors[:] = is_known / (1 + ((both.exponents - targets) / usual) ** 2)
        residual, direction, image = np.zeros((3, len(targets) - m))
        _weigh(bits, trust, usual, W, rows, columns, residual)
        progress = 1.0
        for _ in range(STEPS_PER_FIT // STEPS_PER_POLL):
            poll()
            if not (progress := _descend(W, rows, columns, residual, direction, image, progress)):
                break
        _settle_rows(bits, W, rows, columns)
    return rows.exponents, columns.exponents


@kernel
def _weigh(
    bits: Csr, trust: Floats, usual: float, W: Out[Csr], rows: Out[SideFit], columns: Out[SideFit],
    residual: Out[Floats],
) -> None:  # fmt: skip
    """Set the weights, their totals, and the columns' residual for when the rows are at their best."""
    for j in range(len(residual)):
        columns.totals[j] = columns.priors[j]
        residual[j] = columns.priors[j] * (columns.targets[j] - columns.exponents[j])
    for i in range(len(rows.totals)):
        total, slope = rows.priors[i], rows.priors[i] * (rows.exponents[i] - rows.targets[i])
        for e in range(W.starts[i], W.starts[i + 1]):
            miss = bits.values[e] + rows.exponents[i] + columns.exponents[W.indices[e]]
            W.values[e] = trust[e] / (1 + (miss / usual) ** 2)
            total, slope = total + W.values[e], slope + W.values[e] * miss
        rows.totals[i] = total if total > 0 else 1.0
        best = rows.exponents[i] - slope / rows.totals[i]
        for e in range(W.starts[i], W.starts[i + 1]):
            j = W.indices[e]
            columns.totals[j] += W.values[e]
            residual[j] -= W.values[e] * (bits.values[e] + best + columns.exponents[j])
    for j in range(len(residual)):
        columns.totals[j] = columns.totals[j] if columns.totals[j] > 0 else 1.0


@kernel
def _descend(
    W: Csr, rows: SideFit, columns: Out[SideFit], residual: Out[Floats], direction: Out[Floats],
    image: Out[Floats], last: float,
) -> float:  # fmt: skip
    """Take some steps. Return the `last` for the next ones, or 0 once the fit has settled."""
    for _ in range(STEPS_PER_POLL):
        progress, largest, curvature = 0.0, 0.0, 0.0
        for j in range(len(residual)):
            image[j] = residual[j] / columns.totals[j]
            progress, largest = progress + image[j] * residual[j], max(largest, abs(image[j]))
        if largest <= SETTLED_BITS:
            return 0.0
        for j in range(len(residual)):
            direction[j] = image[j] + progress / last * direction[j]
            image[j] = columns.totals[j] * direction[j]
        for i in range(len(rows.totals)):
            first, end, mean = np.uint64(W.starts[i]), np.uint64(W.starts[i + 1]), 0.0
            for e in range(first, end):
                mean += W.values[e] * direction[np.uint64(W.indices[e])]
            mean /= rows.totals[i]
            for e in range(first, end):
                image[np.uint64(W.indices[e])] -= W.values[e] * mean
        for j in range(len(residual)):
            curvature += direction[j] * image[j]
        step, last = progress / curvature, progress
        for j in range(len(residual)):
            columns.exponents[j] += step * direction[j]
            residual[j] -= step * image[j]
    return last


@kernel
def _settle_rows(bits: Csr, W: Csr, rows: Out[SideFit], columns: SideFit) -> None:
    for i in range(len(rows.totals)):
        total = rows.priors[i] * rows.targets[i]
        for e in range(W.starts[i], W.starts[i + 1]):
            total -= W.values[e] * (bits.values[e] + columns.exponents[W.indices[e]])
        rows.exponents[i] = total / rows.totals[i]

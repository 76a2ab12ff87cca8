"""Scales for a barrier that goes before the steps, found on the host in one call.

The barrier hardly depends on them, so Curtis-Reid and Pock-Chambolle, as `scaling.py` has them, will do.
"""

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Floats2D, Indices, Out
from hpr_core.cones.table import Cones
from hpr_core.preparation.scaling import FITTED, FITTING_ROUNDS, LARGEST_SCALE
from hpr_core.runtime.host_matrix import arrays_of
from hpr_core.runtime.kernels import kernel


def quick_scales(A: sp.csr_array, cones: Cones | None = None) -> tuple[Floats, Floats]:
    """Return the scales of the rows and of the columns. A cone's rows are fitted as one."""
    (starts, indices, values), first = arrays_of(A), A.shape[0] - (cones.rows if cones else 0)
    if cones:
        starts = np.concatenate((starts[:first], starts[first:][cones.starts]))
    r, s = np.ones(len(starts) - 1), np.ones(A.shape[1])
    _fit(starts, indices, values, np.sqrt(np.sqrt(np.abs(values))), r, s, np.zeros((2, len(s))))
    if cones:  # Their mean sum counts.
        r = np.concatenate((r[:first], (r[first:] * np.sqrt(sizes := cones.sizes)).repeat(sizes)))
    return r, s


@kernel
def _fit(
    starts: Indices, indices: Indices, values: Floats, roots: Floats, r: Out[Floats], s: Out[Floats],
    scratch: Out[Floats2D],
) -> None:  # fmt: skip
    counts, sums, least = scratch[0], scratch[1], LARGEST_SCALE**-0.25
    for j in indices:
        counts[j] += 1
    for _ in range(FITTING_ROUNDS):  # r and s hold fourth roots meanwhile.
        for i in range(len(r)):
            total, entries = 0.0, range(np.uint64(starts[i]), np.uint64(starts[i + 1]))
            for e in entries:
                total += roots[e] * s[np.uint64(indices[e])]
            r[i] = min(max((starts[i + 1] - starts[i]) / total, least), 1 / least) if total > 0 else 1.0
            for e in entries:
                sums[np.uint64(indices[e])] += roots[e] * r[i]
        unsettled = 0
        for j in range(len(s)):
            new = min(max(counts[j] / sums[j], least), 1 / least) if sums[j] > 0 else 1.0
            unsettled += abs(new - s[j]) >= 4 * FITTED * s[j]
            s[j], sums[j] = new, 0.0
        if not unsettled:
            break
    for j in range(len(s)):
        s[j] = (s[j] * s[j]) * (s[j] * s[j])
    for i in range(len(r)):
        total, scale = 0.0, (r[i] * r[i]) * (r[i] * r[i])
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            size = abs(values[e]) * scale * s[np.uint64(indices[e])]
            total += size
            sums[np.uint64(indices[e])] += size
        r[i] = scale / np.sqrt(total) if total > 0 else 1.0
    for j in range(len(s)):
        s[j] /= np.sqrt(sums[j]) if sums[j] > 0 else 1.0

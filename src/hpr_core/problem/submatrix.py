"""Some rows and columns of a matrix. SciPy's indexing takes longer than a small solve."""

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, Int32s, Int64s, Out, lengths_of, places_of
from hpr_core.runtime.kernels import kernel


def submatrix(A: sp.csr_array, rows: Int64s, columns: Int64s) -> sp.csr_array:
    """Return some rows, in any order, and some columns, in rising order."""
    most = int(np.add.reduce(lengths_of(A.indptr)[rows], dtype=np.int64))
    if most >= 2**31:
        return A[rows][:, columns]
    starts, indices, values = out = (
        np.zeros(len(rows) + 1, np.int32),
        np.empty(most, np.int32),
        np.empty(most),
    )
    _copy(A.indptr, A.indices, A.data, rows, places_of(columns, A.shape[1]), out)
    indices, values = indices[: starts[-1]], values[: starts[-1]]
    if 2 * len(values) < most:
        indices, values = indices.copy(), values.copy()
    return sp.csr_array((values, indices, starts), (len(rows), len(columns)))


@kernel
def _copy(
    starts: Indices, indices: Indices, values: Floats, rows: Int64s, places: Int32s,
    out: Out[tuple[Int32s, Int32s, Floats]],
) -> None:  # fmt: skip
    filled = np.uint64(0)
    for k, i in enumerate(rows):
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            out[1][filled], out[2][filled] = places[np.uint64(indices[e])], values[e]
            filled += np.uint64(out[1][filled] >= 0)
        out[0][k + 1] = filled

"""CSR matrices from arrays that are known to be right."""

import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices

_BLANK = vars(sp.csr_array((1, 1))).copy()


def csr_of(values: Floats, indices: Indices, starts: Indices, shape: tuple[int, int]) -> sp.csr_array:
    """Return a matrix that holds these arrays, whose indices have one type. SciPy's constructor would check
    them, which takes as long as a barrier step on a small problem."""
    matrix = object.__new__(sp.csr_array)
    vars(matrix).update(_BLANK, data=values, indices=indices, indptr=starts, _shape=shape)
    return matrix

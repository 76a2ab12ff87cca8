"""A SciPy matrix without SciPy's checks, which take as long as a small LP's presolve."""

import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices

_EMPTY = sp.csr_array((0, 0))


def csr_of(values: Floats, indices: Indices, starts: Indices, shape: tuple[int, int]) -> sp.csr_array:
    """The arrays must be known to fit, and are not copied."""
    A = sp.csr_array.__new__(sp.csr_array)
    vars(A).update(vars(_EMPTY), data=values, indices=indices, indptr=starts, _shape=shape)
    return A

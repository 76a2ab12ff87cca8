"""All that the adapters may use of the core besides its public names. It is no part of the public surface."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Indices
from hpr_core.options import Options, from_text
from hpr_core.problem import validation
from hpr_core.problem.editing import padded
from hpr_core.problem.linear_program import LinearProgram, UneditedProgram
from hpr_core.problem.model import crossed_flags
from hpr_core.problem.quadratic import NotConvex, refuse_quadratic
from hpr_core.problem.submatrix import submatrix
from hpr_core.problem.validation import OneTriangle
from hpr_core.runtime.host_matrix import times
from hpr_core.solving.solver import ModelSolver
from hpr_core.solving.warm_start import WarmStart
from hpr_core.text import printable


def by_rows(values: Floats, indices: Indices, starts: Any, shape: tuple[int, int]) -> sp.csr_array:
    """Return a CSR matrix with the narrowest indices that hold it."""
    width = np.int32 if len(values) < 2**31 else np.int64
    return sp.csr_array((values, np.asarray(indices, width), np.asarray(starts, width)), shape)


def activities(lp: LinearProgram, x: Floats) -> Floats:
    """Return `lp.A @ x` for the x of its result, which SciPy takes far longer over in a small LP."""
    return times(lp.A, x)

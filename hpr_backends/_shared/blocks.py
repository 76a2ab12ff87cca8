"""Rows that come as a matrix and a right side, as in SciPy and qpsolvers. Faults keep the caller's names."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.adapting import Floats, validation


def flat(name: str, values: Any) -> Floats:
    vector = validation.real_array(name, values).squeeze()
    if vector.ndim > 1:
        raise ValueError(f"{name} must be a vector, but its shape is {vector.shape}")
    return vector.ravel()


def checked(names: tuple[str, str, str], A: Any, b: Any, columns: int) -> tuple[Any, Floats]:
    """Return A and b, checked. `names` are those of A, b and the costs. Dense rows stay dense."""
    if A is None and b is None:
        return np.zeros((0, columns)), np.zeros(0)
    name, side, costs = names
    try:
        matrix = np.zeros((0, columns)) if A is None else validation.on_host(A)
        if not sp.issparse(matrix):
            matrix = validation.real_array(name, matrix)
        if sp.issparse(matrix) or matrix.ndim != 2 or not np.isfinite(matrix).all():
            matrix = validation.matrix(matrix, copy=False, name=name)
    except ValueError as error:
        raise ValueError(f"{name} is invalid: {error}") from None
    rhs = np.zeros(0) if b is None else flat(side, b)
    if matrix.shape != (len(rhs), columns):
        raise ValueError(
            f"{name} has shape {matrix.shape}, but {side} has {len(rhs)} entries and {costs} has {columns}"
        )
    return matrix, validation.bound_vector(side, rhs, len(rhs), "row")


def stacked(names: tuple[str, str], top: Any, bottom: Any) -> Any:
    if not (top.shape[0] and bottom.shape[0]):
        name, A = (names[0], top) if top.shape[0] else (names[1], bottom)
    elif sp.issparse(top) or sp.issparse(bottom):
        name, A = " with ".join(names), sp.vstack([sp.csr_array(top), sp.csr_array(bottom)], "csr")
    else:
        name, A = " with ".join(names), np.concatenate([top, bottom])
    validation.refuse_too_large(name, A)  # The core would call it A.
    return A

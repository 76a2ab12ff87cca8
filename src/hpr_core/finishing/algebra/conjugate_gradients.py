"""Solving with B B' + shift * I when a factorisation would cost too much."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, dot

TOLERANCE = 1e-3


def step_cost(B: sp.csr_array) -> float:
    """In nominal nanoseconds."""
    return 30_000 + 2 * B.nnz + 5 * sum(B.shape)


def solve(
    B: sp.csr_array, shift: float, right_side: Floats, most_steps: int, must_stop: Callable[[], object]
) -> tuple[Floats, int]:
    """A solution by conjugate gradients, preconditioned with the diagonal, and the steps taken."""
    transposed = B.T.tocsr()
    diagonal = B.multiply(B) @ np.ones(B.shape[1]) + shift
    solution, residual = np.zeros(len(right_side)), right_side.copy()
    direction = residual / diagonal
    size = dot(residual, direction)
    goal, steps = TOLERANCE**2 * size, 0
    while size > goal and steps < most_steps and not must_stop():
        image = B @ (transposed @ direction) + shift * direction
        length = size / dot(direction, image)
        solution += length * direction
        residual -= length * image
        scaled = residual / diagonal
        size, before = dot(residual, scaled), size
        direction = scaled + size / before * direction
        steps += 1
    return solution, steps

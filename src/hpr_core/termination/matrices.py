"""`Matrices`: A and Q without their round-off, and the sizes of their terms. A batch shares them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem import scans
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import Convexity
from hpr_core.problem.round_off import cleaned
from hpr_core.runtime.host_matrix import column_sizes, times
from hpr_core.runtime.ranks import Ranks


class Matrices:
    """Its attributes are the fields of `Cleaned` and of `Convexity`. Without the latter, Q stays as it is."""

    def __init__(self, model: Model, ranks: Ranks, convexity: Convexity | None = None) -> None:
        found, self._ranks = cleaned(model, ranks.max, ranks.sum), ranks
        self.A, self.sparsified_A, self.a_has_round_off, self.has_doubtful_entries, self.is_plain = found
        convexity = convexity or Convexity(model.Q)
        self.Q, self.q_has_round_off, self.shift, self.shifted_Q, self.shift_share = convexity
        if model.Q is not None:
            (ones := np.empty(len(model.c))).fill(1.0)
            self.quadratic_sums = self.of_quadratic(ones)
            self.largest_quadratic_sum: float = scans.largest(self.quadratic_sums)

    def denoised(self, model: Model) -> Model:
        """Return a model that has these matrices, without their round-off."""
        if self.q_has_round_off and model.Q is not None:
            return replace(model, A=self.A, Q=self.Q if self.shift is None else self.shifted_Q)
        return model.with_matrix(self.A)

    def of_rows(self, x: Floats) -> Floats:
        """Return |A||x|."""
        return times(self.A, x, sizes=True)

    def of_columns(self, y: Floats) -> Floats:
        """Return |A|'|y|."""
        return self._ranks.sum(column_sizes(self.A, y))

    def of_quadratic(self, x: Floats) -> Floats:
        """Return |Q||x|."""
        return np.zeros(len(x)) if self.Q is None else times(self.Q, x, sizes=True)

    @cached_property
    def row_sums(self) -> Floats:
        return self.of_rows(np.ones(self.A.shape[1]))

    @cached_property
    def col_sums(self) -> Floats:
        return self.of_columns(np.ones(self.A.shape[0]))

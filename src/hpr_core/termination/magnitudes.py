"""An LP's matrices without their round-off, and the sizes of what is left. The LPs of a batch share them."""

from functools import cached_property

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem import scans
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import Curvature
from hpr_core.problem.round_off import cleaned
from hpr_core.runtime.host_matrix import column_sizes, times
from hpr_core.runtime.ranks import Ranks


class Magnitudes:
    """A QP comes with its `curvature`."""

    def __init__(self, lp: LinearProgram | Model, ranks: Ranks, curvature: Curvature | None = None) -> None:
        self.cleaned = cleaned(lp.A, lp.c, (lp.row_lower, lp.row_upper), ranks.max, ranks.sum)
        self._A, self._ranks, self.curvature = self.cleaned.denoised, ranks, curvature or Curvature()
        if self.curvature.given is not None:
            (ones := np.empty(len(lp.c))).fill(1.0)
            self.curvature_sums = self.of_curvature(ones)
            self.largest_curvature: float = scans.largest(self.curvature_sums)

    def of_rows(self, x: Floats) -> Floats:
        """|A||x|"""
        return times(self._A, x, sizes=True)

    def of_columns(self, y: Floats) -> Floats:
        """|A|'|y|"""
        return self._ranks.sum(column_sizes(self._A, y))

    def of_curvature(self, x: Floats) -> Floats:
        """|Q||x|"""
        return np.zeros(len(x)) if (Q := self.curvature.denoised) is None else times(Q, x, sizes=True)

    @cached_property
    def row_sums(self) -> Floats:
        return self.of_rows(np.ones(self._A.shape[1]))

    @cached_property
    def col_sums(self) -> Floats:
        return self.of_columns(np.ones(self._A.shape[0]))

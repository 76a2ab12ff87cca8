"""A problem with cones, as the user states it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from hpr_core.arrays import Floats, Int32s
from hpr_core.problem import validation
from hpr_core.problem.limits import check_size
from hpr_core.problem.linear_program import LinearProgram, checked


@dataclass(init=False, repr=False, eq=False)
class ConeProgram(LinearProgram):
    """A `LinearProgram` in which `G @ x + h` must also lie in a product of second-order cones.

    `soc` lists the cones' sizes, and they take the rows of `G` in turn. A cone's first entry, its head, must
    be at least the Euclidean norm of the others. `A` may be left out. As in an LP, the columns are
    nonnegative unless `col_lower` says otherwise.
    """

    G: sp.csr_array = None
    h: Floats = None  # type: ignore[assignment]
    soc: Int32s = None  # type: ignore[assignment]

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        col_lower: ArrayLike = 0.0,
        col_upper: ArrayLike = np.inf,
        offset: float = 0.0,
        maximize: bool = False,
        *,
        G: Any,
        h: ArrayLike = 0.0,
        soc: ArrayLike = (),
        Q: Any = None,
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
    ) -> None:
        vars(self).update(G=G, h=h, soc=soc)
        given = c, A, row_lower, row_upper, col_lower, col_upper, offset, maximize
        super().__init__(*given, Q=Q, row_names=row_names, col_names=col_names)

    def _clean(self, *, copy: Container[str]) -> None:
        self.G = G = validation.matrix(self.G, copy="G" in copy, name="G")
        self.A = sp.csr_array((0, G.shape[1])) if self.A is None else self.A
        super()._clean(copy=copy)
        (m, n), rows = self.A.shape, G.shape[0]
        if G.shape[1] != n:
            raise ValueError(f"G has shape {G.shape}, but A has {n} columns")
        check_size("A with G", m + rows, n, len(self.A.data) + len(G.data))
        if (h := validation.real_array("h", self.h)).ndim and h.shape not in ((rows,), (rows, 1), (1, rows)):
            raise ValueError(f"h has shape {h.shape}, but G has {rows} rows")
        self.h = validation.finite_vector("h", h, rows, "row", copy="h" in copy)
        self.soc = _sizes(self.soc, rows)

    def __repr__(self) -> str:
        cones = f", {len(self.soc):,} cones with {len(self.h):,} rows and {self.G.nnz:,} nonzeros>"
        return super().__repr__().replace("Linear", "Cone", 1).removesuffix(">") + cones


def _sizes(given: Any, rows: int) -> Int32s:
    sizes = validation.real_array("soc", given)
    if sizes.ndim != 1:
        raise ValueError(f"soc must be a list with the size of each cone, but its shape is {sizes.shape}")
    if np.count_nonzero(is_bad := ~(sizes >= 1) | (sizes != np.floor(sizes))):
        at = int(is_bad.argmax())
        raise ValueError(f"soc[{at}] is {sizes[at]:g}; a cone's size must be a whole number, 1 or more")
    if (total := np.add.reduce(sizes)) != rows:
        raise ValueError(f"the sizes in soc add up to {total:.0f}, but G has {rows} rows")
    return sizes.astype(np.int32)


def cone_rows(lp: LinearProgram) -> int:
    return len(lp.h) if isinstance(lp, ConeProgram) else 0


def refuse_cones(lp: LinearProgram, what: str) -> None:
    if cone_rows(lp):
        raise ValueError(f"{what} needs linear constraints, but this problem has second-order cones")


def checked_linear(lp: LinearProgram, what: str) -> LinearProgram:
    """Return `checked(lp)`, unless it has cones. `what` is the thing that cannot take them."""
    refuse_cones(lp := checked(lp), what)
    return lp

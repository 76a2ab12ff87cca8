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
    """A `LinearProgram` in which `G @ x + h` must also lie in a product of cones.

    The cones take the rows of `G` in turn, in this order:

    - `soc` lists the sizes of second-order cones. The first entry of each, its head, must be at least the
      Euclidean norm of the others.
    - `exp` counts exponential cones. Each takes three entries, with y exp(x / y) <= z and y >= 0.
    - `power` lists the exponents of power cones. Each takes three entries, with x^a y^(1 - a) >= |z| and
      x, y >= 0, for its exponent 0 < a < 1.

    `A` may be left out. As in an LP, the columns are nonnegative unless `col_lower` says otherwise.
    """

    G: sp.csr_array = None
    h: Floats = None  # type: ignore[assignment]
    soc: Int32s = None  # type: ignore[assignment]
    exp: int = 0
    power: Floats = None  # type: ignore[assignment]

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
        exp: int = 0,
        power: ArrayLike = (),
        Q: Any = None,
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
    ) -> None:
        vars(self).update(G=G, h=h, soc=soc, exp=exp, power=power)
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
        sizes, self.exp, self.power = _sizes(self.soc), _count(self.exp), _exponents(self.power)
        if (total := np.add.reduce(sizes)) + 3 * (others := self.exp + len(self.power)) != rows:
            of_others = f", and the {others} cones of exp and power need {3 * others} more" if others else ""
            raise ValueError(f"the sizes in soc add up to {total:.0f}{of_others}, but G has {rows} rows")
        self.soc = sizes.astype(np.int32)

    def __repr__(self) -> str:
        count = len(self.soc) + self.exp + len(self.power)
        cones = f", {count:,} cones with {len(self.h):,} rows and {self.G.nnz:,} nonzeros>"
        return super().__repr__().replace("Linear", "Cone", 1).removesuffix(">") + cones


def _sizes(given: Any) -> Floats:
    sizes = validation.real_array("soc", given)
    if sizes.ndim != 1:
        raise ValueError(f"soc must be a list with the size of each cone, but its shape is {sizes.shape}")
    if len(sizes) and np.count_nonzero(is_bad := ~(sizes >= 1) | (sizes != np.floor(sizes))):
        at = int(is_bad.argmax())
        raise ValueError(f"soc[{at}] is {sizes[at]:g}; a cone's size must be a whole number, 1 or more")
    return sizes


def _count(given: Any) -> int:
    if type(given) is int and given >= 0:
        return given
    count = validation.real_array("exp", given)
    if count.ndim or not (count >= 0 and float(count).is_integer()):
        raise ValueError(f"exp must be the number of exponential cones, not {given!r:.60}")
    return int(count)


def _exponents(given: Any) -> Floats:
    exponents = validation.real_array("power", given)
    if exponents.ndim != 1:
        shape = exponents.shape
        raise ValueError(f"power must be a list with the exponent of each cone, but its shape is {shape}")
    if len(exponents) and np.count_nonzero(is_bad := ~((exponents > 0) & (exponents < 1))):
        at = int(is_bad.argmax())
        raise ValueError(f"power[{at}] is {exponents[at]:g}; an exponent must lie strictly between 0 and 1")
    return exponents.copy()


def cone_rows(lp: LinearProgram) -> int:
    return len(lp.h) if isinstance(lp, ConeProgram) else 0


def refuse_cones(lp: LinearProgram, what: str) -> None:
    if cone_rows(lp):
        raise ValueError(f"{what} needs linear constraints, but this problem has cones")


def checked_linear(lp: LinearProgram, what: str) -> LinearProgram:
    """Return `checked(lp)`, unless it has cones. `what` is the thing that cannot take them."""
    refuse_cones(lp := checked(lp), what)
    return lp

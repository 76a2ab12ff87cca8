"""An LP that a careful reader builds up, entry by entry."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from hpr_core.files.contents import Contents
from hpr_core.problem.linear_program import LinearProgram


class Draft:
    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.costs = array("d")
        self.offset = 0.0
        self.maximize = False
        self.lower: dict[int, float] = {}  # Only the bounds that the file states.
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self._rows, self._columns, self._values = array("i"), array("i"), array("d")
        self._products = array("i"), array("i"), array("d")

    def column(self, name: str) -> int:
        """Return the number of the column `name`, which is added if it is new."""
        column = self.columns.setdefault(name, len(self.costs))
        if column == len(self.costs):
            self.costs.append(0.0)
        return column

    def add_entry(self, row: int, column: int, value: float) -> None:
        """Add an entry. Those in the same place add up."""
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(value)

    def add_product(self, first: int, second: int, value: float) -> None:
        """Add a term to x'Qx. A product of two columns is shared between an entry and its mirror image."""
        rows, columns, values = self._products
        rows.append(min(first, second))
        columns.append(max(first, second))
        values.append(value if first == second else value / 2)

    def keep_binary(self, columns: Iterable[int]) -> None:
        """Cut these columns' bounds to [0, 1]."""
        for column in columns:
            self.lower[column] = max(self.lower.get(column, 0.0), 0.0)
            self.upper[column] = min(self.upper.get(column, 1.0), 1.0)

    def repeated_entry(self) -> tuple[int, int] | None:
        """Return the row and column of a place that has several entries."""
        places = np.sort(np.asarray(self._rows, np.int64) * len(self.costs) + np.asarray(self._columns))
        repeated = places[1:][places[1:] == places[:-1]]
        return divmod(int(repeated[0]), len(self.costs)) if len(repeated) else None

    def finished(self, row_names: Sequence[str], row_lower: ArrayLike, row_upper: ArrayLike) -> Contents:
        names = tuple(self.columns)
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        places = (np.asarray(self._rows), np.asarray(self._columns))
        A = sp.coo_array((np.asarray(self._values), places), shape=(len(row_names), len(names)))
        *pairs, values = map(np.asarray, self._products)
        Q = mirrored(sp.csr_array((values, tuple(pairs)), shape=(len(names),) * 2)) if len(values) else None
        lp = LinearProgram(
            self.costs,
            A,
            row_lower,
            row_upper,
            lower,
            upper,
            self.offset,
            self.maximize,
            Q=Q,
            row_names=tuple(row_names),
            col_names=names,
        )
        return Contents(lp, [names[column] for column in sorted(self.integers)])


def mirrored(upper: sp.csr_array) -> sp.csr_array:
    """Return the symmetric matrix with this upper triangle."""
    return upper + sp.triu(upper, k=1).T

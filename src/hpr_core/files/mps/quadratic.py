"""The objective's matrix Q, from the entries of a section that states it."""

import re
from array import array
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from hpr_core.files.contents import quoted
from hpr_core.files.draft import mirrored

QUADRATIC_SECTIONS = (
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "QUADS",
    "HESSIAN",
)  # All but QMATRIX give one triangle.
ASYMMETRY = 1e-9  # Of the diagonal. An entry and its mirror image may differ by so much round-off.
_QUADRATIC_HEADING = re.compile(rb"\n *+(?:%s)\b" % "|".join(QUADRATIC_SECTIONS).encode(), re.IGNORECASE)
_SQUARE = re.compile(rb"\n *+(\S++) ++\1 ")


def squared_columns(text: bytes) -> set[str]:
    """Return the names on the diagonal. Pyomo and HiGHS leave a column out of COLUMNS if only Q uses it."""
    heading = _QUADRATIC_HEADING.search(text)
    return {name.decode() for name in _SQUARE.findall(text, heading.end())} if heading else set()


class Entries:
    def __init__(self, heading: str) -> None:
        self.heading = heading
        self.rows, self.columns, self.values = array("i"), array("i"), array("d")
        self.lines = array("q")  # Where each was found, if that is known.

    def add(self, row: int, column: int, value: float, line: int) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)

    def matrix(self, names: Sequence[str]) -> sp.csr_array:
        """Return Q. Solvers differ on entries that are repeated or lack a mirror image, so those raise."""
        i, j, values, n = np.asarray(self.rows), np.asarray(self.columns), np.asarray(self.values), len(names)
        is_whole = self.heading == "QMATRIX"
        places = (i, j) if is_whole else (np.minimum(i, j), np.maximum(i, j))
        Q = sp.csr_array((values, places), shape=(n, n))
        if Q.nnz < len(values):
            keys = places[0].astype(np.int64) * n + places[1]
            at = np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1])[0]
            is_mirror = i[at] != i[np.argmax(keys == keys[at])]
            advice = "; it takes one triangle of Q, and QMATRIX takes both" * bool(is_mirror)
            raise self._fault(at, names, f"comes twice in {self.heading}{advice}")
        if not is_whole:
            return mirrored(Q)
        if (gaps := Q - Q.T).nnz:
            roots = np.sqrt(np.abs(Q.diagonal()))
            if (uneven := np.abs(gaps[i, j]) > ASYMMETRY * roots[i] * roots[j]).any():
                problem = "has no equal mirror image; QMATRIX takes both triangles of Q, and QUADOBJ one"
                raise self._fault(int(uneven.argmax()), names, problem)
        return Q

    def _fault(self, at: int, names: Sequence[str], problem: str) -> ValueError:
        line = f"line {self.lines[at]}: " if self.lines else ""
        first, second = quoted(names[self.rows[at]]), quoted(names[self.columns[at]])
        return ValueError(f"{line}the entry of {first} and {second} {problem}")

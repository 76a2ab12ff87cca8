"""The factor of K for one diagonal after another, as Python sees it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Int32s, Out, Poll
from hpr_core.factorisation import ldl
from hpr_core.factorisation.analysis import Analysis
from hpr_core.factorisation.elimination import SCRATCH
from hpr_core.factorisation.graph import Graph
from hpr_core.factorisation.storage import Ldl, offset
from hpr_core.runtime.host_matrix import Csr
from hpr_core.runtime.kernels import kernel
from hpr_core.runtime.parallel import new_counters, with_help
from hpr_core.runtime.simd import WIDTH
from hpr_core.runtime.team import Team

# Nominal nanoseconds: between two looks at the clock, and the least that pays for waking a second thread.
LONGEST_ELIMINATION, LEAST_FOR_TWO = 5e7, 1e6
_NO_VALUES, _NO_PAIRS = np.zeros(0), np.zeros((2, 0))


class Factor:
    """The factor for B and Q, with their columns and then B's rows multiplied by `scales`."""

    def __init__(self, analysis: Analysis, B: Csr, Q: Csr, scales: Floats, team: Team, poll: Poll) -> None:
        self._analysis, self.places, self.team = analysis, analysis.places, team
        structure = analysis.laid_out(poll)
        if not structure.panels.flags.writeable:  # It was unpickled from shared memory.
            structure = structure._replace(panels=structure.panels.copy())
        self.size = size = (len(scales) // WIDTH + 1) * WIDTH
        self._columns, self.parts = len(scales) + 1 - len(B.starts), max(1, len(structure.runs) - 1)
        self._nonzeros = len(B.values)
        self._slots: Int32s | None = None
        wanted = int(2 * (analysis.cost / LEAST_FOR_TWO) ** 0.5)
        self.threads = min(team.size, wanted) if wanted > 1 else 1
        entries, own = np.empty(len(structure.lower.sources)), np.zeros(size) if len(Q.values) else _NO_VALUES
        _scale(structure.lower, analysis.order, B, Q, scales, entries, own)
        self.arrays = Ldl(
            structure,
            entries,
            entries,
            own,
            values=np.empty(int(analysis.fill) + WIDTH),  # A load of eight may start at the last entry.
            pairs=_NO_PAIRS,
            diagonal=np.zeros(size),
            done=np.zeros(len(structure.panels), np.int32),
            counters=team.counters,
            tickets=new_counters(0),
            targets=np.empty((self.threads, size), np.int32),
            scratch=np.empty((max(self.threads, self.parts), SCRATCH)),
            owed=np.zeros((max(2, self.parts), size)),
            piece=LONGEST_ELIMINATION,
        )

    @property
    def is_precise(self) -> bool:
        return self.arrays.pairs is not _NO_PAIRS

    def set_precision(self, is_precise: bool) -> None:
        """Choose whether to use double-double arithmetic from the next factorisation on."""
        if is_precise != self.is_precise:
            room = int(self._analysis.fill) + WIDTH
            values, pairs = (_NO_VALUES, np.zeros((2, room))) if is_precise else (np.empty(room), _NO_PAIRS)
            self.arrays = self.arrays._replace(values=values, pairs=pairs)
            self.arrays.done.fill(0)

    def slots(self) -> Int32s:
        """Return where each of B's entries stands among the factor's, which may be changed from now on."""
        if self._slots is None:
            _find_slots(self.arrays.structure.lower.sources, slots := np.empty(self._nonzeros, np.int32))
            self.arrays, self._slots = self.arrays._replace(entries=self.arrays.given.copy()), slots
        return self._slots

    def restore_entries(self) -> None:
        if self._slots is not None:
            self.arrays.entries[:] = self.arrays.given
            self.arrays.done.fill(0)

    def call(self, function: Callable[..., Any], *arguments: Any, threads: int = 1) -> Any:
        """Call a kernel whose first argument is this factor. A dear factor adds to the `threads`."""
        return with_help(self.team, max(threads, self.threads), function, self.arrays, *arguments)

    def by_node(self, of_columns: Floats, of_rows: Floats, spare: float = 0.0) -> Floats:
        vector, extent = np.empty(self.size), len(self.places)
        np.concatenate((of_columns, of_rows)).take(self._analysis.order, out=vector[:extent], mode="clip")
        vector[extent:] = spare
        return vector

    def factorise(self, of_columns: Floats, of_rows: Floats, poll: Poll) -> None:
        """Factorise with -D for the columns and E for the rows, and without Q."""
        self.call(_factorise, self.by_node(of_columns, of_rows), 0.0, poll, True)

    def solve(self, of_columns: Floats, of_rows: Floats) -> tuple[Floats, Floats]:
        self.call(_solve, vector := self.by_node(of_columns, of_rows))
        extent = vector.take(self.places)
        return extent[: self._columns], extent[self._columns :]

    def first_wrong_pivot(self, shift: Floats, poll: Poll) -> int:
        """Return a column at which Q + shift shows that it is not positive definite, or -1. B is empty."""
        self.call(_factorise, self.by_node(-shift, _NO_VALUES), 1.0, poll, False)
        node = _first_wrong_pivot(self.arrays)
        return -1 if node < 0 else int(self._analysis.order[node])


@kernel
def _scale(
    lower: Graph, order: Int32s, B: Csr, Q: Csr, scales: Floats, entries: Out[Floats], own: Out[Floats]
) -> None:
    for k in range(len(order)):
        index, scale = order[k], scales[order[k]]
        for at in range(lower.starts[2 * k], lower.starts[2 * k + 2]):
            source = lower.sources[at]
            entry = B.values[source] if source >= 0 else -Q.values[-1 - source]
            entries[at] = entry * scale * scales[order[lower.neighbours[at]]]
        if index < len(Q.starts) - 1:
            for e in range(Q.starts[index], Q.starts[index + 1]):
                if Q.indices[e] == index:
                    own[k] = -max(Q.values[e], 0.0) * scale * scale


@kernel
def _find_slots(sources: Int32s, slots: Out[Int32s]) -> None:
    for place, source in enumerate(sources):
        if source >= 0:
            slots[source] = place


@kernel
def _factorise(L: Ldl, diagonal: Floats, t: float, poll: Poll, is_guarded: bool) -> None:
    ldl.factorise(L, diagonal, t, poll, is_guarded)


@kernel
def _solve(L: Ldl, x: Out[Floats]) -> None:
    ldl.solve(L, x)


@kernel
def _first_wrong_pivot(L: Ldl) -> int:
    for panel in L.structure.panels:
        for k in range(panel.width):
            if not L.values[panel.values + offset(k, panel.width) + WIDTH * k] < 0:
                return panel.first + k
    return -1

"""From a pattern to its analysis in short stretches, each of which tells more of the factor's cost."""

from collections import deque
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Int32s, Poll, lengths_of
from hpr_core.costs import cost_model
from hpr_core.factorisation.analysis import Analysis
from hpr_core.factorisation.graph import Graph, graph_of
from hpr_core.factorisation.ordering import Ordering
from hpr_core.runtime.host_matrix import narrow

LONGEST_STRETCH = 2_000_000  # Visits between two looks at the cost and the clock.


def size_of(B: sp.csr_array, Q: sp.csr_array | None) -> tuple[int, int]:
    """Return K's nodes, and about its nonzeros below the diagonal."""
    return sum(B.shape), len(B.data) + (0 if Q is None else len(Q.data) // 2)


def bytes_to_search(nodes: int, nonzeros: int) -> int:
    """Return about what the graph and the ordering fill."""
    return 32 * nodes + 24 * nonzeros


class Finding(NamedTuple):
    """What a stretch has cost, and the factor's least entries and likely flops. The last has the analysis."""

    work: float
    fill: float = 0.0
    flops: float = 0.0
    analysis: Analysis | None = None


class Search:
    """Findings wait in a queue, so the search may run ahead of the solve without changing its choices."""

    def __init__(self) -> None:
        self.findings: deque[Finding] = deque()
        self._ordering: Ordering | None = None

    def go_on(self, B: sp.csr_array, Q: sp.csr_array | None, poll: Poll) -> None:
        """Add a finding. If `poll` raises, the stretch can be repeated."""
        size, ordering, work = size_of(B, Q), self._ordering, 0.0
        poll()
        if ordering is None:
            graph, work = graph_of(narrow(B), narrow(Q), B.shape[1], poll), cost_model.graph(*size)
            poll()
            ordering = None if _is_dense(B, Q) else Ordering(graph)
        if ordering is None:
            order = _shortest_first(graph, *B.shape)
        elif (found := ordering.order()) is not None:
            graph, order = ordering.graph, found
        else:
            work += cost_model.SEARCH_VISIT * ordering.advance(min(LONGEST_STRETCH, 50_000 + size[1]))
            self._ordering = ordering
            return self.findings.append(Finding(work, *ordering.outlook()))
        finding = Finding(work + cost_model.structure(*size), analysis=Analysis(graph, order, poll))
        self._ordering = None
        return self.findings.append(finding)


def _is_dense(B: sp.csr_array, Q: sp.csr_array | None) -> bool:
    """Return whether Q is dense, or B beside a diagonal. Then no search beats the shortest nodes first."""
    (m, n), in_q = B.shape, 0 if Q is None else len(Q.data)
    return 2 * in_q >= n * n or (2 * len(B.data) >= m * n > 0 and in_q <= n)


def _shortest_first(graph: Graph, rows: int, columns: int) -> Int32s:
    """Order by length. The smaller side counts double, since taking the two in turns would fill both."""
    lengths = lengths_of(graph.starts)
    lengths[slice(columns, None) if rows <= columns else slice(columns)] *= 2
    return lengths.argsort(kind="stable").astype(np.int32)

"""The pattern of K without its diagonal."""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Int32s, Out, Poll
from hpr_core.runtime.host_matrix import Csr
from hpr_core.runtime.kernels import inlined, kernel
from hpr_core.runtime.parallel import call_back

STRETCH_BITS = 21  # The clock is read after each 2**21 entries of a pass.


class Graph(NamedTuple):
    """Each node's neighbours through B, and then those through Q."""

    starts: Int32s
    neighbours: Int32s
    sources: Int32s  # Where each entry stands among B's, or, as -1 - place, among Q's.


def graph_of(B: Csr, Q: Csr, columns: int, poll: Poll = bool) -> Graph:
    most = 2 * len(B.values) + len(Q.values)
    graph = Graph(
        np.zeros(columns + len(B.starts), np.int32), np.empty(most, np.int32), np.empty(most, np.int32)
    )
    _link(B, Q, graph, np.empty(columns, np.int32), poll)
    return graph


@inlined
def pause(begin: int, end: int, poll: Poll) -> None:
    """Read the clock if a stretch ends between these two places."""
    if begin >> STRETCH_BITS != end >> STRETCH_BITS:
        call_back(poll)


@kernel
def _link(B: Csr, Q: Csr, graph: Out[Graph], ends: Out[Int32s], poll: Poll) -> None:
    (starts, neighbours, sources), columns, filled = graph, len(ends), 0
    for j in B.indices:
        starts[j] += 1
    for j in range(columns):
        starts[j], ends[j], filled = filled, filled, filled + starts[j]
        if len(Q.values):
            pause(Q.starts[j], Q.starts[j + 1], poll)
            for e in range(Q.starts[j], Q.starts[j + 1]):
                if Q.indices[e] != j:
                    neighbours[filled], sources[filled] = Q.indices[e], -1 - e
                    filled += 1
    for i in range(len(B.starts)):
        starts[columns + i] = filled + B.starts[i]
    for i in range(len(B.starts) - 1):
        pause(B.starts[i], B.starts[i + 1], poll)
        for e in range(B.starts[i], B.starts[i + 1]):
            j = B.indices[e]
            neighbours[ends[j]], neighbours[filled + e] = columns + i, j
            sources[ends[j]] = sources[filled + e] = e
            ends[j] += 1

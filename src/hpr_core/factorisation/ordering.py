"""An order of pivots that keeps the factor sparse: approximate minimum fill on a quotient graph.

Eliminating a node joins its neighbours in a *clique*, which takes over the node's record. A node's list holds
its cliques and then its other neighbours. Nodes with equal lists are *twins*, and merge into one of more
weight. Degrees are bounded as by Amestoy, Davis and Duff, and scored as by Rothberg and Eisenstat.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from hpr_core.arrays import Indices, Int32s, Int32s2D, Out, lengths_of, record, records
from hpr_core.factorisation.graph import Graph
from hpr_core.runtime.kernels import helper, inlined, kernel

NODE = record("", "start length cliques weight degree seen outside next previous score twin last_twin")
ORDERING_TALLY = record("flops fill clique", "joined used placed least stamp visits", "i8")
Nodes: TypeAlias = Annotated[Any, records(NODE)]
Tally: TypeAlias = Annotated[Any, records(ORDERING_TALLY)]
SEARCHED, FIRST, LAST = range(3)
SHORT_ADJACENCY = 200  # Only a short node may go first, and only a longer one last.
LARGEST_POOL = 2**31 - 1


class Counts(NamedTuple):
    """The tally in Python's numbers, which are far quicker to reckon with than a record's."""

    flops: float
    fill: float
    clique: float
    joined: int
    used: int
    placed: int
    least: int
    stamp: int
    visits: int


class Ordering:
    """Found a little at a time, so that the search can be paused or dropped.

    A search takes time in the square of each node's length, so two kinds of node stay out of it. One that is
    shorter than all its neighbours goes first, as it would anyway. The few densest go last.
    """

    def __init__(self, graph: Graph) -> None:
        size = len(graph.starts) - 1
        self.graph, self._order, self._stage = graph, np.empty(size, np.int32), np.zeros(size, np.int32)
        self._nodes, self._tally, self._last = np.zeros(size, NODE), np.zeros(1, ORDERING_TALLY), 0
        if size > SHORT_ADJACENCY and len(
            long := ((lengths := lengths_of(graph.starts)) > SHORT_ADJACENCY).nonzero()[0]
        ):
            long = long[np.argsort(-lengths[long], kind="stable")]
            # The k-th last node adds k^2 to each factorisation, and spares the search its length squared.
            last = long[lengths[long] > 2 * np.arange(len(long))][::-1]
            self._last, self._stage[last], self._order[size - len(last) :] = len(last), LAST, last
        self._first = _find_first(graph, self._stage, self._tally, self._order)
        self._searched = size - self._first - self._last
        self._heads = np.empty((2, self._searched + 1), np.int32)  # Of the lists by score, and by hash.
        self._heads.fill(-1)
        self._pool = np.empty(2 * len(graph.neighbours) + 2 * size, np.int32)
        self._recent_flops, self._counts = 0.0, Counts(*self._tally.item())

    def outlook(self) -> tuple[float, float]:
        """Return the factor's least entries, and its likely flops: later pivots rarely get cheaper."""
        counts = self._counts
        left = self._searched - counts.placed + self._last
        fill = math.inf if counts.used > LARGEST_POOL / 2 else counts.fill + counts.clique**2 / 2
        return fill, counts.flops + left * self._recent_flops / 3

    def advance(self, visits: int) -> int:
        """Search on for about so many visits to a node, and return how many it took."""
        before, order = self._counts, self._order[self._first : self._first + self._searched]
        if before.used + len(order) > len(self._pool):
            self._pool = np.concatenate([self._pool, np.empty_like(self._pool)])[:LARGEST_POOL]
        _search(self._nodes, self._pool, self._heads, self._tally, visits, self.graph, self._stage, order)
        self._counts = now = Counts(*self._tally.item())
        self._recent_flops = (now.flops - before.flops) / max(1, now.placed - before.placed)
        return now.visits

    def order(self) -> Int32s | None:
        """Return the nodes as they are to be eliminated, once the search has ended."""
        return self._order.copy() if self._counts.placed == self._searched else None


@kernel
def _find_first(graph: Graph, stage: Out[Int32s], tally: Tally, order: Out[Int32s]) -> int:
    """Return their number. No two of them are neighbours, and a tie goes to the earlier node."""
    (starts, neighbours, _), count = graph, 0
    for i in range(len(stage)):
        length = starts[i + 1] - starts[i]
        first = length <= SHORT_ADJACENCY
        for at in range(starts[i], starts[i + 1] if first else 0):
            j = neighbours[at]
            first = first and length + (i > j) <= starts[j + 1] - starts[j]
        if first:
            stage[i], order[count], count = FIRST, i, count + 1
            tally[0].flops += length * length
            tally[0].fill += length
    return count


@kernel
def _search(
    nodes: Nodes, pool: Out[Int32s], heads: Out[Int32s2D], tallies: Tally, visits: int, graph: Graph,
    stage: Int32s, order: Out[Int32s],
) -> None:  # fmt: skip
    tally = tallies[0]
    tally.visits = 0
    _join(nodes, pool, heads, tally, visits, graph, stage)
    if tally.joined == len(nodes):
        _eliminate(nodes, pool, heads, tally, visits, order)


@inlined
def _file(nodes: Any, heads: Indices, tally: Any, i: int, score: int) -> None:
    node = nodes[i]
    node.score, node.next, node.previous = score, heads[0, score], -1
    if node.next >= 0:
        nodes[node.next].previous = i
    heads[0, score] = i
    tally.least = score if score < tally.least else tally.least


@inlined
def _unfile(nodes: Any, heads: Indices, i: int) -> None:
    node = nodes[i]
    if node.next >= 0:
        nodes[node.next].previous = node.previous
    if node.previous >= 0:
        nodes[node.previous].next = node.next
    else:
        heads[0, node.score] = node.next


@helper
def _join(
    nodes: Any, pool: Int32s, heads: Int32s2D, tally: Any, visits: int, graph: Graph, stage: Int32s
) -> None:
    """List each node's neighbours as they are once the first nodes are gone."""
    starts, neighbours, _ = graph
    while (
        tally.joined < len(nodes) and tally.visits < visits and tally.used + heads.shape[1] - 1 <= len(pool)
    ):
        i, used = tally.joined, tally.used
        tally.joined += 1
        if stage[i] != SEARCHED:
            continue
        node, stamp = nodes[i], -1 - i
        node.start, node.seen, node.weight, node.twin, node.last_twin = used, stamp, 1, -1, i
        for at in range(starts[i], starts[i + 1]):
            via = neighbours[at]
            begin, end = (starts[via], starts[via + 1]) if stage[via] == FIRST else (at, at + 1)
            for place in range(begin, end):
                j = neighbours[place]
                if stage[j] == SEARCHED and nodes[j].seen != stamp:
                    nodes[j].seen, pool[used] = stamp, j
                    used += 1
            tally.visits += 1 + end - begin
        node.length = node.degree = used - node.start
        tally.used = used
        _file(nodes, heads, tally, i, node.degree)


@helper
def _eliminate(nodes: Any, pool: Int32s, heads: Int32s2D, tally: Any, visits: int, order: Int32s) -> None:
    while tally.placed < len(order) and tally.visits < visits and tally.used + len(order) <= len(pool):
        while heads[0, tally.least] < 0:
            tally.least += 1
        pivot, placed = heads[0, tally.least], tally.placed
        _unfile(nodes, heads, pivot)
        _place(nodes, order, tally, pivot)
        _form_clique(nodes, pool, heads, tally, pivot)
        _prune_members(nodes, pool, heads, order, tally, pivot)
        _merge_twins(nodes, pool, heads, tally, pivot)

        clique, left = nodes[pivot], len(order) - tally.placed
        kept = clique.start
        for at in range(clique.start, clique.start + clique.length):
            i = pool[at]
            node = nodes[i]
            if node.weight:
                node.weight, pool[kept] = -node.weight, i
                kept += 1
                known = clique.degree - node.weight  # These neighbours are joined already.
                degree = node.degree + known
                node.degree = degree = degree if degree < left - node.weight else left - node.weight
                fill = float(degree) * degree - float(known) * known
                _file(nodes, heads, tally, i, int(math.sqrt(fill / math.sqrt(node.weight))))
        clique.length, tally.used = kept - clique.start, kept
        near, far = float(clique.degree), float(clique.degree + tally.placed - placed)
        tally.flops += (far * far * far - near * near * near) / 3
        tally.fill += (far * far - near * near) / 2
        tally.clique = near


@inlined
def _place(nodes: Any, order: Indices, tally: Any, i: int) -> None:
    """Give this node and its twins their places in the order."""
    nodes[i].weight = 0
    while i >= 0:
        order[tally.placed] = i
        tally.placed += 1
        i = nodes[i].twin


@helper
def _form_clique(nodes: Any, pool: Indices, heads: Indices, tally: Any, pivot: int) -> None:
    """Form the pivot's clique, which absorbs its earlier ones. Its members' weights are negated as a mark."""
    node, used, size = nodes[pivot], tally.used, 0
    for k in range(node.cliques + 1):
        begin, end = node.start + node.cliques, node.start + node.length
        if k < node.cliques:
            old = nodes[pool[node.start + k]]
            begin, end, old.degree = old.start, old.start + old.length, 0
        for at in range(begin, end):
            i = pool[at]
            if nodes[i].weight > 0:
                size += nodes[i].weight
                nodes[i].weight, pool[used] = -nodes[i].weight, i
                used += 1
                _unfile(nodes, heads, i)
        tally.visits += end - begin
    node.start, node.length, node.degree = tally.used, used - tally.used, size


@helper
def _prune_members(nodes: Any, pool: Indices, heads: Indices, order: Indices, tally: Any, pivot: int) -> None:
    """Drop from the members' lists what the new clique covers, and bound their degrees outside it."""
    clique = nodes[pivot]
    tally.stamp += 1
    stamp = tally.stamp
    for member in range(clique.start, clique.start + clique.length):
        node = nodes[pool[member]]
        for at in range(node.start, node.start + node.cliques):
            other = nodes[pool[at]]
            other.outside = (other.outside if other.seen == stamp else other.degree) + node.weight
            other.seen = stamp
        tally.visits += 8 + node.cliques + node.length

    for member in range(clique.start, clique.start + clique.length):
        i = pool[member]
        node = nodes[i]
        kept, degree, mix = node.start + 0, 0, 0
        for at in range(node.start, node.start + node.cliques):
            j = pool[at]
            if nodes[j].outside > 0:
                pool[kept], kept, degree, mix = j, kept + 1, degree + nodes[j].outside, mix + j
        cliques = kept - node.start
        for at in range(node.start + node.cliques, node.start + node.length):
            j = pool[at]
            if nodes[j].weight > 0:
                pool[kept], kept, degree, mix = j, kept + 1, degree + nodes[j].weight, mix + j
        if degree == 0:  # It has no neighbour outside, so it goes along with the pivot.
            clique.degree += node.weight
            _place(nodes, order, tally, i)
            continue
        pool[kept] = pool[node.start + cliques]  # The pivot, or a clique of its, has left a place free.
        pool[node.start + cliques] = pivot
        node.cliques, node.length = cliques + 1, kept + 1 - node.start
        node.degree = degree if degree < node.degree else node.degree
        node.score = mix % heads.shape[1]
        node.next, heads[1, node.score] = heads[1, node.score], i


@helper
def _merge_twins(nodes: Any, pool: Indices, heads: Indices, tally: Any, pivot: int) -> None:
    """Compare the members whose lists have the same hash."""
    for member in range(nodes[pivot].start, nodes[pivot].start + nodes[pivot].length):
        if nodes[pool[member]].weight == 0:
            continue
        mix = nodes[pool[member]].score
        i, heads[1, mix] = heads[1, mix], -1
        while i >= 0 and nodes[i].next >= 0:
            node = nodes[i]
            tally.stamp += 1
            for at in range(node.start, node.start + node.length):
                nodes[pool[at]].seen = tally.stamp
            before, j = i, node.next
            while j >= 0:
                other = nodes[j]
                at, end = other.start + 0, other.start + other.length
                while at < end and other.length == node.length and nodes[pool[at]].seen == tally.stamp:
                    at += 1
                if at == end:
                    node.weight, other.weight = node.weight + other.weight, 0
                    nodes[node.last_twin].twin, node.last_twin = j, other.last_twin
                    nodes[before].next = other.next
                else:
                    before = j
                tally.visits += 1 + at - other.start
                j = other.next
            i = node.next

"""What a factorisation will cost, found before any of it is allocated. It depends on the patterns alone."""

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Int32s, Int32s2D, Out, Poll, UInt32s
from hpr_core.factorisation import structure, tree
from hpr_core.factorisation.graph import Graph
from hpr_core.factorisation.structure import PANEL, Panels, Structure
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.parallel import call_back
from hpr_core.runtime.team import count_parts

# The work of a thread's task, in nominal nanoseconds. A subtree is one task if it is a small share of all.
LEAST_TASK, LARGEST_SUBTREE, SUBTREE_SHARE = 30e3, 4e6, 1 / 64
# Of a solve, in entries. The threads must have no say in the parts.
LEAST_SOLVE_PART, MOST_SOLVE_PARTS = (15_000, 8)
LONG_PASS = 1_000_000  # With so many entries, the clock is read between the passes.
_ONE_RUN = np.zeros(1, np.int32)


class Analysis:
    """`fill` counts the factor's entries and `cost` is its nominal nanoseconds on one thread."""

    def __init__(self, graph: Graph, order: Int32s, poll: Poll) -> None:
        size, panels, totals = len(order), np.zeros(len(order) + 1, PANEL), np.zeros(3)
        self.order, self.places, owners = order, np.empty(size, np.int32), np.empty(size + 1, np.int32)
        count = _analyse(
            graph, order, self.places, panels, owners, totals, np.empty((6, size + 1), np.int32), poll
        )
        self.panels = panels[: count + 1].copy()
        self.indices, self.fill, self.cost = totals.tolist()
        self.structure: Structure | None = None
        self._unlaid: tuple[Graph, Int32s] | None = graph, owners

    def laid_out(self, poll: Poll) -> Structure:
        """Return the factor's structure. From here on the analysis never changes, so solves may share it."""
        if self._unlaid is not None:
            (graph, owners), panels, size = self._unlaid, self.panels.copy(), len(self.order)
            rows, edges = np.empty(int(self.indices), np.uint32), graph.starts.item(size) // 2
            lower = Graph(
                np.zeros(2 * size + 1, np.int32), np.empty(edges, np.int32), np.empty(edges, np.int32)
            )
            lists, work = np.zeros((4, len(panels)), np.int32), np.zeros((3, len(panels)))
            count = _list_rows(graph, self.order, self.places, panels, owners, lists[2], rows, lower, poll)
            updates = np.empty((count, 2), np.int32)
            most = min(LARGEST_SUBTREE, max(4 * LEAST_TASK, SUBTREE_SHARE * self.cost))
            count = _plan_tasks(panels, owners, rows, updates, LEAST_TASK, most, lists, work)
            sequence, tasks = lists[0, :-1].copy(), lists[1, : count + 1].copy()
            runs = self._runs(sequence, tasks, work[1, :-1], most)
            self.structure = Structure(
                panels, rows, updates, lower, sequence, tasks, work[2, : count + 1].copy(), runs
            )
            self.panels, self._unlaid = panels, None
        assert self.structure is not None
        return self.structure

    def _runs(self, sequence: Int32s, tasks: Int32s, below: Floats, most: float) -> Int32s:
        if self.fill + 10.0 * len(self.order) < 2 * LEAST_SOLVE_PART:
            return _ONE_RUN
        subtree_cuts = tasks[tasks <= np.count_nonzero(below <= most)]
        entries = np.diff(self.panels["values"]) + 10.0 * self.panels["width"][:-1]
        before = np.append(0.0, np.cumsum(entries[sequence]))[subtree_cuts]
        count = count_parts(before[-1], LEAST_SOLVE_PART, MOST_SOLVE_PARTS)
        if count == 1 or before[-1] < entries.sum() / 3:
            return _ONE_RUN
        return subtree_cuts[np.searchsorted(before, np.arange(count + 1) / count * before[-1])]


@helper
def _pause(graph: Graph, poll: Poll) -> None:
    if len(graph.neighbours) > LONG_PASS:
        call_back(poll)


@kernel
def _analyse(
    graph: Graph, order: Out[Int32s], places: Out[Int32s], panels: Panels, owners: Out[Int32s],
    totals: Out[Floats], scratch: Out[Int32s2D], poll: Poll,
) -> int:  # fmt: skip
    parents, counts = scratch[3:5], scratch[5]
    tree.find_tree(graph, order, places, scratch, parents)
    _pause(graph, poll)
    tree.count_columns(graph, order, places, parents, scratch, counts, poll)
    tree.bundle(order, places, parents, scratch, counts)
    count = structure.group_panels(parents[0], parents[1], counts, panels, owners)
    structure.place_panels(panels[: count + 1], totals)
    return count


@kernel
def _list_rows(
    graph: Graph, order: Int32s, places: Int32s, panels: Panels, owners: Int32s, scratch: Out[Int32s],
    rows: Out[UInt32s], lower: Out[Graph], poll: Poll,
) -> int:  # fmt: skip
    """Return the number of updates."""
    structure.copy_lower(graph, order, places, lower, poll)
    _pause(graph, poll)
    structure.list_rows(graph, order, places, panels, owners, scratch, rows)
    _pause(graph, poll)
    return structure.count_updates(panels, owners, rows)


@kernel
def _plan_tasks(
    panels: Panels, owners: Int32s, rows: UInt32s, updates: Out[Int32s2D], least: float, most: float,
    lists: Out[Int32s2D], works: Out[Floats2D],
) -> int:  # fmt: skip
    """Cut the panels into tasks of at least so much work, and return their number. Whole subtrees of at most
    so much come first, since they wait for nothing."""
    sequence, cuts, ends, postorder = lists[0], lists[1], lists[2], lists[3]
    work, below, before, count = works[0], works[1], works[2], len(panels) - 1
    structure.list_updates(panels, owners, rows, updates, work)
    for p in range(count + 1):
        ends[p] = p < count
    for p in range(count):
        below[p] += work[p]
        below[panels[p].parent] += below[p]
        ends[panels[p].parent] += ends[p]
    for p in range(
        count - 1, -1, -1
    ):  # Bundles have parted some subtrees. `ends[p]` is still the size of p's.
        size, ends[p] = ends[p], ends[panels[p].parent] - 1
        postorder[ends[p]] = p
        ends[panels[p].parent] -= size
    filled = tasks = 0
    for top in range(2):
        gathered = 0.0
        for turn in range(count):
            p = postorder[turn]
            if (below[p] > most) == top:
                sequence[filled], filled, gathered = p, filled + 1, gathered + work[p]
                if gathered >= (least if top else most / 4) and below[panels[p].parent] > most:
                    cuts[tasks + 1], before[tasks + 1] = filled, before[tasks] + gathered
                    tasks, gathered = tasks + 1, 0.0
        if gathered > 0:
            cuts[tasks + 1], before[tasks + 1] = filled, before[tasks] + gathered
            tasks += 1
    return tasks

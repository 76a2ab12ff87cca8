"""Where the entries of L lie. Nodes go by their place in the order.

Neighbouring columns of L with nearly the same rows form a *panel*, which is stored densely. Its rows, its own
nodes first, lie in *strips* of eight: entry (i, k) is at 8 * (i // 8 * width + k) + i % 8. The diagonal
holds D. Where L is thin each column is a panel of its own, which is then a plain sparse column.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

from hpr_core.arrays import Floats, Int32s, Int32s2D, Poll, UInt32s, record, records
from hpr_core.costs.cost_model import DENSE_FLOP, PANEL_VISIT, SCATTER
from hpr_core.factorisation.graph import Graph, pause
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.simd import WIDTH

# `rows`, `values` and `updates` are where its parts of those arrays start. A last record ends them.
PANEL = record("", "first width height rows values updates parent is_bundle")
Panels: TypeAlias = Annotated[Any, records(PANEL)]
PAGE = 1024  # Indices in a page of memory.
WIDEST = 96
LOWEST = 8  # A lower panel gains nothing from SIMD.
ZEROS = 0.2  # The share of a panel that may be explicit zeros.


class Structure(NamedTuple):
    panels: Panels
    rows: UInt32s
    updates: (
        Int32s2D  # For each panel: those that update it, each with the first of its rows that lies there.
    )
    lower: Graph  # K below its diagonal. Column k has B's entries from start 2k, and Q's from start 2k + 1.
    sequence: Int32s  # Of the panels: whole subtrees, and then those above them.
    tasks: Int32s  # Where each thread's task starts in that,
    work: Floats  # and the work before it.
    runs: Int32s  # Where a solve's runs of whole subtrees start in it, and then the panels above them.


@helper
def copy_lower(graph: Graph, order: Int32s, places: Int32s, lower: Graph, poll: Poll) -> None:
    """Copy K's lower triangle, with the rows in order. The starts of `lower` are 0."""
    (starts, neighbours, sources), ends = graph, lower.starts
    for k in range(len(order)):
        pause(starts[order[k]], starts[order[k] + 1], poll)
        for at in range(starts[order[k]], starts[order[k] + 1]):
            ends[2 * k + (sources[at] < 0)] += places[neighbours[at]] > k
    for k in range(1, len(ends)):
        ends[k] += ends[k - 1]
    for at in range(0, len(lower.sources), PAGE):  # Else one dense row would wait for all this fresh memory.
        pause(at, at + PAGE, poll)
        lower.neighbours[at] = lower.sources[at] = 0
    for i in range(len(order) - 1, -1, -1):
        pause(starts[order[i]], starts[order[i] + 1], poll)
        for at in range(starts[order[i]], starts[order[i] + 1]):
            if places[neighbours[at]] < i:
                part = 2 * places[neighbours[at]] + (sources[at] < 0)
                ends[part] -= 1
                lower.neighbours[ends[part]], lower.sources[ends[part]] = i, sources[at]


@helper
def group_panels(parents: Int32s, is_bundled: Int32s, counts: Int32s, panels: Panels, owners: Int32s) -> int:
    """Return their number."""
    count = first = 0
    size = len(owners) - 1
    while first < size:
        end, entries = first + 1, float(counts[parents[first]] + 1 if is_bundled[first] else counts[first])
        while end - first < WIDEST and end < size and counts[first] >= LOWEST:
            is_sibling = is_bundled[end - 1] and is_bundled[end] and parents[end] == parents[end - 1]
            more = counts[parents[end]] + 1 if is_sibling else counts[end]
            stored = (end - first + 1) * (more + (end - first) / 2)
            if not (is_sibling or parents[end - 1] == end) or stored - entries - more > ZEROS * stored:
                break
            end, entries = end + 1, entries + more
        panel = panels[count]
        panel.first, panel.width, panel.parent = first, end - first, parents[end - 1]
        panel.height = panel.width + counts[end - 1] - 1
        panel.is_bundle = panel.width > 1 and is_bundled[end - 1]
        for k in range(first, end):
            owners[k] = count
        count, first = count + 1, end
    owners[size] = count
    for p in range(count - 1, -1, -1):
        panel, parent = panels[p], panels[owners[panels[p].parent]]
        if panel.is_bundle:
            panel.height = panel.width + parent.height - (panel.parent - parent.first)
        panel.parent = owners[panel.parent]
    return count


@helper
def place_panels(panels: Panels, totals: Floats) -> None:
    """Place the panels. `totals` gets the lengths of the rows and of the values, and the work."""
    for p in range(len(panels)):
        panel, below = panels[p], float(panels[p].height - panels[p].width)
        padded = panel.height if panel.width == 1 else (panel.height + WIDTH - 1) // WIDTH * WIDTH
        panel.rows, panel.values = totals[0], totals[1]
        totals[0] += padded
        totals[1] += float(padded) * panel.width
        totals[2] += _own_cost(panel.width, panel.height) + _update_cost(panel.width, below * below / 2)
        totals[2] += PANEL_VISIT * (below if below < LOWEST else LOWEST)


@inlined
def _own_cost(width: int, height: int) -> float:
    return 2 * PANEL_VISIT + height * width * (2 * SCATTER + DENSE_FLOP * width / 2)


@inlined
def _update_cost(width: int, entries: float) -> float:
    return entries * (SCATTER + DENSE_FLOP * width)


@helper
def list_rows(
    graph: Graph, order: Int32s, places: Int32s, panels: Panels, owners: Int32s, ends: Int32s, rows: UInt32s
) -> None:
    """List each panel's rows. Row i lies in each one on the way up the tree from one of its entries."""
    starts, neighbours, _ = graph
    for k in range(len(rows)):
        rows[k] = len(order)  # Padding points at a spare node.
    for p in range(len(panels) - 1):
        ends[p] = panels[p].rows + panels[p].width
        for k in range(panels[p].width):
            rows[panels[p].rows + k] = panels[p].first + k
    for i in range(len(order)):
        owner = owners[i]
        for at in range(starts[order[i]], starts[order[i] + 1]):
            p = owners[places[neighbours[at]]]
            while p < owner and rows[ends[p] - 1] != i:
                rows[ends[p]] = i
                ends[p] += 1
                p = panels[p].parent
    for p in range(len(panels) - 2, -1, -1):
        panel, parent = panels[p], panels[panels[p].parent]
        for k in range(1, panel.height - panel.width + 1 if panel.is_bundle else 0):
            rows[panel.rows + panel.height - k] = rows[parent.rows + parent.height - k]


@helper
def count_updates(panels: Panels, owners: Int32s, rows: UInt32s) -> int:
    """Count the panels that each updates, which own its rows. `updates` is left at the end of each list."""
    for p in range(len(panels) - 1):
        for i in range(panels[p].rows + panels[p].width, panels[p].rows + panels[p].height):
            owner = panels[owners[rows[i]]]
            owner.updates += rows[i - 1] < owner.first
    for p in range(1, len(panels)):
        panels[p].updates += panels[p - 1].updates
    return panels[len(panels) - 1].updates


@helper
def list_updates(panels: Panels, owners: Int32s, rows: UInt32s, updates: Int32s2D, work: Floats) -> None:
    for p in range(len(panels) - 2, -1, -1):
        panel = panels[p]
        work[p] += _own_cost(panel.width, panel.height)
        for i in range(panel.height - 1, panel.width - 1, -1):
            owner = owners[rows[panel.rows + i]]
            work[owner] += _update_cost(panel.width, panel.height - i)
            if rows[panel.rows + i - 1] < panels[owner].first:
                at = panels[owner].updates = panels[owner].updates - 1
                updates[at, 0], updates[at, 1] = p, i
                work[owner] += PANEL_VISIT

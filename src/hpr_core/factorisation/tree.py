"""The elimination tree, and the length of each column of L. Nodes go by their place in the order."""

from hpr_core.arrays import Int32s, Int32s2D, Poll
from hpr_core.factorisation.graph import Graph, pause
from hpr_core.runtime.kernels import helper

SHORTEST_BUNDLED = 16  # Entries of a column.


@helper
def find_tree(graph: Graph, order: Int32s, places: Int32s, scratch: Int32s2D, tree: Int32s2D) -> None:
    """Renumber `order` so that each subtree of the elimination tree is a run that ends with its root.

    `places` becomes its inverse, and `tree` each node's parent and the size of its subtree.
    """
    size, parents, ancestors, sizes = len(order), scratch[0], scratch[1], scratch[2]
    starts, neighbours, _ = graph
    for k in range(size):
        places[order[k]], parents[k], ancestors[k], sizes[k] = k, size, size, 1
    for k in range(size):
        for at in range(starts[order[k]], starts[order[k] + 1]):
            j = places[neighbours[at]]
            while j < k:
                above, ancestors[j] = ancestors[j], k
                if above == size:
                    parents[j] = k
                    sizes[k] += sizes[j]
                j = above
    ends = ancestors
    ends[size] = size
    for k in range(size - 1, -1, -1):
        parent = parents[k]
        place = ends[k] = places[order[k]] = ends[parent] - 1
        ends[parent] -= sizes[k]
        tree[0, place], tree[1, place] = size if parent == size else places[order[parent]], sizes[k]
    for node in range(size):
        order[places[node]] = node


@helper
def count_columns(
    graph: Graph, order: Int32s, places: Int32s, tree: Int32s2D, scratch: Int32s2D, counts: Int32s, poll: Poll
) -> None:
    """Count the entries in each column of L, in near linear time (Gilbert, Ng and Peyton).

    Row i of L is a subtree. Each of its leaves adds 1 to all columns above, and each fork takes 1 back.
    """
    (starts, neighbours, _), size, last_leaf, ancestors = graph, len(order), scratch[0], scratch[1]
    for k in range(size + 1):
        last_leaf[k], ancestors[k], counts[k] = -1, k, 0
    for k in range(size):
        counts[k] += tree[1, k] == 1
        pause(starts[order[k]], starts[order[k] + 1], poll)
        for at in range(starts[order[k]], starts[order[k] + 1]):
            row = places[neighbours[at]]
            if row < k:
                continue
            fork, last_leaf[row] = last_leaf[row], k
            if fork <= k - tree[1, k]:
                counts[k] += 1
                if fork >= 0:
                    while ancestors[fork] != fork:
                        ancestors[fork] = ancestors[ancestors[fork]]
                        fork = ancestors[fork]
                    counts[fork] -= 1
        ancestors[k] = tree[0, k]
    for k in range(size):
        counts[tree[0, k]] += counts[k] - 1


@helper
def bundle(order: Int32s, places: Int32s, tree: Int32s2D, scratch: Int32s2D, counts: Int32s) -> None:
    """Move long siblings next to each other, just before their parent, and mark them in `tree[1]`.

    The columns of a dense block are such siblings. One by one they would be eliminated without SIMD, so they
    form a *bundle*: a panel that has all of its parent's rows. That pays once they would fill it twice over.
    """
    size, parents, is_bundled = len(order), tree[0], tree[1]
    filling, members, new_places = scratch[0], scratch[1], scratch[2]
    for k in range(size + 1):
        filling[k] = members[k] = 0
    for k in range(size):
        full = counts[parents[k]] + 1
        is_long = parents[k] < size and counts[k] >= SHORTEST_BUNDLED and 2 * counts[k] >= full
        ends_chain = k > 0 and parents[k - 1] == k and 2 * counts[k - 1] > counts[k]
        is_bundled[k] = is_long and not ends_chain and filling[k] < 200
        if is_bundled[k] and filling[parents[k]] < 200:  # In per cent.
            filling[parents[k]] += int(100 * (counts[k] / full) ** 2)
    placed = 0
    for k in range(size):
        is_bundled[k] = is_bundled[k] and filling[parents[k]] >= 200
        if is_bundled[k]:
            members[parents[k]] += 1
        else:
            new_places[k], placed = placed + members[k], placed + members[k] + 1
    new_places[size] = size
    for k in range(size):
        if is_bundled[k]:
            new_places[k] = new_places[parents[k]] - members[parents[k]]
            members[parents[k]] -= 1
    for k in range(size):
        parents[k], places[order[k]] = new_places[parents[k]], new_places[k]
    for values in (order, parents, is_bundled, counts):
        for k in range(size):
            members[new_places[k]] = values[k]
        for k in range(size):
            values[k] = members[k]

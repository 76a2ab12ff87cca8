"""The factorisation and its solves in double-double arithmetic, for systems that doubles cannot resolve.

A number is a pair (high, low) that stands for their sum, with some 32 digits (Dekker). L's layout is that of
`structure.py`, with the low parts in a second array. This runs on one thread, about ten times slower.
"""

from typing import Any

from hpr_core.arrays import Floats, Indices
from hpr_core.factorisation.elimination import assemble
from hpr_core.factorisation.storage import Ldl, offset
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.simd import WIDTH, at, entry, fused, load, spread
from hpr_core.runtime.vectors import fill

Pair = tuple[Any, Any]


@inlined
def _plus(a: Pair, b: Pair) -> Pair:
    total = a[0] + b[0]
    part = total - a[0]
    rest = (a[0] - (total - part)) + (b[0] - part) + (a[1] + b[1])
    high = total + rest
    return high, rest - (high - total)


@inlined
def _times(a: Pair, b: Pair) -> Pair:
    high = fused(a[0], b[0], 0.0)  # A plain product might be merged into a later sum.
    return high, fused(a[1], b[0], fused(a[0], b[1], fused(a[0], b[0], 0.0 - high)))


@inlined
def _over(a: Pair, b: Pair) -> Pair:
    first = a[0] / b[0]
    return _plus((first, 0.0), (_plus(a, _times((-first, 0.0), b))[0] / b[0], 0.0))


@inlined
def _get(pairs: Floats, place: int) -> Pair:
    return pairs[0, place], pairs[1, place]


@inlined
def _subtract(pairs: Floats, place: int, value: Pair) -> None:
    pairs[0, place], pairs[1, place] = _plus(_get(pairs, place), (-value[0], -value[1]))


@helper
def eliminate(L: Ldl, first: int, end: int) -> None:
    """Eliminate the panels of these tasks."""
    (records, rows, updates, _, sequence, cuts, _, _), values = L.structure, L.pairs
    targets, scratch = L.targets[0], L.scratch[0]
    for p in sequence[cuts[first] : cuts[end]]:
        panel = records[p]
        assemble(L, p, values[0], targets)
        fill(values[1, panel.values : records[p + 1].values], 0.0)
        for update in range(panel.updates, records[p + 1].updates):
            source, j = records[updates[update, 0]], at(updates, 2 * update + 1)
            while j < source.height and at(rows, source.rows + j) < panel.first + panel.width:
                _update(rows, values, source, source.width, j, panel.first, targets, scratch)
                j += 1
        for k in range(panel.width):
            _update(rows, values, panel, k, k, panel.first, targets, scratch)
            own, place = L.diagonal[panel.first + k], panel.values + offset(k, panel.width) + WIDTH * k
            if not values[0, place] / own > 0.5:  # As it would be in exact arithmetic.
                values[0, place], values[1, place] = own, 0.0
            inverse = _over((1.0, 0.0), _get(values, place))
            for i in range(k + 1, panel.height):
                place = panel.values + offset(i, panel.width) + WIDTH * k
                values[0, place], values[1, place] = _times(_get(values, place), inverse)


@helper
def _update(
    rows: Indices, values: Floats, source: Any, depth: int, j: int, first: int, targets: Indices,
    scratch: Floats,
) -> None:  # fmt: skip
    """Subtract the source's first `depth` columns from its row j's column, in the panel at node `first`."""
    own, width, column = source.values, source.width, WIDTH * (at(rows, source.rows + j) - first)
    for k in range(depth):
        pivot = _get(values, own + offset(k, width) + WIDTH * k)
        scratch[2 * k], scratch[2 * k + 1] = _times(_get(values, own + offset(j, width) + WIDTH * k), pivot)
    for top in range(j & -WIDTH, source.height, WIDTH):
        sums = spread(0.0), spread(0.0)
        for k in range(depth):
            place = own + top * width + WIDTH * k
            strip = load(values, place), load(values, values.shape[1] + place)
            sums = _plus(sums, _times(strip, (scratch[2 * k], scratch[2 * k + 1])))
        for i in range(top if top > j else j, top + WIDTH if top + WIDTH < source.height else source.height):
            place = at(targets, at(rows, source.rows + i)) + column
            _subtract(values, place, (entry(sums[0], i - top), entry(sums[1], i - top)))


@helper
def substitute(L: Ldl, vector: Floats) -> None:
    """Overwrite the vector with the solution. Two rows of `owed` hold it meanwhile."""
    records, rows, values, x = L.structure.panels, L.structure.rows, L.pairs, L.owed
    for node in range(len(vector)):
        x[0, node], x[1, node] = vector[node], 0.0
    for p in range(len(records) - 1):
        panel = records[p]
        for k in range(panel.width):
            column, node = panel.values + WIDTH * k, panel.first + k
            known = _get(x, node)
            for i in range(k + 1, panel.height):
                term = _times(_get(values, column + offset(i, panel.width)), known)
                _subtract(x, at(rows, panel.rows + i), term)
            x[0, node], x[1, node] = _over(known, _get(values, column + offset(k, panel.width)))
    for p in range(len(records) - 2, -1, -1):
        panel = records[p]
        for k in range(panel.width - 1, -1, -1):
            column = panel.values + WIDTH * k
            for i in range(k + 1, panel.height):
                known = _get(x, at(rows, panel.rows + i))
                _subtract(x, panel.first + k, _times(_get(values, column + offset(i, panel.width)), known))
    for node in range(len(vector)):
        vector[node], x[0, node], x[1, node] = x[0, node], 0.0, 0.0

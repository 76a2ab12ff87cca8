"""The numbers of L and D. Each panel collects the updates of earlier ones in a fixed order, and is then
factorised. So the bits do not depend on which thread takes which panel."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.factorisation.storage import Ldl, offset, weight_of
from hpr_core.factorisation.structure import WIDEST
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.parallel import publish, take_ticket, wait_for
from hpr_core.runtime.simd import (
    WIDTH,
    Eight,
    at,
    load,
    load_one,
    magnitude,
    spread,
    store,
    store_one,
    where,
    with_entry,
)

TILE = 6  # Columns updated at once. With a strip's eight rows, they fill the registers of AVX2.
# Of a pivot's terms. A larger replacement does more harm than the noise.
PIVOT_NOISE, SAFE_SHARE = (1e-16, 1e-14)
NEGLIGIBLE = 1e-100  # Smaller entries of L would breed denormal numbers, which are slow.
# A thread's scratch: a tile, then the size of each pivot's terms, then one side of an update.
_TERMS, _PACKED = WIDTH * TILE, WIDTH * TILE + WIDEST
SCRATCH = _PACKED + WIDEST * WIDEST + WIDTH


@helper
def eliminate(L: Ldl, end: int, is_guarded: bool, member: int) -> None:
    """Take tasks, up to `end`, until none is left. Panels that are done stay as they are."""
    records, sequence, cuts, done = L.structure.panels, L.structure.sequence, L.structure.tasks, L.done
    targets, scratch, least = L.targets[member], L.scratch[member], L.diagonal[: len(L.diagonal) * is_guarded]
    task = take_ticket(L.tickets)
    while task < end:
        for turn in range(cuts[task], cuts[task + 1]):
            p = np.uint64(sequence[np.uint64(turn)])
            if not done[p]:
                if records[p].width > 1:
                    _eliminate_panel(L, p, least, targets, scratch)
                else:
                    _eliminate_column(
                        L, records[p], records[p + np.uint64(1)].updates, p, least, targets, scratch
                    )
                publish(done, p, 1)
        task = take_ticket(L.tickets)


@inlined
def _eliminate_column(
    L: Ldl, panel: Any, last_update: int, p: int, least: Floats, targets: Indices, scratch: Floats
) -> None:
    (records, rows, updates, lower, _, _, _, _), values, node = L.structure, L.values, panel.first
    own = panel.values
    first_entry, terms = at(lower.starts, 2 * node), 0.0
    if panel.updates == last_update and at(lower.starts, 2 * node + 1) - first_entry == panel.height - 1:
        store_one(values, own, _diagonal(L, node))  # A leaf with B's entries alone is a copy of them.
        source, shift = L.entries, first_entry - 1
    else:
        assemble(L, p, values, targets)
        source, shift = values, own
    store_one(scratch, _TERMS, 0.0)
    for update in range(panel.updates, last_update):
        q, begin = at(updates, 2 * update), at(updates, 2 * update + 1)
        wait_for(L.done, q, 1)
        earlier = records[np.uint64(q)]
        if earlier.width > 1:
            _subtract_panel(rows, values, earlier, earlier.width, begin, begin + 1, node, targets, scratch)
            continue
        its_rows, its, entry = earlier.rows, earlier.values, load_one(values, earlier.values + begin)
        scaled = load_one(values, its) * entry
        terms += abs(scaled * entry)
        for i in range(begin, earlier.height):
            _subtract(values, at(targets, at(rows, its_rows + i)), scaled * load_one(values, its + i))
    _guard_pivot(values, own, least, node, terms + load_one(scratch, _TERMS))
    inverse = 1.0 / load_one(values, own)
    for i in range(1, panel.height):
        value = inverse * load_one(source, shift + i)
        store_one(values, own + i, 0.0 if abs(value) < NEGLIGIBLE else value)


@inlined
def _eliminate_panel(L: Ldl, p: int, least: Floats, targets: Indices, scratch: Floats) -> None:
    records, rows, updates, values = L.structure.panels, L.structure.rows, L.structure.updates, L.values
    panel = records[p]
    assemble(L, p, values, targets)
    for k in range(panel.width):
        store_one(scratch, _TERMS + k, 0.0)
    for update in range(panel.updates, records[p + 1].updates):
        q, begin = at(updates, 2 * update), at(updates, 2 * update + 1)
        wait_for(L.done, q, 1)
        source, end = records[q], begin + 1
        while end < source.height and at(rows, source.rows + end) < panel.first + panel.width:
            end += 1
        if source.width == 1:
            _subtract_column(rows, values, source, begin, end, panel.first, targets, scratch)
        else:
            _subtract_panel(rows, values, source, source.width, begin, end, panel.first, targets, scratch)
    _factorise_panel(rows, values, panel, least, targets, scratch)


@inlined
def _diagonal(L: Ldl, node: int) -> float:
    return load_one(L.diagonal, node) + (weight_of(L) * load_one(L.own, node) if len(L.own) else 0.0)


@inlined
def assemble(L: Ldl, p: int, values: Floats, targets: Indices) -> None:
    """Write K's own entries into a panel."""
    records, rows, (starts, indices, _) = L.structure.panels, L.structure.rows, L.structure.lower
    t = weight_of(L)
    panel = records[p]
    own, own_rows, width = panel.values, panel.rows, panel.width
    for place in range(own, records[p + 1].values if width > 1 else own):
        store_one(values, place, 0.0)
    for i in range(panel.height):  # A thin column is too short for a loop of its own to clear it.
        targets[rows[np.uint64(own_rows + i)]] = own + offset(i, width)
        store_one(values, own + offset(i, width), 0.0)
    for k in range(panel.width):
        node = panel.first + k
        store_one(values, at(targets, node) + WIDTH * k, _diagonal(L, node))
        first_of_q = at(starts, 2 * node + 1)
        for place in range(at(starts, 2 * node), at(starts, 2 * node + 2)):
            entry = load_one(L.entries, place) * (1.0 if place < first_of_q else t)
            store_one(values, at(targets, at(indices, place)) + WIDTH * k, entry)


@inlined
def _guard_pivot(values: Floats, place: int, least: Floats, node: int, terms: float) -> None:
    """Replace a pivot that has lost all its digits by a safe share of its terms. In exact arithmetic it has
    the sign of its entry in -D or E, and at least its size."""
    if len(least):
        own = load_one(least, node)
        sign = 1.0 if own > 0 else -1.0
        if sign * load_one(values, place) < 0.5 * abs(own) + PIVOT_NOISE * terms:
            store_one(values, place, own + sign * SAFE_SHARE * terms)


@inlined
def _subtract_column(
    rows: Indices, values: Floats, source: Any, begin: int, end: int, first: int, targets: Indices,
    scratch: Floats,
) -> None:  # fmt: skip
    """Update the panel that starts at node `first`, and owns the source's rows from `begin` to `end`."""
    own_rows, own, height = source.rows, source.values, source.height
    for j in range(begin, end):
        k, scaled = at(rows, own_rows + j) - first, load_one(values, own) * load_one(values, own + j)
        store_one(
            scratch, _TERMS + k, load_one(scratch, _TERMS + k) + abs(scaled * load_one(values, own + j))
        )
        for i in range(j, height):
            place = at(targets, at(rows, own_rows + i)) + WIDTH * k
            _subtract(values, place, scaled * load_one(values, own + i))


@helper
def _subtract_panel(
    rows: Indices, values: Floats, source: Any, depth: int, begin: int, end: int, first: int,
    targets: Indices, scratch: Floats,
) -> None:  # fmt: skip
    """Subtract the update from the first `depth` columns of a wider source, a strip and a tile at once."""
    own_rows, own, width, height = source.rows, source.values, source.width, source.height
    for left in range(begin, end, TILE):
        count = TILE if left + TILE < end else end - left
        store(
            scratch, 0, _pack(values, source, left, count, scratch, _PACKED + (left - begin) * depth, depth)
        )
        for j in range(count):
            place = _TERMS + at(rows, own_rows + left + j) - first
            store_one(scratch, place, load_one(scratch, place) + load_one(scratch, j))

    for top in range(begin & -WIDTH, height, WIDTH):
        strip, bottom = own + top * width, top + WIDTH if top + WIDTH < height else height
        is_full, places = top >= begin and bottom == top + WIDTH, _places(rows, own_rows + top, targets)
        for left in range(begin, end if end < bottom else bottom, TILE):
            _multiply(values, strip, scratch, _PACKED + (left - begin) * depth, depth)
            for j in range(left, left + TILE if left + TILE < end else end):
                column, product = WIDTH * (at(rows, own_rows + j) - first), WIDTH * (j - left)
                if is_full and places[7] == places[0] + 7:
                    place = places[0] + column
                    store(values, place, load(values, place) - load(scratch, product))
                elif is_full:
                    for i in range(WIDTH):
                        _subtract(values, places[i] + column, load_one(scratch, product + i))
                else:
                    for i in range(top if top > j else j, bottom):
                        place = at(targets, at(rows, own_rows + i)) + column
                        _subtract(values, place, load_one(scratch, product + i - top))


@inlined
def _subtract(values: Floats, place: int, amount: float) -> None:
    store_one(values, place, load_one(values, place) - amount)


@inlined
def _places(rows: Indices, first: int, targets: Indices) -> tuple[int, ...]:
    """Return where a strip's rows lie in the present panel."""
    return (
        at(targets, at(rows, first)),
        at(targets, at(rows, first + 1)),
        at(targets, at(rows, first + 2)),
        at(targets, at(rows, first + 3)),
        at(targets, at(rows, first + 4)),
        at(targets, at(rows, first + 5)),
        at(targets, at(rows, first + 6)),
        at(targets, at(rows, first + 7)),
    )


@inlined
def _pack(
    values: Floats, source: Any, row: int, count: int, scratch: Floats, packed: int, depth: int
) -> Eight:
    """Copy so many rows of L D, which may lie in two strips. Return the size of their pivots' terms."""
    lanes = terms = spread(0.0)
    for lane in range(WIDTH):
        lanes = with_entry(lanes, float(lane), lane)
    own, width, in_first = source.values, source.width, WIDTH - row % WIDTH
    upper = own + offset(row, width)
    lower = upper + WIDTH * (width - 1) if count > in_first else upper
    for k in range(depth):
        value = where(
            lanes < float(in_first), load(values, upper + WIDTH * k), load(values, lower + WIDTH * k)
        )
        value = where(lanes < float(count), value, 0.0)
        scaled = value * load_one(values, own + offset(k, width) + WIDTH * k)
        store(scratch, packed + TILE * k, scaled)
        terms += magnitude(scaled * value)
    return terms


@inlined
def _multiply(values: Floats, strip: int, scratch: Floats, packed: int, depth: int) -> None:
    a = b = c = d = e = f = spread(0.0)
    for k in range(depth):
        column, place = load(values, strip + WIDTH * k), packed + TILE * k
        a += column * load_one(scratch, place)
        b += column * load_one(scratch, place + 1)
        c += column * load_one(scratch, place + 2)
        d += column * load_one(scratch, place + 3)
        e += column * load_one(scratch, place + 4)
        f += column * load_one(scratch, place + 5)
    store(scratch, 0, a)
    store(scratch, WIDTH, b)
    store(scratch, 2 * WIDTH, c)
    store(scratch, 3 * WIDTH, d)
    store(scratch, 4 * WIDTH, e)
    store(scratch, 5 * WIDTH, f)


@helper
def _factorise_panel(
    rows: Indices, values: Floats, panel: Any, least: Floats, targets: Indices, scratch: Floats
) -> None:
    """Factorise a panel. A tile's columns get the update of all before them, and then go one by one."""
    own, width = panel.values, panel.width
    for left in range(0, width, TILE):
        right = left + TILE if left + TILE < width else width
        if left:
            _subtract_panel(rows, values, panel, left, left, right, panel.first, targets, scratch)
        for k in range(left, right):
            place = own + offset(k, width) + WIDTH * k
            _guard_pivot(values, place, least, panel.first + k, scratch[_TERMS + k])
            pivot = load_one(values, place)
            inverse = 1.0 / pivot
            for j in range(k + 1, right):
                value = scratch[j - left] = load_one(values, own + offset(j, width) + WIDTH * k)
                scratch[_TERMS + j] += abs(value * value * inverse)
            for top in range(k & -WIDTH, panel.height, WIDTH):
                strip = own + top * width
                column = load(values, strip + WIDTH * k) * inverse
                column = where(magnitude(column) < NEGLIGIBLE, 0.0, column)
                store(values, strip + WIDTH * k, column)
                for j in range(k + 1, right):
                    store(
                        values,
                        strip + WIDTH * j,
                        load(values, strip + WIDTH * j) - column * load_one(scratch, j - left),
                    )
            store_one(values, place, pivot)

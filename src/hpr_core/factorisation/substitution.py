"""Solving with L D L'.

On the way forward, each run of whole subtrees notes what it subtracts from later nodes in its own row of
`owed`. So the runs can go at once, and the order of the sums is fixed.
"""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.factorisation.storage import Ldl, offset
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.simd import WIDTH, at, gather, load, load_one, spread, store, store_one, total


@helper
def forward(L: Ldl, x: Floats, run: int) -> None:
    """Take x through L and D. The last run is the top of the tree, and collects the debts of all others."""
    (records, rows, _, _, sequence, _, _, runs), values, owed = L.structure, L.values, L.owed
    is_top = run == len(runs) - 1
    own_debts, buffer = x if is_top else owed[run], L.scratch[0 if is_top else run]
    debtors = range(run) if is_top else range(run, run + 1)
    for turn in range(runs[run], len(sequence) if is_top else runs[run + 1]):
        panel = records[np.uint64(at(sequence, turn))]
        for node in range(panel.first, panel.first + panel.width if len(debtors) else 0):
            store_one(x, node, collect(owed, debtors, node, load_one(x, node)))
        if panel.width > 1:
            _forward(panel, rows, values, x, own_debts, buffer)
            continue
        own_rows, own, known = panel.rows, panel.values, load_one(x, panel.first)
        for i in range(1, panel.height):
            row = at(rows, own_rows + i)
            store_one(own_debts, row, load_one(own_debts, row) - known * load_one(values, own + i))
        store_one(x, panel.first, known / load_one(values, own))


@inlined
def collect(owed: Floats, debtors: range, node: int, value: float) -> float:
    """Add to a value what these runs owe its node."""
    for debtor in debtors:
        value += load_one(owed, debtor * owed.shape[1] + node)
        store_one(owed, debtor * owed.shape[1] + node, 0.0)
    return value


@helper
def backward(L: Ldl, x: Floats, run: int) -> None:
    """Take x through L'."""
    (records, rows, _, _, sequence, _, _, runs), values = L.structure, L.values
    is_top = run == len(runs) - 1
    buffer = L.scratch[0 if is_top else run]
    for turn in range((len(sequence) if is_top else runs[run + 1]) - 1, runs[run] - 1, -1):
        panel = records[np.uint64(at(sequence, turn))]
        if panel.width > 1:
            _backward(panel, rows, values, x, buffer)
            continue
        own_rows, own, rest = panel.rows, panel.values, load_one(x, panel.first)
        for i in range(panel.height - 1, 0, -1):
            rest -= load_one(values, own + i) * load_one(x, at(rows, own_rows + i))
        store_one(x, panel.first, rest)


@helper
def _forward(panel: Any, rows: Indices, values: Floats, x: Floats, debts: Floats, scratch: Floats) -> None:
    """Substitute forwards through a panel. A wide one leaves the division by D to the way back."""
    first, width, own_rows = panel.first, panel.width, panel.rows
    for top in range(0, panel.height, WIDTH):
        strip, sums = panel.values + top * width, spread(0.0)
        for k in range(top if top < width else width):
            sums += load(values, strip + WIDTH * k) * load_one(x, first + k)
        for k in range(top, top + WIDTH if top + WIDTH < width else width):
            store(scratch, 0, sums)
            known = load_one(x, first + k) - load_one(scratch, k - top)
            store_one(x, first + k, known)
            sums += load(values, strip + WIDTH * k) * known
        store(scratch, 0, sums)
        for i in range(
            top if top > width else width, top + WIDTH if top + WIDTH < panel.height else panel.height
        ):
            row = at(rows, own_rows + i)
            store_one(debts, row, load_one(debts, row) - load_one(scratch, i - top))


@helper
def _backward(panel: Any, rows: Indices, values: Floats, x: Floats, scratch: Floats) -> None:
    first, width, own_rows = panel.first, panel.width, panel.rows
    for k in range(width):
        store(scratch, WIDTH * k, spread(0.0))
    for top in range((panel.height - 1) & -WIDTH, -1, -WIDTH):
        strip = panel.values + top * width
        for k in range((top + WIDTH if top + WIDTH < width else width) - 1, top - 1, -1):
            pivot = load_one(values, panel.values + offset(k, width) + WIDTH * k)
            rest = load_one(x, first + k) / pivot - total(load(scratch, WIDTH * k))
            for i in range(top + WIDTH - 1, k, -1):
                rest -= load_one(values, strip + WIDTH * k + i - top) * load_one(x, at(rows, own_rows + i))
            store_one(x, first + k, rest)
        known = gather(x, rows, own_rows + top)
        for k in range(top if top < width else width):
            store(scratch, WIDTH * k, load(scratch, WIDTH * k) + known * load(values, strip + WIDTH * k))

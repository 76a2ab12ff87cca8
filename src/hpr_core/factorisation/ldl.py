"""What a kernel can do with a factor: factorise, solve and multiply. Threads that stand by share the work."""

import numpy as np

from hpr_core.arrays import Floats, Poll
from hpr_core.costs.cost_model import PRECISE
from hpr_core.factorisation import double_double, elimination, substitution
from hpr_core.factorisation.storage import Ldl, weight_of
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.parallel import call_back, parallel_for
from hpr_core.runtime.simd import at, load_one, store_one


@helper
def factorise(L: Ldl, diagonal: Floats, t: float, poll: Poll, is_guarded: bool = True) -> None:
    """Factorise with -D and E from `diagonal`. Only the panels that a change reaches are redone."""
    _mark_changes(L, diagonal, t)
    work, first, is_precise = L.structure.work, 0, L.pairs.shape[1] > 0
    piece = L.piece / PRECISE if is_precise else L.piece
    while first < len(work) - 1:
        end = first + 1
        while end < len(work) - 1 and work[end] < work[first] + piece:
            end += 1
        if work[len(work) - 1] > piece / 10:
            call_back(poll)
        if is_precise:
            double_double.eliminate(L, first, end)
        else:
            L.tickets[0] = first
            parallel_for(L.counters, len(L.targets), elimination.eliminate, (L, end, is_guarded))
        first = end


@helper
def _mark_changes(L: Ldl, diagonal: Floats, t: float) -> None:
    """Mark the panels that a new pivot changes: its own, and all above that in the tree."""
    panels, is_same = L.structure.panels, t == weight_of(L) or not len(L.own)
    for p in range(len(panels) - 1):
        is_done = is_same and L.done[p] != 0
        for node in range(panels[p].first, panels[p].first + panels[p].width):
            is_done &= load_one(diagonal, node) == load_one(L.diagonal, node)
            store_one(L.diagonal, node, load_one(diagonal, node))
        if not is_done:
            L.done[p] = L.done[panels[p].parent] = 0
    L.diagonal[len(L.diagonal) - 1] = t


@helper
def solve(L: Ldl, x: Floats) -> None:
    """Overwrite a right side with the solution."""
    if L.pairs.shape[1] > 0:
        double_double.substitute(L, x)
        return
    top = len(L.structure.runs) - 1
    if top:
        parallel_for(L.counters, top, substitution.forward, (L, x))
    substitution.forward(L, x, top)
    substitution.backward(L, x, top)
    if top:
        parallel_for(L.counters, top, substitution.backward, (L, x))


@inlined
def multiply(L: Ldl, t: float, x: Floats, out: Floats, with_b: bool = True) -> None:
    """Set out = K x without D and E: B'y - tQx at the columns, and Bx at the rows."""
    multiply_by(L, L.entries, t, x, out, with_b)


@helper
def multiply_by(L: Ldl, entries: Floats, t: float, x: Floats, out: Floats, with_b: bool) -> None:
    """Multiply by the K of these entries."""
    top = len(L.structure.runs) - 1
    if top:
        parallel_for(L.counters, top, _multiply_run, (L, entries, t, x, out, with_b))
        _multiply_run(L, entries, t, x, out, with_b, top)
    else:
        for node in range(len(L.structure.lower.starts) // 2 - 1, -1, -1):
            store_one(out, node, _multiply_column(L, entries, t, x, out, with_b, node))


@helper
def _multiply_run(L: Ldl, entries: Floats, t: float, x: Floats, out: Floats, with_b: bool, run: int) -> None:
    """Multiply by one run. As in a solve, it notes in `owed` what it adds to later nodes."""
    (records, _, _, _, sequence, _, _, runs), owed = L.structure, L.owed
    is_top = run == len(runs) - 1
    debts, debtors = owed[0 if is_top else run], range(run) if is_top else range(run, run + 1)
    for turn in range(runs[run], len(sequence) if is_top else runs[run + 1]):
        panel = records[np.uint64(at(sequence, turn))]
        for node in range(panel.first, panel.first + panel.width):
            total = _multiply_column(L, entries, t, x, debts, with_b, node)
            store_one(out, node, substitution.collect(owed, debtors, node, total))


@inlined
def _multiply_column(
    L: Ldl, entries: Floats, t: float, x: Floats, later: Floats, with_b: bool, node: int
) -> float:
    """Add its share to the `later` nodes, and return their share in it."""
    starts, rows, _ = L.structure.lower
    own, total, first_of_q = load_one(x, node), 0.0, at(starts, 2 * node + 1)
    if len(L.own):
        total, weighted = own * load_one(L.own, node), t * own
        for place in range(first_of_q, at(starts, 2 * node + 2)):
            row, entry = at(rows, place), load_one(entries, place)
            total += entry * load_one(x, row)
            store_one(later, row, load_one(later, row) + entry * weighted)
        total *= t
    for place in range(at(starts, 2 * node) if with_b else first_of_q, first_of_q):
        row, entry = at(rows, place), load_one(entries, place)
        total += entry * load_one(x, row)
        store_one(later, row, load_one(later, row) + entry * own)
    return total

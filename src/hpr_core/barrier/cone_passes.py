"""The cones' share of each pass in `passes.py`, which it follows. Each takes one part of the cones.

To those passes, a cone's row is an equation whose value is the tip plus the slack. These move the slack and
the dual, and put the cone's scaling into the system.
"""

from typing import Any

from hpr_core.arrays import Floats, Floats2D
from hpr_core.barrier import passes
from hpr_core.barrier.variables import DIAGONAL, DU, INV_THETA, KU, ConeVariables, R, U, V
from hpr_core.cones import kinds
from hpr_core.cones.lines import (
    AXIS,
    CONE_DUAL,
    CONE_SLACK,
    GAP,
    LARGEST_ROTATED,
    SCALING,
    SIDE,
    TIP,
    WORK,
    cell,
    set_cell,
)
from hpr_core.factorisation.storage import Ldl
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.simd import at, load_one, store_one


@inlined
def _lines(C: ConeVariables, part: int) -> range:
    first, last, end = C.cuts[part], C.cuts[part + 1], len(C.nodes)
    return range(
        C.records[first].first if first < len(C.records) else end,
        C.records[last].first if last < len(C.records) else end,
    )


@helper
def enter(table: Floats2D, C: ConeVariables, room: Floats, part: int) -> None:
    """Take the tips from the table, and the slacks and duals that are nearest to its point."""
    for line in _lines(C, part):
        node = C.nodes[line]
        C.lines[TIP, line], room[node] = table[V, node], table[KU, node] - table[V, node]
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        first, last = cone.first, cone.first + cone.size
        kinds.project(room, C.nodes, first, last, cone.exponent, False, C.lines[CONE_SLACK], 0.0)
        kinds.project(table[U], C.nodes, first, last, cone.exponent, True, C.lines[CONE_DUAL], 0.0)
        for line in range(first, last):
            cone.product += C.lines[CONE_SLACK, line] * C.lines[CONE_DUAL, line]
    _publish(table, C, part)


@helper
def centre(table: Floats2D, C: ConeVariables, mu: float, part: int) -> None:
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        kinds.centre(C.lines, cone, mu)
    _publish(table, C, part)


@helper
def _publish(table: Floats2D, C: ConeVariables, part: int) -> None:
    """Copy the cones' point into the table. The nodes that they add stay at 0."""
    for line in _lines(C, part):
        set_cell(table, V, at(C.nodes, line), cell(C.lines, TIP, line) + cell(C.lines, CONE_SLACK, line))
        set_cell(table, U, at(C.nodes, line), cell(C.lines, CONE_DUAL, line))


@helper
def measure(table: Floats2D, C: ConeVariables, direction: Floats2D, sums: Floats2D, part: int) -> None:
    t, products = C.lines, 0.0
    for line in _lines(C, part):
        set_cell(t, GAP, line, cell(table, V, at(C.nodes, line)) - cell(table, KU, at(C.nodes, line)))
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        kinds.update_scaling(t, cone)
        kinds.right_side(t, cone, 0)
        products += cone.product
    for line in _lines(C, part):
        node = at(C.nodes, line)
        set_cell(table, DIAGONAL, node, cell(table, DIAGONAL, node) + cell(t, SCALING, line))
        set_cell(table, INV_THETA, node, 1.0)
    _hand_over(table, C, direction, part)
    sums[part, passes.PRODUCTS] += products
    sums[part, passes.SUPPORT] -= products


@helper
def _hand_over(table: Floats2D, C: ConeVariables, direction: Floats2D, part: int) -> None:
    """Put the right side into a direction, with the residual from which a refinement finds it again."""
    for line in _lines(C, part):
        node, side = at(C.nodes, line), cell(C.lines, SIDE, line)
        set_cell(direction, DU, node, side)
        set_cell(direction, R, node, cell(table, V, node) - cell(table, KU, node) - side)


@helper
def set_entries(L: Ldl, C: ConeVariables, part: int) -> None:
    """Write the entries of the rotated rows, and of the added rows and columns."""
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        if cone.size == 3:
            _rotate(L, C, cone, 3)
        elif cone.size <= LARGEST_ROTATED:
            _rotate(L, C, cone, cone.size)
        else:
            _combine(L, C, cone)


@inlined
def _rotate(L: Ldl, C: ConeVariables, cone: Any, size: int) -> None:
    first, head = cone.first, at(C.rows, cone.first)
    for k in range(at(C.starts, head + 1) - at(C.starts, head)):
        for line in range(first, first + size):
            set_cell(C.lines, WORK, line, load_one(L.given, at(C.slots, at(C.starts, at(C.rows, line)) + k)))
        kinds.to_frame(C.lines, cone, size, WORK)
        for line in range(first, first + size):
            store_one(L.entries, at(C.slots, at(C.starts, at(C.rows, line)) + k), cell(C.lines, WORK, line))


@inlined
def _combine(L: Ldl, C: ConeVariables, cone: Any) -> None:
    added = at(C.rows, cone.first + cone.size)
    for e in range(at(C.starts, added), at(C.starts, added + 1)):
        store_one(L.entries, at(C.slots, e), 0.0)
    for line in range(cone.first, cone.first + cone.size):
        weight, end = cell(C.lines, AXIS, line), at(C.starts, at(C.rows, line) + 1)
        if line > cone.first:
            end -= 1
            store_one(L.entries, at(C.slots, end), weight)
        for e in range(at(C.starts, at(C.rows, line)), end):
            slot = at(C.slots, at(C.partners, e))
            store_one(L.entries, slot, load_one(L.entries, slot) + weight * load_one(L.given, at(C.slots, e)))


@helper
def reach(C: ConeVariables, directions: Any, which: int, nearest: float, sums: Floats2D, part: int) -> None:
    """Join the cones to the sums of `passes.reach`. A rate under `nearest` shortens no step."""
    direction, out = directions[which], sums[part]
    for line in _lines(C, part):
        set_cell(C.lines, SIDE, line, cell(direction, DU, at(C.nodes, line)))
    primal, dual, by_primal, by_dual, by_both = out[passes.PRIMAL_RATE], out[passes.DUAL_RATE], 0.0, 0.0, 0.0
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        found = kinds.step_length(C.lines, cone, which, (max(primal, nearest), max(dual, nearest)))
        primal, dual = max(primal, found[0]), max(dual, found[1])
        by_primal, by_dual, by_both = by_primal + found[2], by_dual + found[3], by_both + found[4]
    out[passes.PRIMAL_RATE], out[passes.DUAL_RATE] = primal, dual
    out[passes.BY_PRIMAL] += by_primal
    out[passes.BY_DUAL] += by_dual
    out[passes.BY_BOTH] += by_both


@helper
def correct(
    table: Floats2D, C: ConeVariables, direction: Floats2D, target: float, weight: float, part: int
) -> None:
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        kinds.correct(C.lines, cone, target, weight)
        kinds.right_side(C.lines, cone, 0)
    _hand_over(table, C, direction, part)


@helper
def recentre(
    table: Floats2D, C: ConeVariables, directions: Any, old: int, target: float, lengths: tuple[float, float],
    part: int,
) -> None:  # fmt: skip
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        kinds.recentre(C.lines, cone, old, lengths, (target / passes.CENTRAL, target * passes.CENTRAL))
        kinds.right_side(C.lines, cone, 1 - old)
    _hand_over(table, C, directions[1 - old], part)


@helper
def move(table: Floats2D, C: ConeVariables, which: int, lengths: tuple[float, float], part: int) -> None:
    for cone in C.records[C.cuts[part] : C.cuts[part + 1]]:
        kinds.move(C.lines, cone, which, lengths)
    _publish(table, C, part)

"""The barrier's proximal terms, and the refinement of its directions.

A factorisation without pivoting is safe with 1e-8 on both diagonals, but so much holds back a node that has
far to go. So each node has a term of its own, which shrinks while it is what keeps a residual up. If solves
then turn inaccurate, the factor gets a floor under the terms, and refinement makes up the difference. If that
floor must be high, as in an LP with no interior, the factor goes over to double-double arithmetic instead.
"""

import math

from hpr_core.arrays import Floats, Floats2D
from hpr_core.barrier import passes
from hpr_core.barrier.passes import summed
from hpr_core.barrier.variables import DIAGONAL, DU, IMAGE, IS_ROW, MOST_REFINEMENTS, PROXIMAL, Variables
from hpr_core.factorisation import ldl
from hpr_core.factorisation.storage import Ldl
from hpr_core.problem.precision import LAST_BIT
from hpr_core.runtime.kernels import helper
from hpr_core.runtime.parallel import parallel_for
from hpr_core.runtime.vectors import add, inner

SAFE, SAFE_IF_PRECISE = 1e-8, 1e-16
OF_Q = 1e-11  # The least first term of a column, as a share of its entry on Q's diagonal.
HIGH_FLOOR = 1e-11
TERM_DIVISOR, RAISE, RELAX = 10.0, 30.0, 2.0  # Of a node's term, and of the floor.
HOLDING = 0.3  # The nodes whose terms are above this share of the typical one are to blame.
SMALL_MISS, USELESS = 0.1, 100.0  # Of a solve's miss, or of the proximal terms, beside the residuals.


@helper
def review(L: Ldl, v: Variables, direction: Floats2D) -> tuple[bool, bool]:
    """Refine a direction if need be, and adapt the terms. Say whether it is usable, and whether it changed.

    The factor's term for a node is `max(PROXIMAL, floor)`. Each pair here is for the columns and the rows.
    """
    state, du, sums = v.state[0], direction[DU], v.sums
    ldl.multiply(L, state.weight, du, v.table[IMAGE], True)
    parallel_for(L.counters, len(sums), passes.solve_errors, (v.table, direction, sums))
    rounding, room = LAST_BIT / 2 * math.sqrt(state.x + state.y + 1), 1e-3 * abs(state.mu)
    residuals = math.sqrt(state.dual) + rounding, math.sqrt(state.primal) + rounding
    held = math.sqrt(summed(sums, passes.COLUMN_PROXIMAL)), math.sqrt(summed(sums, passes.ROW_PROXIMAL))
    allowed = residuals[0] + held[0] + room, residuals[1] + held[1] + room
    least = before = math.sqrt(
        summed(sums, passes.COLUMN_MISS) / allowed[0] ** 2 + summed(sums, passes.ROW_MISS) / allowed[1] ** 2
    )
    needs_refining = before > SMALL_MISS or state.floor > state.least_term
    if needs_refining:
        least = min(before, _refine(L, v, du, allowed))
    if not least < 1:
        state.floor = min(SAFE, RAISE * max(state.floor, state.least_term))
        if state.floor >= HIGH_FLOOR and state.may_be_precise:
            make_precise(v)
        return least < USELESS, needs_refining

    state.floor /= RELAX if before < SMALL_MISS else 1
    for side in range(2):
        # A residual that is small beside mu holds nothing up, unless large values multiply it.
        typical = math.sqrt((state.y if side else state.x) / state.bounds)
        if held[side] > SMALL_MISS * max(residuals[side], state.mu / max(1.0, typical)):
            _shrink(v, du, side, held[side])
    return True, needs_refining


@helper
def make_precise(v: Variables) -> None:
    state, terms = v.state[0], v.table[PROXIMAL]
    for node in range(len(terms)):
        terms[node] = min(terms[node], SAFE_IF_PRECISE)
    state.least_term, state.floor = min(state.least_term, SAFE_IF_PRECISE), 0.0
    state.is_precise, state.may_be_precise = True, False


@helper
def _shrink(v: Variables, du: Floats, side: int, held: float) -> None:
    state, terms, is_row, count = v.state[0], v.table[PROXIMAL], v.table[IS_ROW], 0
    for node in range(len(terms)):
        count += is_row[node] == side
    for node in range(len(terms)):
        if is_row[node] == side and abs(du[node] * terms[node]) > HOLDING * held / math.sqrt(count):
            terms[node] /= TERM_DIVISOR
            state.least_term = min(state.least_term, terms[node])


@helper
def _refine(L: Ldl, v: Variables, du: Floats, allowed: tuple[float, float]) -> float:
    """Refine by generalised conjugate residuals, preconditioned by the factor. Return the miss left."""
    table, room, state = v.table, v.refinements, v.state[0]
    miss, weights, diagonal = room[-1], room[-2], room[-3]
    for node in range(len(du)):
        excess = math.copysign(max(state.floor - table[PROXIMAL, node], 0.0), table[DIAGONAL, node])
        diagonal[node] = table[DIAGONAL, node] - excess
        weights[node] = 1 / (allowed[int(table[IS_ROW, node])] * max(abs(diagonal[node]), 1.0))
        miss[node] = (table[IMAGE, node] + excess * du[node]) * weights[node]
    for k in range(MOST_REFINEMENTS):
        if not inner(miss, miss) > SMALL_MISS**2:
            break
        correction, effect = room[2 * k], room[2 * k + 1]
        for node in range(len(du)):
            correction[node], effect[node] = miss[node] / weights[node], 0.0
        ldl.solve(L, correction)
        ldl.multiply(L, state.weight, correction, effect, True)
        for node in range(len(du)):
            effect[node] = (effect[node] + diagonal[node] * correction[node]) * weights[node]
        for old in range(k):
            overlap = inner(effect, room[2 * old + 1])
            add(-overlap, room[2 * old], correction)
            add(-overlap, room[2 * old + 1], effect)
        size = math.sqrt(inner(effect, effect))
        if not 0 < size < math.inf:
            break
        for node in range(len(du)):
            correction[node], effect[node] = correction[node] / size, effect[node] / size
        length = inner(effect, miss)
        add(length, correction, du)
        add(-length, effect, miss)
    return math.sqrt(inner(miss, miss))

"""The HPR step, fused with its matrix products. `interface.Side` states the formulas."""

from typing import Any

from hpr_core.arrays import Floats, Indices
from hpr_core.devices.cpu.products import fetch, row_product, slice_product, will_fetch
from hpr_core.devices.interface import COUNT, DUAL_STEP, PRIMAL_STEP, Rule, Side
from hpr_core.runtime.compiling import helper, inlined, kernel
from hpr_core.runtime.simd import WIDTH, expect_once, load, maximum, minimum, spread, store, where
from hpr_core.runtime.team import claim, next_phase, take_ticket

LINES_AHEAD = 128


@inlined
def _will_step(side: Side, place: int) -> None:
    """Like a streamed matrix, these vectors should not push the gathered one out of the cache."""
    expect_once(side.now, place)
    expect_once(side.anchor, place)
    will_fetch(side.weight, place)
    will_fetch(side.lower, place)
    will_fetch(side.upper, place)
    will_fetch(side.cost, place)


@helper
def _half_step(
    side: Side,
    rows: bool,
    setting: Any,
    batch: Any,
    group: int,
    ahead: int,
    record: bool,
    first: int,
    last: int,
) -> None:
    """Step the slices from `first` up to `last` of one group, `ahead` steps past the COUNT in the controls.

    `batch` is None for a single LP. Numba compiles each case without the other's branches.
    """
    controls, rule = setting
    groups, lines, lanes = side.now.shape
    control = DUAL_STEP if rows else PRIMAL_STEP
    if batch is None:
        step, t = spread(controls[control, 0]), spread(controls[COUNT, 0])
    else:
        step = load(controls, WIDTH * (control * groups + group))
        t = load(controls, WIDTH * (COUNT * groups + group))
    t += float(ahead)
    pull = 1.0 / (t + 2.0) if rule.anchored else spread(0.0)
    share = 1.0 / (t + 1.0) if rule.averaged else spread(1.0)
    base, batched = group * lines * lanes, batch is not None

    for unit in range(first * lanes, last * lanes):
        if batch is None:
            p = slice_product(side.matrix, side.source, unit)
        else:
            p = row_product(side.matrix, side.source, unit, group)
        at = base + WIDTH * unit
        if batch is None and side.matrix.streamed:
            _will_step(side, at + LINES_AHEAD)
        now = load(side.now, at)
        size = step * fetch(side.weight, unit, group, batched)
        lower, upper = fetch(side.lower, unit, group, batched), fetch(side.upper, unit, group, batched)
        if rows:
            bar = minimum(maximum(now + size * (lower - p), 0.0), now + size * (upper - p))
        else:
            bar = minimum(maximum(now + size * (p - fetch(side.cost, unit, group, batched)), lower), upper)
        move = bar - now
        if not rows:
            store(side.hat, at, bar + move)
        reflected = bar + rule.reflection * move
        store(side.now, at, reflected + pull * (load(side.anchor, at) - reflected))
        if record:
            if rule.averaged:
                mean, mean_move = load(side.bar, at), load(side.move, at)
                bar = where(t > 0.0, mean + share * (bar - mean), bar)
                move = where(t > 0.0, mean_move + share * (move - mean_move), move)
            store(side.bar, at, bar)
            store(side.move, at, move)


@kernel
def advance(
    sides: tuple[Side, Side],
    setting: tuple[Floats, Rule],
    batch: Any,
    halves: tuple[int, int],
    record: bool,
    group: int,
    cuts: Indices,
    board: Indices,
    member: int,
) -> None:
    """One thread's share of the half steps in `range(*halves)`: even ones are x-steps, odd ones y-steps."""
    parts, phase = cuts.shape[1] - 1, 0
    while phase < halves[1] - halves[0]:
        half = halves[0] + phase
        odd, keep = half % 2, setting[1].averaged or (record and half >= halves[1] - 2)
        for k in range(parts):
            part = (member + k) % parts
            if claim(board, part, phase):
                first, last = cuts[odd, part], cuts[odd, part + 1]
                _half_step(sides[odd], odd == 1, setting, batch, group, half // 2, keep, first, last)
                take_ticket(board)  # One more part is finished.
        phase = next_phase(board, parts, phase)

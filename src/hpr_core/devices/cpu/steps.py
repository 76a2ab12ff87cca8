"""The HPR step, fused with its matrix products. `interface.Side` states the formulas."""

from hpr_core.arrays import Floats, Indices
from hpr_core.devices.cpu.compiling import helper, kernel
from hpr_core.devices.cpu.products import fetch, row_product, slice_product
from hpr_core.devices.cpu.simd import WIDTH, load, maximum, minimum, spread, store, where
from hpr_core.devices.cpu.team import claim, finish_part, next_phase
from hpr_core.devices.interface import COUNT, DUAL_STEP, PRIMAL_STEP, Rule, Side


@helper
def _half_step(
    side: Side,
    rows: bool,
    controls: Floats,
    rule: Rule,
    group: int,
    ahead: int,
    record: bool,
    first: int,
    last: int,
) -> None:
    """Step the slices from `first` up to `last` of one group, `ahead` steps past the COUNT in `controls`."""
    groups, lines, lanes = side.now.shape
    control = DUAL_STEP if rows else PRIMAL_STEP
    if lanes == 1:
        step, t = spread(controls[control, 0]), spread(controls[COUNT, 0])
    else:
        step = load(controls, WIDTH * (control * groups + group))
        t = load(controls, WIDTH * (COUNT * groups + group))
    t += float(ahead)
    pull = 1.0 / (t + 2.0) if rule.anchored else spread(0.0)
    share = 1.0 / (t + 1.0) if rule.averaged else spread(1.0)
    base = group * lines * lanes

    for unit in range(first * lanes, last * lanes):
        if lanes == 1:
            p = slice_product(side.matrix, side.source, unit)
        else:
            p = row_product(side.matrix, side.source, unit, group)
        at = base + WIDTH * unit
        now = load(side.now, at)
        size = step * fetch(side.weight, unit, group, groups)
        lower, upper = fetch(side.lower, unit, group, groups), fetch(side.upper, unit, group, groups)
        if rows:
            bar = minimum(maximum(now + size * (lower - p), 0.0), now + size * (upper - p))
        else:
            bar = minimum(maximum(now + size * (p - fetch(side.cost, unit, group, groups)), lower), upper)
        move = bar - now
        if not rows:
            store(side.hat, at, bar + move)
        reflected = bar + rule.reflection * move
        store(side.now, at, reflected + pull * (load(side.anchor, at) - reflected))
        if rule.averaged:
            mean, mean_move = load(side.bar, at), load(side.move, at)
            bar = where(t > 0.0, mean + share * (bar - mean), bar)
            move = where(t > 0.0, mean_move + share * (move - mean_move), move)
        if record or rule.averaged:
            store(side.bar, at, bar)
            store(side.move, at, move)


@kernel
def advance(
    columns: Side,
    rows: Side,
    controls: Floats,
    rule: Rule,
    halves: tuple[int, int],
    record: bool,
    cuts: Indices,
    board: Indices,
    member: int,
) -> None:
    """One thread's share of the half steps in `range(*halves)`: even ones are x-steps, odd ones y-steps.

    A group of lanes takes all its steps before the next one starts, so that it stays in the cache.
    """
    parts, count = cuts.shape[1] - 1, halves[1] - halves[0]
    phase = 0
    while phase < count * columns.now.shape[0]:
        group, half = phase // count, halves[0] + phase % count
        odd, last = half % 2, half >= halves[1] - 2
        for k in range(parts):
            part = (member + k) % parts
            if claim(board, part, phase):
                side, first, end = rows if odd else columns, cuts[odd, part], cuts[odd, part + 1]
                _half_step(side, odd == 1, controls, rule, group, half // 2, record and last, first, end)
                finish_part(board)
        phase = next_phase(board, parts, phase)

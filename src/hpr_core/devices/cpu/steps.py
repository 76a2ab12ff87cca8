"""The HPR step, fused with its matrix products. `interface.Side` states the formulas."""

from typing import Any, TypeAlias

from hpr_core.arrays import Floats, Floats2D, Floats3D, Int64s, Int64s2D, Out
from hpr_core.devices.cpu.cones import CpuConeStep, project_duals
from hpr_core.devices.cpu.layout import CpuSide, Data
from hpr_core.devices.cpu.products import fetch, row_product, slice_product, will_fetch
from hpr_core.devices.cpu.square import Square, multiply
from hpr_core.devices.interface import COUNT, DUAL_STEP, PRIMAL_STEP, TAU, Coupling, Rule, Side
from hpr_core.runtime.kernels import helper, inlined, kernel
from hpr_core.runtime.parallel import claim, next_phase, parallel_for, take_ticket
from hpr_core.runtime.simd import WIDTH, expect_once, load, maximum, minimum, spread, store, where

VALUES_AHEAD = 128
# A `QuadraticStep`: for an LP, for a diagonal Q, and for any other.
QuadraticSteps: TypeAlias = (
    tuple[None, None] | tuple[Data, None] | tuple[Data, Coupling[Square, Out[Floats3D]]]
)


@inlined
def _will_step(side: Side, place: int) -> None:
    """Prefetch a side's vectors, so that they do not push the gathered one out of the cache."""
    expect_once(side.now, place)
    expect_once(side.anchor, place)
    will_fetch(side.weight, place)
    will_fetch(side.lower, place)
    will_fetch(side.upper, place)
    will_fetch(side.cost, place)


@inlined
def _follow(
    vectors: Any, at: int, bar: Any, move: Any, rule: Rule, halpern: Any, share: Any, record: bool
) -> None:
    """Apply Peaceman-Rachford's reflection, and Halpern's step towards the anchor."""
    reflected = bar + rule.reflection * move
    store(vectors.now, at, reflected + halpern * (load(vectors.anchor, at) - reflected))
    if record:
        if rule.averaged:
            mean, mean_move = load(vectors.bar, at), load(vectors.move, at)
            bar = where(share < 1.0, mean + share * (bar - mean), bar)
            move = where(share < 1.0, mean_move + share * (move - mean_move), move)
        store(vectors.bar, at, bar)
        store(vectors.move, at, move)


@inlined
def _half_step(
    side: Side, setting: Any, batch: Any, diagonal: Any, coupling: Any, task: tuple[int, int, int, int],
    rows: bool, record: bool, streamed: bool,
) -> None:  # fmt: skip
    """Step the slices from `first` up to `last` of one group, `ahead` steps past the COUNT in the controls.

    `batch` is None for a single LP, and the two fields of a `QuadraticStep` are None where there is none.
    Numba compiles each case without the others' branches.
    """
    (controls, rule), (group, ahead, first, last) = setting, task
    groups, extent, lanes = side.now.shape
    control = DUAL_STEP if rows else PRIMAL_STEP
    if batch is None:
        step, t, tau = spread(controls[control, 0]), spread(controls[COUNT, 0]), spread(controls[TAU, 0])
    else:
        step = load(controls, WIDTH * (control * groups + group))
        t = load(controls, WIDTH * (COUNT * groups + group))
        tau = load(controls, WIDTH * (TAU * groups + group))
    t += float(ahead)
    halpern = 1.0 / (t + 2.0) if rule.anchored else spread(0.0)
    share = 1.0 / (t + 1.0) if rule.averaged else spread(1.0)
    base, batched, lag = group * extent * lanes, batch is not None, tau / (1.0 + tau)

    for unit in range(first * lanes, last * lanes):
        if batch is None:
            p = slice_product(side.matrix, side.source, unit, streamed)
        else:
            p = row_product(side.matrix, side.source, unit, group)
        at = base + WIDTH * unit
        if batch is None and streamed:
            _will_step(side, at + VALUES_AHEAD)
        now = load(side.now, at)
        size = step * fetch(side.weight, unit, group, batched)
        lower, upper = fetch(side.lower, unit, group, batched), fetch(side.upper, unit, group, batched)
        if rows:
            bar = minimum(maximum(now + size * (lower - p), 0.0), now + size * (upper - p))
        else:
            p = p - fetch(side.cost, unit, group, batched)
            if diagonal is not None:
                d = fetch(diagonal, unit, group, batched)
                if coupling is None:
                    p, size = p - d * now, size / (1.0 + size * d)
                else:
                    p, size = p - load(coupling.product, at), size / (1.0 + size * tau * d)
            bar = minimum(maximum(now + size * p, lower), upper)
            hat = bar + (bar - now)
            store(side.hat, at, hat)
            if coupling is not None:
                w = load(coupling.now, at)
                move = lag * (hat - w)
                _follow(coupling, at, w + move, move, rule, halpern, share, record)
        _follow(side, at, bar, bar - now, rule, halpern, share, record)


@inlined
def _renew_product(coupling: Any, batch: Any, group: int, cuts: Int64s2D, part: int) -> None:
    if coupling is not None:
        first, last = cuts[2, part], cuts[2, part + 1]
        multiply(coupling.matrix, coupling.now, coupling.product, batch, group, first, last)


@kernel
def advance(
    counters: Out[Int64s], sides: tuple[CpuSide, CpuSide], setting: tuple[Floats2D, Rule], batch: bool | None,
    q_step: QuadraticSteps, cones: tuple[CpuConeStep, Out[Floats]], halves: tuple[int, int], record: bool,
    group: int, cuts: Int64s2D, phases: Out[Int64s], members: int,
) -> None:  # fmt: skip
    """Take the half steps in `range(*halves)`: even ones are x-steps, odd ones y-steps. `cones` has room for
    a number in each of their rows. If there are any, the steps are whole, and each has a third phase."""
    task = (sides, setting, batch, q_step, cones, halves, record, group, cuts, phases, members)
    parallel_for(counters, members, _join_in, task)


@helper
def _join_in(
    sides: tuple[Side, Side], setting: Any, batch: Any, q_step: Any, cones: Any, halves: tuple[int, int],
    record: bool, group: int, cuts: Int64s2D, counters: Int64s, members: int, member: int,
) -> None:  # fmt: skip
    """Take one thread's share of each phase: its own run of parts, and then, going backwards, any that nobody
    has begun. So the threads end together, and most parts stay in one core's cache."""
    (diagonal, coupling), parts, phase = q_step, cuts.shape[1] - 1, 0
    own, has_cones = parts // members, len(cones[1]) > 0
    while phase < (halves[1] - halves[0]) * (2 + has_cones) // 2:
        half = halves[0] + phase - has_cones * ((phase + 1) // 3)
        odd, is_last = half % 2, record and half >= halves[1] - 2
        keep = setting[1].averaged or is_last or (has_cones and odd == 1)
        for k in range(parts):
            part = member * own + k if k < own else (member * own + parts + own - 1 - k) % parts
            if not claim(counters, part, phase):
                continue
            side, task = sides[odd], (group, half // 2, cuts[odd, part], cuts[odd, part + 1])
            if has_cones and phase % 3 == 2:
                project_duals(side, cones[0], cones[1], setting, half // 2, is_last, parts, part)
            else:
                if batch is not None or keep or side.matrix.streamed:
                    _half_step(
                        side, setting, batch, diagonal, coupling, task, odd == 1, keep, side.matrix.streamed
                    )
                elif odd:  # The usual cases get loops of their own, without the others' branches.
                    _half_step(side, setting, batch, diagonal, coupling, task, True, False, False)
                else:
                    _half_step(side, setting, batch, diagonal, coupling, task, False, False, False)
                if odd:
                    _renew_product(coupling, batch, group, cuts, part)
            take_ticket(counters)  # One more part is finished.
        phase = next_phase(counters, parts, phase)

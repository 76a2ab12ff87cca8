"""The sums behind the merit, the stopping test and the certificates. `interface` defines each one."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Floats3D, Int64s, Out
from hpr_core.devices.cpu.layout import CpuCheckVectors, CpuSide
from hpr_core.devices.cpu.products import fetch
from hpr_core.runtime.kernels import helper, inlined, kernel
from hpr_core.runtime.parallel import parallel_for
from hpr_core.runtime.simd import (
    WIDTH,
    entry,
    load,
    load_one,
    magnitude,
    maximum,
    minimum,
    spread,
    store,
    total,
    where,
)


@helper
def _report(out: Floats, group: int, field: int, sums: Any) -> None:
    if out.shape[0] == 1:
        out[0, field] = total(sums)
    else:
        for k in range(WIDTH):
            out[WIDTH * group + k, field] = entry(sums, k)


@inlined
def _units(vector: Floats3D, sums: Floats3D, part: int) -> range:
    slices, lanes = vector.shape[1] // WIDTH, vector.shape[2]
    return range(slices * part // len(sums) * lanes, slices * (part + 1) // len(sums) * lanes)


@kernel
def motion(counters: Out[Int64s], side: CpuSide, other: Floats3D, rows: bool, sums: Out[Floats3D]) -> None:
    """Add up the fields of `Motion` into `sums`, by part, lane and field."""
    parallel_for(counters, len(sums), _motion, (side, other, rows, sums))


@helper
def _motion(side: CpuSide, other: Floats3D, rows: bool, out: Floats3D, part: int) -> None:
    groups, extent, lanes = side.now.shape
    for group in range(groups):
        moves = travels = couplings = spread(0.0)
        for unit in _units(side.now, out, part):
            at = group * extent * lanes + WIDTH * unit
            inverse = 1.0 / fetch(side.weight, unit, group, lanes > 1)
            move, travel = load(side.move, at), load(side.bar, at) - load(side.anchor, at)
            moves += move * move * inverse
            travels += travel * travel * inverse
            if rows:
                couplings += move * load(other, at)
        sums = (moves, travels, couplings)
        for field in range(len(sums)):
            _report(out[part], group, field, sums[field])


@inlined
def _ray_terms(d: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """Return what d gains against its bound, and its square where it has no such bound."""
    bound = where(d > 0.0, lower, upper)
    finite = magnitude(bound) < np.inf
    return where(finite, d * bound, 0.0), where(finite, 0.0, d * d)


@kernel
def measure(counters: Out[Int64s], checked: CpuCheckVectors, rows: bool, sums: Out[Floats3D]) -> None:
    parallel_for(counters, len(sums), _measure, (checked, rows, sums))


@helper
def _measure(checked: CpuCheckVectors, rows: bool, out: Floats3D, part: int) -> None:
    groups, extent, lanes = checked.value.shape
    for group in range(groups):
        errors = size = support = objective_error = norm = change = frozen_error = spread(0.0)
        step_gain = step_error = point_gain = point_error = descent = descent_error = spread(0.0)
        for unit in _units(checked.value, out, part):
            at = group * extent * lanes + WIDTH * unit
            weight = fetch(checked.weight, unit, group, lanes > 1)
            cost = fetch(checked.cost, unit, group, lanes > 1)
            lower = fetch(checked.lower, unit, group, lanes > 1)
            upper = fetch(checked.upper, unit, group, lanes > 1)
            value, product = load(checked.value, at), load(checked.product, at)
            d_value = value - load(checked.last_value, at)
            d_product = product - load(checked.last_product, at)
            inverse = 1.0 / weight
            if rows:
                p, q, dp, dq, ray = product, value, d_product, d_value, value
                primal_weight, dual_weight = weight, inverse
                inside = minimum(maximum(p, lower), upper)
                error = p - inside
                size += inside * inside
                support += _ray_terms(q, lower, upper)[0]
                margin = where(q == 0.0, minimum(p - lower, upper - p), 0.0)
            else:
                p, q, dp, dq, ray = value, cost - product, d_value, 0.0 - d_product, 0.0 - product
                primal_weight, dual_weight = inverse, weight
                bound = where(q > 0.0, lower, upper)
                too_far = magnitude(p - bound) > magnitude(p)
                error = where(too_far, q, 0.0)
                size += cost * p
                support += where(too_far, 0.0, q * bound)
                margin = where(p == lower, q, where(p == upper, 0.0 - q, 0.0 - magnitude(q)))
                margin = where(lower == upper, np.inf, margin)
            errors += error * error
            objective_error += magnitude(error * value)
            norm += value * value * inverse
            change += weight * d_product * d_product
            member = (
                load(checked.member, WIDTH * unit) if lanes == 1 else spread(load_one(checked.member, unit))
            )
            frozen_error += (1.0 - member) * weight * minimum(margin, 0.0) * minimum(margin, 0.0)

            gain, square = _ray_terms(dq, lower, upper)
            step_gain += gain
            step_error += dual_weight * square
            gain, square = _ray_terms(ray, lower, upper)
            point_gain += gain
            point_error += dual_weight * square
            descent = descent - cost * dp
            blocked = magnitude(where(dp > 0.0, upper, lower)) < np.inf
            descent_error += where(blocked, primal_weight * dp * dp, 0.0)

            store(checked.margin, at, margin)
            store(checked.swing, at, maximum(load(checked.swing, at), magnitude(d_product)))
            store(checked.last_value, at, value)
            store(checked.last_product, at, product)
        of_rays = step_gain, step_error, point_gain, point_error, descent, descent_error
        sums = (errors, size, support, objective_error, norm, change, frozen_error, *of_rays)
        for field in range(len(sums)):
            _report(out[part], group, field, sums[field])

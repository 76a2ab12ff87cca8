"""`Device.over_cones`, and the cones' pass of a step."""

from typing import TypeAlias

from hpr_core.arrays import Floats, Floats2D, Floats3D, Int64s, Out
from hpr_core.cones import kinds
from hpr_core.cones.table import Cones, exponent_of, project_one
from hpr_core.devices.interface import COUNT, ConeStep, OverCones, Rule, Side
from hpr_core.runtime.kernels import helper, inlined, kernel
from hpr_core.runtime.parallel import parallel_for
from hpr_core.runtime.simd import at, load_one, store_one

CpuConeStep: TypeAlias = ConeStep[Cones, Out[Floats3D]]
PROJECTION, DEPTH = int(OverCones.PROJECTION), int(OverCones.DEPTH)
ROWS_AT_ONCE = 256  # They are projected, and then follow the rule. Two plain loops beat one.


@inlined
def _share(cones: Cones, parts: int, part: int) -> range:
    count = len(cones.starts) - 1
    return range(count * part // parts, count * (part + 1) // parts)


@kernel
def over_cones(
    counters: Out[Int64s], cones: Cones, how: int, vector: Out[Floats], room: Out[Floats], parts: int
) -> None:
    parallel_for(counters, parts, _over_some, (cones, how, vector, room, parts))


@helper
def _over_some(cones: Cones, how: int, vector: Floats, room: Floats, parts: int, part: int) -> None:
    for k in _share(cones, parts, part):
        first, last, value = at(cones.starts, k), at(cones.starts, k + 1), 0.0
        if cones.places[first] < 0:
            continue
        if how == PROJECTION:
            project_one(cones, k, vector, False, room, 0.0)
        elif how == DEPTH:
            value = kinds.depth(vector, cones.places, first, last, exponent_of(cones, k))
        else:
            for i in range(first, last):
                value = max(value, load_one(vector, at(cones.places, i)))
        for i in range(first, last):
            store_one(vector, at(cones.places, i), load_one(room, i) if how == PROJECTION else value)


@helper
def project_duals(
    rows: Side, step: ConeStep, room: Floats, setting: tuple[Floats2D, Rule], ahead: int, record: bool,
    parts: int, part: int,
) -> None:  # fmt: skip
    """Finish a y-step that has recorded its `bar`, as `interface.ConeStep` says."""
    (controls, rule), (starts, places, exponents) = setting, step.cones
    symmetric = len(starts) - 1 - len(exponents)
    halpern = 1.0 / (controls[COUNT, 0] + ahead + 2.0) if rule.anchored else 0.0
    k, end = _share(step.cones, parts, part).start, _share(step.cones, parts, part).stop
    while k < end:
        first = last = at(starts, k)
        while k < end and last < first + ROWS_AT_ONCE and at(places, last) >= 0:
            if k < symmetric:
                kinds.project(rows.bar, places, last, at(starts, k + 1), kinds.SECOND_ORDER, True, room, 0.0)
            else:
                root = project_one(step.cones, k, rows.bar, True, room, load_one(step.roots, k - symmetric))
                store_one(step.roots, k - symmetric, root)
            k, last = k + 1, at(starts, k + 1)
        k += first == last  # That cone is left out.
        for i in range(first, last if record else first):
            store_one(rows.bar, at(places, i), load_one(room, i))
            store_one(rows.move, at(places, i), load_one(room, i) - load_one(step.now, i))
        for i in range(first, last):
            place, bar = at(places, i), load_one(room, i)
            reflected = bar + rule.reflection * (bar - load_one(step.now, i))
            now = reflected + halpern * (load_one(rows.anchor, place) - reflected)
            store_one(step.now, i, now)
            store_one(rows.now, place, now)

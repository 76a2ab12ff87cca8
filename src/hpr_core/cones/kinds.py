"""What can be done with a cone. Each function hands the work to the module of the cone's kind.

A cone's *exponent* tells its kind. It is that of a power cone, 0 for an exponential cone, and `SECOND_ORDER`
otherwise. The first three functions take a vector. The others are the barrier's, and work on the table of
`lines.py`. Most second-order cones have three rows, so that size gets code of its own.
"""

from typing import Any

from hpr_core.arrays import Floats, Floats2D, Int32s
from hpr_core.cones import nonsymmetric, second_order
from hpr_core.cones.triples import Triple
from hpr_core.runtime.kernels import inlined
from hpr_core.runtime.simd import at, load_one, store_one

SECOND_ORDER = -1.0
Pair = tuple[float, float]


@inlined
def _triple(values: Floats, places: Int32s, first: int) -> Triple:
    x, y = load_one(values, at(places, first)), load_one(values, at(places, first + 1))
    return x, y, load_one(values, at(places, first + 2))


@inlined
def project(
    values: Floats, places: Int32s, first: int, last: int, exponent: float, is_dual: bool, out: Floats,
    root: float,
) -> float:  # fmt: skip
    """Set out[first:last] to the point of the cone, or of its dual, nearest to values[places[first:last]].

    A kind that searches for a root starts from the given one, and returns its own.
    """
    if exponent != SECOND_ORDER:
        nearest, root = nonsymmetric.project(_triple(values, places, first), exponent, is_dual, root)
        for i in range(3):
            store_one(out, first + i, nearest[i])
    elif last - first == 3:
        second_order.project(values, places, first, 3, out)
    else:
        second_order.project(values, places, first, last - first, out)
    return root


@inlined
def depth(values: Floats, places: Int32s, first: int, last: int, exponent: float) -> float:
    """Return how far a point lies inside the cone. That is not positive for a point outside."""
    if exponent != SECOND_ORDER:
        return nonsymmetric.depth(_triple(values, places, first), exponent)
    return second_order.depth(values, places, first, last - first)


@inlined
def clearance(values: Floats, first: int, last: int, exponent: float, is_dual: bool, noise: float) -> float:
    """Return the least change, as a share of a ray's largest entry, that leaves no room for its small ones.

    Entries under `noise` need no room.
    """
    if exponent == SECOND_ORDER:
        return second_order.clearance(values, first, last - first, noise)
    point = values[first], values[first + 1], values[first + 2]
    return nonsymmetric.clearance(point, exponent, is_dual, noise)


@inlined
def degree(cone: Any) -> int:
    """Return the product of the slack and the dual on the central path, over mu."""
    return 1 if cone.exponent == SECOND_ORDER else nonsymmetric.DEGREE


@inlined
def centre(t: Floats2D, cone: Any, mu: float) -> None:
    """Move the slack and the dual to the central path at mu, keeping their difference."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.centre(t, cone, mu)
    return second_order.centre(t, cone, cone.size, mu)


@inlined
def update_scaling(t: Floats2D, cone: Any) -> None:
    """Find the frame and the SCALING, and aim the first direction at mu = 0."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.update_scaling(t, cone)
    if cone.size == 3:
        return second_order.update_scaling(t, cone, 3)
    return second_order.update_scaling(t, cone, cone.size)


@inlined
def to_frame(t: Floats2D, cone: Any, size: int, field: int) -> None:
    """Turn a column of a rotated cone's rows into that of the system's."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.to_frame(t, cone, field)
    return second_order.to_frame(t, cone, size, field, field)


@inlined
def right_side(t: Floats2D, cone: Any, direction: int) -> None:
    """Set the SIDE from a direction's aim."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.right_side(t, cone, direction)
    if cone.size == 3:
        return second_order.right_side(t, cone, 3, direction)
    return second_order.right_side(t, cone, cone.size, direction)


@inlined
def step_length(
    t: Floats2D, cone: Any, direction: int, rates: Pair
) -> tuple[float, float, float, float, float]:
    """Take a direction from the solution in SIDE. Return the inverses of the longest primal and dual step,
    and the terms of the product's change: by the slack's step, by the dual's and by both.

    The inverses need to be right only if they exceed these positive `rates`.
    """
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.step_length(t, cone, direction, rates)
    if cone.size == 3:
        second_order.read_step(t, cone, 3, direction)
        return second_order.reach(t, cone, 3, direction)
    second_order.read_step(t, cone, cone.size, direction)
    return second_order.reach(t, cone, cone.size, direction)


@inlined
def correct(t: Floats2D, cone: Any, target: float, weight: float) -> None:
    """Aim the first direction at mu = `target`, and remove this `weight` of its second-order term."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.correct(t, cone, target, weight)
    if cone.size == 3:
        return second_order.correct(t, cone, 3, target, weight)
    return second_order.correct(t, cone, cone.size, target, weight)


@inlined
def recentre(t: Floats2D, cone: Any, old: int, lengths: Pair, limits: Pair) -> None:
    """Aim the other direction like the `old`, but so that steps of these lengths end within the limits."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.recentre(t, cone, old, lengths, limits)
    if cone.size == 3:
        return second_order.recentre(t, cone, 3, old, lengths, limits)
    return second_order.recentre(t, cone, cone.size, old, lengths, limits)


@inlined
def move(t: Floats2D, cone: Any, direction: int, lengths: Pair) -> None:
    """Move the slack and the dual by steps of these lengths."""
    if cone.exponent != SECOND_ORDER:
        return nonsymmetric.move(t, cone, direction, lengths)
    if cone.size == 3:
        return second_order.move(t, cone, 3, direction, lengths)
    return second_order.move(t, cone, cone.size, direction, lengths)

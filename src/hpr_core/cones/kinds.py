"""What can be done with a cone. Each function hands the work to the module of the cone's kind.

The first three take a vector. The others are the barrier's, and work on the table of `lines.py`. Most cones
have three rows, so that size gets code of its own.
"""

from typing import Any

from hpr_core.arrays import Floats, Floats2D, Int32s
from hpr_core.cones import second_order
from hpr_core.runtime.kernels import inlined

Pair = tuple[float, float]


@inlined
def project(values: Floats, places: Int32s, first: int, last: int, is_dual: bool, out: Floats) -> None:
    """Set out[first:last] to the point of the cone, or of its dual, nearest to values[places[first:last]]."""
    if last - first == 3:
        return second_order.project(values, places, first, 3, out)
    return second_order.project(values, places, first, last - first, out)


@inlined
def depth(values: Floats, places: Int32s, first: int, last: int) -> float:
    """Return how far a point lies inside the cone. That is negative for a point outside."""
    return second_order.depth(values, places, first, last - first)


@inlined
def clearance(values: Floats, first: int, last: int) -> float:
    """Return the least relative change in a ray's large entries that leaves no room for its small ones."""
    return second_order.clearance(values, first, last - first)


@inlined
def centre(t: Floats2D, cone: Any, mu: float) -> None:
    """Move the slack and the dual to the central path at mu, keeping their difference."""
    return second_order.centre(t, cone, cone.size, mu)


@inlined
def update_scaling(t: Floats2D, cone: Any) -> None:
    """Find the frame and the SCALING, and aim the first direction at mu = 0."""
    if cone.size == 3:
        return second_order.update_scaling(t, cone, 3)
    return second_order.update_scaling(t, cone, cone.size)


@inlined
def to_frame(t: Floats2D, cone: Any, size: int, field: int) -> None:
    """Turn a column of a rotated cone's rows into that of the system's."""
    return second_order.to_frame(t, cone, size, field, field)


@inlined
def right_side(t: Floats2D, cone: Any, direction: int) -> None:
    """Set the SIDE from a direction's aim."""
    if cone.size == 3:
        return second_order.right_side(t, cone, 3, direction)
    return second_order.right_side(t, cone, cone.size, direction)


@inlined
def step_length(t: Floats2D, cone: Any, direction: int) -> tuple[float, float, float, float, float]:
    """Take a direction from the solution in SIDE. Return the inverses of the longest primal and dual step,
    and the terms of the product's change: by the slack's step, by the dual's and by both."""
    if cone.size == 3:
        second_order.read_step(t, cone, 3, direction)
        return second_order.reach(t, cone, 3, direction)
    second_order.read_step(t, cone, cone.size, direction)
    return second_order.reach(t, cone, cone.size, direction)


@inlined
def correct(t: Floats2D, cone: Any, target: float, weight: float) -> None:
    """Aim the first direction at mu = `target`, and remove this `weight` of its second-order term."""
    if cone.size == 3:
        return second_order.correct(t, cone, 3, target, weight)
    return second_order.correct(t, cone, cone.size, target, weight)


@inlined
def recentre(t: Floats2D, cone: Any, old: int, lengths: Pair, limits: Pair) -> None:
    """Aim the other direction like the `old`, but so that steps of these lengths end within the limits."""
    if cone.size == 3:
        return second_order.recentre(t, cone, 3, old, lengths, limits)
    return second_order.recentre(t, cone, cone.size, old, lengths, limits)


@inlined
def move(t: Floats2D, cone: Any, direction: int, lengths: Pair) -> None:
    """Move the slack and the dual by steps of these lengths."""
    if cone.size == 3:
        return second_order.move(t, cone, 3, direction, lengths)
    return second_order.move(t, cone, cone.size, direction, lengths)

"""The stopping test's relative errors, as formulas that both Python and kernels call."""

from typing import NamedTuple

from hpr_core.runtime.kernels import helper


class Norms(NamedTuple):
    """Of the user's problem."""

    bounds: float  # The rows'.
    costs: float
    constant: float  # In the objective.


@helper
def relative_errors(
    norms: Norms, violation: float, activity: float, dual_error: float, primal: float, dual: float,
    qx_norm: float,
) -> tuple[float, float, float]:  # fmt: skip
    """Return those of hpr-relationships (4.1), from three norms, the objectives and |Qx|.

    The objectives come without the LP's constant, which would round their difference away.
    """
    return (
        violation / (1 + min(norms.bounds, activity)),  # One huge bound must not excuse the other rows.
        dual_error / (1 + max(norms.costs, qx_norm)),
        abs(primal - dual) / (1 + objective_size(norms, primal, dual)),
    )


@helper
def objective_size(norms: Norms, primal: float, dual: float) -> float:
    """Return the size of the objectives, with or without the constant, so that it excuses no gap."""
    return min(abs(primal) + abs(dual), abs(primal + norms.constant) + abs(dual + norms.constant))

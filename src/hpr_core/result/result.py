"""The answer to one LP."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpr_core.arrays import Floats
from hpr_core.result.progress import Progress, Residuals
from hpr_core.result.status import Status


class Basis(NamedTuple):
    """Each row's and column's status at a vertex: "basic", at "lower" or "upper", or "free" and at 0."""

    rows: NDArray[np.str_]
    columns: NDArray[np.str_]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of a solve, in the terms of the user's LP.

    Attributes:
        status: How the solve ended.
        message: The same in words, with what to try next after a stop at a limit.
        x: The values of the columns, always within their bounds.
        y: The row duals: the change in the optimum per unit of each row's active bound.
        z: The reduced costs, so that `A.T @ y + z == c + Q @ x` up to the dual residual.
        cone_duals: The duals of the rows of a `ConeProgram`'s `G`, which add `G.T @ cone_duals` to the left
            of that equation. They lie in the cones when minimising, and their negatives when maximising.
        objective: `c @ x + x @ Q @ x / 2 + offset`.
        dual_objective: The objective of the dual LP at `y` and `z`.
        residuals: The relative primal residual, dual residual and gap of this very point.
        ray: The certificate. For INFEASIBLE it is over the rows, and then those of any `G`, signed like the
            duals of a minimisation. It is over the columns for UNBOUNDED and INFEASIBLE_OR_UNBOUNDED.
            Otherwise, and for crossed bounds, it is None.
        basis: After a crossover, the status of each of the `rows` and `columns`. Otherwise None.
        is_vertex: Whether `x` is known to be an optimal vertex of an LP, as simplex would give.
        iterations: First-order steps taken, without those of the search for a vertex.
        polish_steps: Finishing steps taken besides those, each with one factorisation.
        seconds: Wall time of the call.
        device: Where the steps ran: "cpu" or "cuda:N".
        history: A bounded record of the progress.
    """

    status: Status
    message: str
    x: Floats
    y: Floats
    z: Floats
    cone_duals: Floats | None = None
    objective: float
    dual_objective: float
    residuals: Residuals
    ray: Floats | None
    basis: Basis | None = None
    is_vertex: bool = False
    iterations: int
    polish_steps: int = 0
    seconds: float
    device: str
    history: tuple[Progress, ...]
    _tolerance: float | None = None  # For the plot.
    _workspace: Any = None  # What a solve that starts from this result can reuse.
    _route: tuple[str, ...] = ()  # The stages that ran.

    def __repr__(self) -> str:
        steps = f"{self.iterations:,} iterations"
        if self.polish_steps:
            steps += f" and {self.polish_steps:,} barrier step{'s' * (self.polish_steps > 1)}"
        lines = [f"{self.status.name} after {steps}, {self.seconds:.3g} s on {self.device}"]
        if self.status not in (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED):
            primal, dual, gap = self.residuals
            lines.append(f"  objective  {self.objective:.10g}")
            lines.append(f"  residuals  primal {primal:.1e}, dual {dual:.1e}, gap {gap:.1e}")
        if self.status is not Status.OPTIMAL:
            lines.append(f"  {self.message}")
        return "\n".join(lines)

"""`solve_batch`: one LP with many costs or bounds."""

from typing import Any

from numpy.typing import ArrayLike

from hpr_core.batch import executors
from hpr_core.batch.variations import Variations
from hpr_core.options import Options, takes_options
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks


@takes_options
def solve_batch(
    lp: LinearProgram,
    *,
    c: ArrayLike | None = None,
    row_lower: ArrayLike | None = None,
    row_upper: ArrayLike | None = None,
    col_lower: ArrayLike | None = None,
    col_upper: ArrayLike | None = None,
    executor: Any = None,
    **options: Any,
) -> list[Result]:
    """Solve variations of `lp`. Each override has one row for each LP; what is left out comes from `lp`.

    All share `A` and any `Q`. `time_limit` covers the whole call, and `max_iterations` each LP. `warm_start`
    is one start for all, or a list with a result for each. A `concurrent.futures` executor, if given, solves
    the LPs in chunks.
    """
    chosen = Options.of(options)
    given = {
        "c": c,
        "row_lower": row_lower,
        "row_upper": row_upper,
        "col_lower": col_lower,
        "col_upper": col_upper,
    }
    with Clock(chosen.time_limit, Ranks()) as clock:
        batch = Variations.of(checked_linear(lp, "a batch"), given, chosen.warm_start)
        if executor is None:
            return batch.solve(chosen, clock)
        return executors.spread(batch, chosen, clock, executor)

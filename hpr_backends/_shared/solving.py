"""The call into the core, and what its result amounts to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from hpr_backends._shared import log

if TYPE_CHECKING:
    from hpr_backends._shared.programs import Namer
    from hpr_core import LinearProgram, Result, Solver


def load_core() -> None:
    """Import the core in its own quick way, before an adapter imports a part of it."""
    from hpr_core import Solver  # noqa: F401


def solve(
    problem: LinearProgram | Solver,
    options: Mapping[str, Any],
    *,
    start: Any = None,
    is_cold: bool = False,
    log_to: Iterable[Any] = (),
    log_path: Any = None,
    column_name: Namer | None = None,
) -> Result:
    """Solve from the adapter's `start` or a solver's own, unless the option `warm_start` is False or gives
    another.

    A pair (x, y) or a `Result` given there follows the order of the translated LP.
    """
    import hpr_core

    given = options.get("warm_start")
    if given is not None and not isinstance(given, bool | np.bool_):
        start = given
    elif given is not None and not given:
        start, is_cold = None, True
    with log.opened([*log_to, options.get("verbose")], log_path) as verbose:
        settings: dict[str, Any] = {**options, "warm_start": start, "verbose": verbose}
        with naming_columns(column_name):
            if isinstance(problem, hpr_core.LinearProgram):
                return hpr_core.solve(problem, **settings)
            if start is None and not is_cold:
                del settings["warm_start"]
            return problem.solve(**settings)


@contextmanager
def naming_columns(column_name: Namer | None) -> Iterator[None]:
    """Have the error for an objective that is not convex name the model's variables."""
    from hpr_core.adapting import NotConvex, printable

    try:
        yield
    except NotConvex as error:
        if column_name is not None:  # A table, so that the error pickles without the model.
            error.name = {j: printable(column_name(j)) for j in error.columns}.__getitem__
        raise


def has_point(result: Result) -> bool:
    """Return whether the point is worth loading into a model and starting from. It may be infeasible."""
    return result.status.name in ("OPTIMAL", "TIME_LIMIT", "ITERATION_LIMIT", "INTERRUPTED")


def feasibility(result: Result, options: Mapping[str, Any]) -> tuple[bool, bool]:
    """Return whether the result holds a feasible point, and whether its dual objective is a bound."""
    from hpr_core.adapting import Options

    if result.status.name == "OPTIMAL":
        return True, True
    if not has_point(result):
        return False, False
    tolerance = Options.of(options).tolerance
    return bool(result.residuals.primal <= tolerance), bool(result.residuals.dual <= tolerance)

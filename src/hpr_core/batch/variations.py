"""The checked input of `solve_batch`, and its solution in this process."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.batch.runner import Runner, Scenario, with_runner
from hpr_core.options import Options
from hpr_core.problem import validation
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.solving.signs import result_of
from hpr_core.solving.warm_start import WarmStart

PILOT_FROM = 16  # In a cold batch of at least so many LPs, the first is solved alone and starts the rest.


@dataclass(frozen=True)
class Variations:
    lp: LinearProgram
    overrides: dict[str, Floats]  # A row for each LP. These may be the caller's own arrays.
    starts: list[WarmStart]

    @classmethod
    def of(cls, lp: LinearProgram, given: Mapping[str, Any], warm_start: Any) -> "Variations":
        overrides = {
            name: validation.real_array(name, rows) for name, rows in given.items() if rows is not None
        }
        if not overrides:
            raise ValueError(f"solve_batch needs at least one of {', '.join(given)}, with a row for each LP")
        for name, rows in overrides.items():
            size = len(getattr(lp, name))
            if rows.ndim != 2 or rows.shape[1] != size:
                raise ValueError(
                    f"{name} has shape {rows.shape}, but needs a row of {size} entries for each LP"
                )
            for k in np.flatnonzero(
                ~np.isfinite(rows).all(axis=1) if name == "c" else np.isnan(rows).any(axis=1)
            )[:1]:
                _vector(name, k, rows)  # Raises, and names the entry.
        counts = {name: len(rows) for name, rows in overrides.items()}
        count = max(counts.values())
        is_list = isinstance(warm_start, list | tuple) and len(warm_start) > 0
        if is_list and all(hasattr(each, "x") for each in warm_start):
            counts["warm_start"] = len(warm_start)
            starts = [WarmStart.of(each, lp.A.shape) for each in warm_start]
        else:
            starts = [WarmStart.of(warm_start, lp.A.shape)] * count
        if len(set(counts.values())) > 1:
            raise ValueError(
                "the number of LPs differs: " + ", ".join(f"{n} in {name}" for name, n in counts.items())
            )
        return cls(lp, overrides, starts)

    def __len__(self) -> int:
        return len(self.starts)

    def part(self, lps: slice) -> "Variations":
        return Variations(
            self.lp, {name: rows[lps] for name, rows in self.overrides.items()}, self.starts[lps]
        )

    def solve(self, options: Options, clock: Clock, worker: int = 0) -> list[Result]:
        return with_runner(self.lp, options, clock, len(self), self._solve, worker, wants_points=True)

    def _solve(self, runner: Runner) -> list[Result]:
        context, starts = runner.context, self.starts
        results: list[Result] = []

        def solve_up_to(end: int) -> None:
            lps = range(len(results), end)
            changes = ({name: _vector(name, k, rows) for name, rows in self.overrides.items()} for k in lps)
            for state, outcome in runner.outcomes(map(Scenario, changes, starts[lps.start :])):
                results.append(result_of(self.lp, state, outcome))

        if len(self) >= PILOT_FROM and context.options.warm_start is None and starts[0].x is None:
            solve_up_to(1)
            if results[0].status is Status.OPTIMAL:
                starts = [WarmStart.of(results[0], self.lp.A.shape)] * len(self)
        solve_up_to(len(self))
        counts = Counter(result.status.name for result in results)
        context.log.say(", ".join(f"{count:,} {name}" for name, count in counts.items()))
        return results


def _vector(name: str, k: int, rows: Floats) -> Floats:
    check = validation.finite_vector if name == "c" else validation.bound_vector
    return check(f"{name}[{k}]", rows[k], rows.shape[1], "row" if name.startswith("row") else "column")

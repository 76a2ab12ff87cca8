"""The cost of each piece of work, in nominal nanoseconds.

Each was fitted to timings of that piece on public LPs, on two cores of a server CPU, and is usually within a
factor of two. Only their ratios matter. `python -m benchmarks.cost_model` prints each measured time over its
estimate. A GPU's were measured on an H100, and its cost for an entry follows from its memory bandwidth.
"""

import math
from typing import NamedTuple

import numpy as np

from hpr_core.cones.table import Cones

# A device's, for an entry of the matrix in half a step, for a launch, and for a call from Python.
CPU = 0.3, 50.0, 3750.0
GPU_LAUNCH, GPU_CALL = 2650.0, 12_500.0

CONE_ROW = 4  # What a cone's row adds to a step, in such entries.
EXPONENTIAL_ROW, POWER_ROW = 24, 48  # What the search for a root adds to that on a CPU.

# Python's share of the steps' work, in calls to the device.
MAJOR_CALLS, CHECK_CALLS, REBUILD_CALLS = 8, 16, 600
LANE_OVERHEAD = 0.25  # What each further LP of a batch adds to those.
LANE_STEP = 0.3  # Of a step on one lane of a batch, beside the same step on a single LP.
# A rebuild, in half steps over the whole LP and over the new part: for the matrix, and for each lane.
REBUILD_WHOLE, REBUILD_WHOLE_LANE, REBUILD_PART, REBUILD_PART_LANE = 13, 3, 50, 9

# For each of `Model.entries`.
PRESOLVE_FIRST_ROUND, PRESOLVE_ROUND, PRESOLVE_MERGE, PRESOLVE_KEEPING = 30.0, 15.0, 10.0, 30.0
PRESOLVE_CALL, PRESOLVE_WHOLE = 200_000.0, 60.0  # Its fixed cost, and all of it with postsolve.
ACTIVE_SET_CHECK = 15.0  # To form an active set's residuals, and to test its point.
HOST_PRODUCT = 2.0  # With a matrix on the host, and the vector work around it.
CLOSING = 20.0  # The last check, postsolve and the stopping test, for which the clock keeps time back.
AROUND_STEPS = 300.0  # All that a solve does besides its steps and its barrier.
SOLVE_CALL = 600_000.0  # The fixed cost of a solve within a solve.

# In a factorisation: to visit a panel, to subtract one entry from it, and for a multiply-add in a strip.
PANEL_VISIT, SCATTER, DENSE_FLOP = 12.0, 0.8, 0.06
SEARCH_VISIT, FORESEEN_FLOP = 6.0, 0.025  # In the search for an ordering, and in the factor that it foresees.
LEAST_STEP = 30.0  # Of a barrier step, for each nonzero.
PRECISE = 10  # A barrier step in double-double arithmetic costs so many ordinary ones.


class KktCost(NamedTuple):
    """The costs of the KKT system. Before its analysis is done, these are those of a thin factor."""

    factor: float
    solve: float
    step: float  # A whole barrier step.
    analysis: float  # What has been spent on it, and the least that is still to come.
    spent: float

    @property
    def projection(self) -> float:
        """Of a projection on an active set."""
        return self.factor + 6 * self.solve


def system(nodes: int, nonzeros: int, fill: float, factor: float, spent: float, is_done: bool) -> KktCost:
    solve = 300 + 12 * nodes + 1.2 * fill
    step = 2000 + factor + 3.5 * solve + 50 * nodes + 4 * nonzeros
    to_come = 0.0 if is_done else 60_000 + 300 * nodes + 100 * nonzeros
    return KktCost(factor, solve, step, spent + to_come, spent)


def cone_row(cones: Cones, is_host: bool) -> float:
    """Return what the mean row of these cones adds to a step, in entries. A GPU has arithmetic to spare."""
    if not (is_host and len(cones.exponents)):
        return CONE_ROW
    powers = np.count_nonzero(cones.exponents)
    return (
        CONE_ROW + 3 * (POWER_ROW * powers + EXPONENTIAL_ROW * (len(cones.exponents) - powers)) / cones.rows
    )


def has_dense_blocks(nodes: int, nonzeros: int) -> bool:
    """Return whether most entries lie in dense blocks, which add little to the factor."""
    return nonzeros >= 16 * nodes


def graph(nodes: int, nonzeros: int) -> float:
    return 30.0 * nodes + 15 * nonzeros


def structure(nodes: int, nonzeros: int) -> float:
    """Return the cost of the symbolic factorisation, once the ordering is known."""
    return 100.0 * nodes + 30 * nonzeros


def foreseen_factor(nodes: int, nonzeros: int, flops: float) -> float:
    return 50 * nodes + 25 * nonzeros + FORESEEN_FLOP * flops


def factor(nodes: int, nonzeros: int, on_one_thread: float) -> float:
    """Return a factor's cost. What is beyond a thin one's is dense, and divides well among threads."""
    thin = min(on_one_thread, 60 * nodes + 30 * nonzeros)
    return thin + 0.65 * (on_one_thread - thin)


def barrier_steps(digits: float, columns_per_row: float = 1.0, has_inequalities: bool = True) -> float:
    """Return the steps that gain so many digits. Among many columns, one or another cuts each step short.
    Without inequalities nothing does, and only the refinement is left."""
    return (6 + 3 * digits) * math.log10(max(10, columns_per_row)) if has_inequalities else 3


def crossover(nonzeros: int) -> float:
    """Return the cost of HiGHS's crossover on an LP with many ties, with its start. It varies widely."""
    return 5e8 + 3e4 * nonzeros

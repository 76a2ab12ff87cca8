"""What is worth trying, and for how long. `docs/method.md` has the ideas behind these rules."""

import copy
import math

from hpr_core.costs import cost_model
from hpr_core.costs.cost_model import KktCost
from hpr_core.costs.pace import Pace

FEW_ITERATIONS = 1000
LONG_RUN = 5_000_000  # Iterations. From here on, each doubling of them must gain a digit.
# The steps' start spares the barrier some six steps, which outweighs their set-up only if one costs more.
QUICK_STEP = 1e6
# A dense block is factorised at the CPU's full speed. Such a problem needs some 15 barrier steps, and rarely
# under 1,000 first-order ones if it is a QP, or 2,000 if it is an LP.
DENSE_ITERATIONS_IN_QP, DENSE_ITERATIONS_IN_LP = 60, 120
# With cones, a rough point spares the barrier nothing. So it goes first if a step of its own costs no more
# than so many first-order ones, for each digit that is wanted beyond the first two.
CONE_ITERATIONS = 20
DENSE_LOOK, CONE_LOOK = 2, 5  # The analysis may cost so many of the dearest steps that either rule allows.
WARM_STEPS = 12  # The barrier takes about so many from an earlier optimum.
LOOKING_SHARE = 0.33  # Of the work that it may replace, for the analysis.
AHEAD = 2.5  # A second thread begins each part of the analysis when the work is within this factor of that.
ACTIVE_SET_SHARE = 0.25  # Of a cold solve's work, for the active sets near a warm start's.
# What is welcome but not needed may take so long, or this share of the work.
UNNOTICED, SIDE_SHARE = (6e7, 0.1)
LONGEST_PRECISE_STEP = 2e8
ALWAYS_A_VERTEX = 1_000_000  # Nonzeros.
FRUITLESS_RUNS = 4
TINY_WITH_CONES = 4000  # Entries. Up to here, a second set-up of the cones costs more than presolve can save.
UNFORESEEN_SHARE = 0.05
TYPICAL_ITERATIONS, FREE_PRESOLVE = 20_000, 2e8  # So much presolve is always worth a look.


def first_order_is_asked_for(device: str, max_iterations: int | None) -> bool:
    """Return whether a named GPU or a low limit asks for first-order iterations before anything else."""
    return device.startswith("cuda") or (max_iterations is not None and max_iterations < FEW_ITERATIONS)


def presolve_pays(entries: int, cost: float, share: float, step: float, patience: float = 1.0) -> bool:
    """Return whether to pay `cost` an entry to remove this `share`, where steps cost `step` an entry."""
    return cost * entries <= patience * FREE_PRESOLVE or cost <= share * TYPICAL_ITERATIONS * step


def presolve_repays_barrier(entries: int, likely_share: float, cost: KktCost) -> bool:
    """Return whether presolve should save more of a barrier's run than it costs. It often finds more."""
    run = cost.analysis + cost_model.barrier_steps(5) * cost.step
    return (
        likely_share + UNFORESEEN_SHARE
    ) * run > cost_model.PRESOLVE_CALL + cost_model.PRESOLVE_WHOLE * entries


def may_be_quick(nodes: int, nonzeros: int) -> bool:
    """Return whether the barrier could go first at all."""
    return nonzeros * cost_model.LEAST_STEP < QUICK_STEP or cost_model.has_dense_blocks(nodes, nonzeros)


def dearest_dense_step(nodes: int, nonzeros: int, per_entry: float, is_linear: bool) -> float:
    """Return what a barrier step may cost if the matrix has dense blocks. `per_entry` is the device's."""
    iterations = DENSE_ITERATIONS_IN_LP if is_linear else DENSE_ITERATIONS_IN_QP
    return iterations * 2 * per_entry * (nonzeros + 3 * nodes) * cost_model.has_dense_blocks(nodes, nonzeros)


def dearest_cone_step(entries: int, of_cones: float, per_entry: float, tolerance: float) -> float:
    """Return what a barrier step may cost if the problem has cones, which add so many entries to a step."""
    digits = -math.log10(tolerance)
    return CONE_ITERATIONS * (digits - 2) * 2 * per_entry * (entries + of_cones)


def barrier_goes_first(
    cost: KktCost, cold_work: float, dearest: float = 0.0, has_cones: bool = False
) -> bool:
    """Return whether the barrier goes first. `cold_work` is that of an earlier solve that it finished."""
    spare = cold_work - cost.analysis
    is_quick = cost.step < max(QUICK_STEP, spare / WARM_STEPS, dearest)
    look = dearest * (CONE_LOOK if has_cones else DENSE_LOOK)
    return is_quick and cost.spent <= max(UNNOTICED / 10, LOOKING_SHARE * spare, look)


def is_for_one_core(cost: KktCost) -> bool:
    """Return whether a batch should give each core an LP of its own. Larger factors would crowd memory."""
    return cost.step < 10 * QUICK_STEP


def active_set_allowance(cold_work: float, barrier_paid: bool) -> float:
    """Return the work that a warm start's active sets may take: little, if the barrier did not pay before."""
    most = math.inf if barrier_paid else side_allowance(cold_work)
    return max(WARM_STEPS * QUICK_STEP, min(ACTIVE_SET_SHARE * cold_work, most))


def side_allowance(work: float) -> float:
    return max(UNNOTICED, SIDE_SHARE * work)


def vertex_allowance(work: float, nonzeros: int) -> float:
    """Return the most that the search for a vertex may take, after a solve whose steps took so much `work`.

    Up to `ALWAYS_A_VERTEX`, HiGHS's crossover would come next, and that is rarely quick.
    """
    allowance = 3 * (work + cost_model.AROUND_STEPS * nonzeros)
    return allowance if nonzeros > ALWAYS_A_VERTEX else allowance + cost_model.crossover(nonzeros)


def walk_steps(projection: float, moving_share: float) -> float:
    """Return how many steps of a walk to a vertex cost as much as a second solve in that share of columns."""
    return 2 * (cost_model.SOLVE_CALL / projection + cost_model.barrier_steps(3) * moving_share)


def may_be_precise(cost: KktCost, work: float) -> bool:
    return cost_model.PRECISE * cost.step < max(LONGEST_PRECISE_STEP, work / cost_model.barrier_steps(0))


def correctors(cost: KktCost) -> int:
    """Return how many of Gondzio's correctors to try. Each costs a solve, so dear factors are worth more."""
    return min(3, 1 + int(cost.factor / (5 * cost.solve)))


def steps_at_once(step: float) -> int:
    """Return the barrier steps between two looks at the clock, if nobody is watching them."""
    return int(min(50, 1 + 5e6 / step))


class Handover:
    """When the barrier takes over from one LP's steps."""

    def __init__(self) -> None:
        self._pace, self._next_try = Pace(), 0.0
        self._work = self._left = self._barrier_steps = 0.0
        self._failures: list[float] = []  # The least error by each.

    def note(
        self,
        work: float,
        error: float,
        tolerance: float,
        columns_per_row: float,
        has_inequalities: bool = True,
    ) -> bool:
        """Take in the least error after so much work, and say whether a try may be due."""
        self._work, self._left = work, self._pace.work_left(work, error, tolerance)
        digits = math.log10(max(1.0, min(1.0, error) / tolerance))
        self._barrier_steps = cost_model.barrier_steps(digits, columns_per_row, has_inequalities)
        return work > 0 and work >= self._next_try

    def soon(self) -> "Handover":
        """Return this as it will be, if the iterations go on for a while and seem no nearer to their end."""
        later = copy.copy(self)
        later._work, later._left = AHEAD * self._work, AHEAD * self._left
        return later

    def pays(self, cost: KktCost) -> bool:
        """Return whether the barrier should be quicker. A forecast from little work needs a wider margin."""
        to_come = cost.analysis - cost.spent
        run = self._barrier_steps * cost.step + to_come
        may_look = not to_come or cost.spent < LOOKING_SHARE * self._work
        return may_look and self._left > run and self._left * self._work > run * run

    def has_failed(self, cost: float, least_error: float) -> None:
        """Put off the next try until the work has doubled, so that failures cost a bounded share."""
        self._next_try = 2 * self._work + cost
        self._failures.append(least_error)

    @property
    def failures(self) -> int:
        return len(self._failures)

    def is_fruitless(self) -> bool:
        """Return whether many runs of the barrier, and all steps between them, have not gained a digit."""
        errors = self._failures[-FRUITLESS_RUNS:]
        return len(errors) == FRUITLESS_RUNS and not errors[-1] < errors[0] / 10

"""What all LPs of one call share, and the opening of its device."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from hpr_core.costs import choices, cost_model
from hpr_core.devices.choice import open_device
from hpr_core.devices.interface import Demand, Device
from hpr_core.factorisation.search import size_of
from hpr_core.options import Options
from hpr_core.preparation.convexity import convexity
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.problem.limits import within_memory
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import (
    Curvature,
    NotConvex,
    refuse_quadratic,
    with_diagonal,
    without_round_off,
)
from hpr_core.result.log import Log
from hpr_core.result.status import DeviceError
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.termination.magnitudes import Magnitudes
from hpr_core.text import printable

T = TypeVar("T")


class Kept:
    """What depends on A and Q alone. The LPs of a batch share it, and so do the solves of a `Solver`."""

    def __init__(self, threads: int | None) -> None:
        self.threads, self.team = threads, Team(threads)
        self.curvature: Curvature | None = None  # Once Q is proven convex.
        self.magnitudes: Magnitudes | None = None
        self.matrix: ScaledMatrix | None = None  # Without presolve.
        self.has_solved = False

    def __enter__(self) -> None:
        """Between solves it holds no thread, and nothing on a device."""

    def __exit__(self, *exception: object) -> None:
        self.team.__exit__()
        if self.matrix:
            self.matrix.leave_device()


@dataclass
class Context:
    options: Options
    clock: Clock
    ranks: Ranks
    log: Log
    device: Device
    team: Team
    kept: Kept
    model: Model
    magnitudes: Magnitudes

    @property
    def may_factorise(self) -> bool:
        return self.options.polish and self.ranks.size == 1

    @property
    def may_skip_first_order(self) -> bool:
        options = self.options
        return self.may_factorise and not choices.first_order_is_asked_for(
            options.device, options.max_iterations
        )


def on_device(
    lp: LinearProgram,
    options: Options,
    clock: Clock,
    ranks: Ranks,
    work: Callable[[Context], T],
    lanes: int,
    kept: Kept | None = None,
) -> T:
    """Open a device and run `work`. If a GPU that "auto" picked fails on the way, start again on the CPU."""
    refuse_options(lp, options)
    if options.crossover:
        from hpr_core.crossover.highs_process import WORKERS

        WORKERS.start_one()
    kept, log = kept or Kept(options.threads), Log(options.verbose)
    model, name = Model.of(lp, kept.curvature and kept.curvature.given), options.device
    log.problem(model, lp.maximize, f" on the first of {ranks.size} ranks" if ranks.size > 1 else "")
    clock.reserve, name = (
        cost_model.CLOSING * model.entries / 1e9,
        "cpu" if options.method == "hpr-direct" else name,
    )
    demand = Demand(*size_of(lp.A, lp.Q)[::-1], lanes)
    while True:
        try:
            device = ranks.together(partial(open_device, name, kept.team, demand, ranks.local_rank))
            log.say(f"Device: {device.name}")
            with ranks.in_step(), within_memory("the solve"), device, kept, np.errstate(all="ignore"):
                try:
                    curvature = curvature_of(model, kept, clock, ranks)
                    magnitudes = kept.magnitudes
                    if not (magnitudes and magnitudes.cleaned.is_plain and magnitudes.curvature is curvature):
                        magnitudes = kept.magnitudes = Magnitudes(lp, ranks, curvature)
                    log.round_off(curvature, magnitudes.cleaned)
                    return work(
                        Context(options, clock, ranks, log, device, kept.team, kept, model, magnitudes)
                    )
                except NotConvex as error:
                    refusal = error
            raise in_terms_of(lp, refusal)  # On all ranks alike. Inside `in_step`, it would abort the job.
        except DeviceError as failure:
            if name != "auto" or ranks.size > 1:
                raise
            warnings.warn(f"Solving on the CPU instead of the GPU. {failure}", RuntimeWarning, stacklevel=2)
            name = "cpu"


def refuse_options(lp: LinearProgram, options: Options) -> None:
    if options.crossover:
        refuse_quadratic(lp, "crossover=True")
    if options.method == "hpr-direct":
        refuse_quadratic(lp, "method='hpr-direct'")


def curvature_of(model: Model, kept: Kept, clock: Clock, ranks: Ranks) -> Curvature:
    """Prove Q convex, or make it so if rounding is the fault. Otherwise raise `NotConvex`."""
    denoised = None if model.Q is None else without_round_off(model, ranks.max)
    if kept.curvature and kept.curvature.denoised is denoised and kept.curvature.given is model.Q:
        return kept.curvature
    # An alarm ends this check with nothing found. The solve then stops before its first step.
    bad, shift = ([], None) if denoised is None else ranks.first(convexity(denoised, kept.team, clock.alarm))
    kept.curvature = None
    if bad:
        raise NotConvex(bad)
    curvature = Curvature(model.Q, denoised, shift, None if shift is None else with_diagonal(denoised, shift))
    kept.curvature = None if denoised is not None and clock.alarm() else curvature
    return curvature


def in_terms_of(lp: LinearProgram, error: NotConvex) -> NotConvex:
    """The same error, with the user's sense and names."""
    error.maximize = lp.maximize
    if (names := lp.col_names) is not None:
        error.name = lambda j: f"column {j} ({printable(str(names[j]))})"
    return error

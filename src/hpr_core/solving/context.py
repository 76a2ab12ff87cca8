"""`Context`: what a solve is given, once its device is open and its Q is proven convex."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from hpr_core.arrays import checksum
from hpr_core.costs import choices, cost_model
from hpr_core.devices.choice import open_device
from hpr_core.devices.interface import Demand, Device
from hpr_core.factorisation.search import size_of
from hpr_core.options import Options
from hpr_core.preparation.convexity import convexity
from hpr_core.problem.cone_program import ConeProgram, refuse_cones
from hpr_core.problem.limits import within_memory
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import LINEAR, Convexity, NotConvex, refuse_quadratic, without_round_off
from hpr_core.result.log import Log
from hpr_core.result.status import DeviceError
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.solving.workspace import (
    ALL_ROWS,
    CONVEXITY,
    GPU,
    MATRICES,
    NEGATED_Q,
    SCALED_MATRIX,
    UPLOADED,
    WILL_SOLVE_AGAIN,
    Workspace,
)
from hpr_core.termination.matrices import Matrices
from hpr_core.text import printable

if TYPE_CHECKING:
    from hpr_core.solving.driver import Plan

T = TypeVar("T")


class Context(NamedTuple):
    """A subproblem, or a problem of a batch, gets a copy with a `model` of its own."""

    model: Model
    matrices: Matrices
    plan: "Plan"
    options: Options
    workspace: Workspace
    clock: Clock
    ranks: Ranks
    log: Log
    device: Device
    team: Team

    @property
    def may_factorise(self) -> bool:
        return self.options.polish and self.ranks.size == 1

    @property
    def may_skip_first_order(self) -> bool:
        device, limit = self.options.device, self.options.max_iterations
        return self.may_factorise and not choices.first_order_is_asked_for(device, limit)


def on_device(
    lp: LinearProgram,
    plan: "Plan",
    options: Options,
    workspace: Workspace,
    clock: Clock,
    ranks: Ranks,
    lanes: int,
    work: Callable[[Context], T],
) -> T:
    """Open a device and run `work`. If a GPU that "auto" picked fails on the way, start again on the CPU."""
    refuse_options(lp, options)
    if options.crossover:
        from hpr_core.crossover.highs_process import WORKERS

        WORKERS.start_one()
    model, team, log = minimisation(lp, workspace), workspace.team(options.threads), Log(options.verbose)
    log.problem(model, lp.maximize, f" on the first of {ranks.size} ranks" if ranks.size > 1 else "")
    clock.reserve = cost_model.CLOSING * model.entries / 1e9
    name = "cpu" if options.method == "hpr-direct" else options.device
    demand = Demand(*size_of(model.A, model.Q)[::-1], lanes)
    while True:
        try:
            device = workspace.get(GPU, name) or _opened(name, team, demand, workspace, ranks)
            log.say(f"Device: {device.name}")
            with ranks.in_step(), within_memory("the solve"), device, team, np.errstate(all="ignore"):
                try:
                    proof = prove_convex(model, workspace, team, clock, ranks)
                    matrices = workspace.get(MATRICES, model.A, proof) or Matrices(model, ranks, proof)
                    if matrices.is_plain:  # Otherwise they also depend on the costs and the bounds.
                        workspace.put(MATRICES, matrices, model.A, proof)
                    log.round_off(model, matrices.A, matrices.sparsified_A, proof)
                    given = plan, options, workspace, clock, ranks, log, device, team
                    return work(Context(model, matrices, *given))
                except NotConvex as error:
                    refusal = error
                finally:
                    if matrix := workspace.get(SCALED_MATRIX):
                        matrix.uploaded = None
            raise in_terms_of(lp, refusal)  # On all ranks alike. Inside `in_step`, it would abort the job.
        except DeviceError as failure:
            workspace.drop(GPU, UPLOADED)
            if name != "auto" or ranks.size > 1:
                raise
            warnings.warn(f"Solving on the CPU instead of the GPU. {failure}", RuntimeWarning, stacklevel=2)
            name = "cpu"


def _opened(name: str, team: Team, demand: Demand, workspace: Workspace, ranks: Ranks) -> Device:
    """Open a device in place of any that the workspace holds. A GPU is kept, if another solve will come."""
    workspace.drop(GPU, UPLOADED)
    device = ranks.together(partial(open_device, name, team, demand, ranks.local_rank))
    return (
        workspace.put(GPU, device, name) if not device.is_host and workspace.get(WILL_SOLVE_AGAIN) else device
    )


def refuse_options(lp: LinearProgram, options: Options) -> None:
    if options.crossover:
        refuse_cones(lp, "crossover=True")
        refuse_quadratic(lp, "crossover=True")
    if options.method in ("hpr-direct", "epr"):
        refuse_cones(lp, f"method={options.method!r}")
    if options.method == "hpr-direct":
        refuse_quadratic(lp, "method='hpr-direct'")
    if options.online_preconditioning:
        refuse_cones(lp, "online_preconditioning=True")


def minimisation(lp: LinearProgram, workspace: Workspace) -> Model:
    """Return the model of `lp`. A Q that is maximised is negated only once, and G is put below A once."""
    is_negated = lp.Q is not None and lp.maximize
    source = (lp.A, lp.G, checksum(lp.exp, lp.soc, lp.power)) if isinstance(lp, ConeProgram) else ()
    Q = workspace.get(NEGATED_Q, lp.Q) if is_negated else None
    model = Model.of(lp, Q, workspace.get(ALL_ROWS, *source) if source else None)
    if is_negated:
        workspace.put(NEGATED_Q, model.Q, lp.Q)
    if model.cones:
        workspace.put(ALL_ROWS, model.A, *source)
    return model


def prove_convex(model: Model, workspace: Workspace, team: Team, clock: Clock, ranks: Ranks) -> Convexity:
    """Prove Q convex, or make it so if rounding is the fault. Otherwise raise `NotConvex`."""
    if model.Q is None:
        return LINEAR
    Q = without_round_off(model, ranks.max)
    if proof := workspace.get(CONVEXITY, model.Q, Q):
        return proof
    # An alarm ends this check with nothing found. The solve then stops before its first step.
    bad, shift = ([], None) if Q is None else ranks.first(convexity(Q, team, clock.alarm))
    if bad:
        raise NotConvex(bad)
    proof = Convexity.of(Q, Q is None or len(Q.data) < len(model.Q.data), shift)
    return proof if clock.alarm() else workspace.put(CONVEXITY, proof, model.Q, Q)


def in_terms_of(lp: LinearProgram, error: NotConvex) -> NotConvex:
    """Return the same error, with the user's sense and names."""
    error.maximize = lp.maximize
    if (names := lp.col_names) is not None:
        error.name = lambda j: f"column {j} ({printable(str(names[j]))})"
    return error

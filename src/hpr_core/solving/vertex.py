"""The stage that moves an LP's optimum to a vertex. Whatever goes wrong here, the optimum stays."""

import warnings

from hpr_core.costs import choices
from hpr_core.options import VERTEX_TOLERANCE
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.state import Optimiser, SolveState
from hpr_core.solving.vertex_search import VertexSearch, is_vertex_already
from hpr_core.termination.outcomes import Optimal

STOPPED = "the time limit or an interrupt came first"


def at_vertex(state: SolveState, optimum: Optimal, optimise: Optimiser) -> Optimal:
    """Move to a vertex by our own search. HiGHS's crossover is the last resort, and gives a basis."""
    wants_basis = state.context.options.crossover
    if state.context.ranks.size > 1:
        return optimum._replace(why_no_vertex="the search for one needs the whole matrix in one process")
    if state.wants_vertex:
        optimum = _searched(state, optimum, optimise)
    is_last_resort = (
        optimum.why_no_vertex not in (None, STOPPED) and state.model.A.nnz <= choices.ALWAYS_A_VERTEX
    )
    if not (wants_basis or is_last_resort):
        return optimum
    with state.context.log.stage("Crossover by HiGHS", state.context.clock.seconds):
        found = _crossed_over(state, optimum)
    if isinstance(found, Optimal):
        return found if wants_basis else found._replace(basis=None)
    if wants_basis:
        warnings.warn(f"Crossover failed, so the answer has no basis: {found}", RuntimeWarning, stacklevel=2)
    return optimum if optimum.is_vertex else optimum._replace(why_no_vertex=found)


def _searched(state: SolveState, optimum: Optimal, optimise: Optimiser) -> Optimal:
    """Search for a vertex within the allowance."""
    log, point = state.context.log, optimum.point
    try:
        if is_vertex_already(state, point):
            log.note("The optimum is a vertex")
            return Optimal(point, is_vertex=True)
        with log.stage("Moving to a vertex", state.context.clock.seconds):
            state.context.clock.poll()
            work = state.tuning.work if state.tuning else 0.0
            search = VertexSearch(optimise, choices.vertex_allowance(work, state.model.A.nnz))
            is_fine = min(state.criteria.tolerance, point.error) <= VERTEX_TOLERANCE
            found = search.vertex(state, point, state.criteria) if is_fine else None
            found = found or search.vertex_of_finer(state, point)
    except Stopped:
        return optimum._replace(why_no_vertex=STOPPED)
    except MemoryError:
        return optimum._replace(why_no_vertex="the search for one ran out of memory")
    if found is None:
        return optimum._replace(why_no_vertex="none was found within three times the work of the solve")
    return Optimal(found, is_vertex=True)


def _crossed_over(state: SolveState, optimum: Optimal) -> Optimal | str:
    """Have HiGHS find a vertex and its basis, or return why it has not."""
    from hpr_core.crossover.vertex import with_basis

    state.trace.route.append("crossover")
    try:
        return with_basis(state.criteria, optimum.point, state.context.clock)
    except Stopped:
        return STOPPED
    except MemoryError:
        return "HiGHS's crossover ran out of memory"

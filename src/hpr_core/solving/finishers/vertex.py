"""The finishers that move an LP's optimum to a vertex. Whatever goes wrong here, the optimum stays."""

import warnings

from hpr_core.costs import choices
from hpr_core.options import VERTEX_TOLERANCE
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.finishers.vertex_search import VertexSearch, is_vertex_already
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import Optimal

STOPPED = "the time limit or an interrupt came first"


def is_wanted(state: SolveState, optimum: Optimal) -> bool:
    return state.wants_vertex


def search(state: SolveState, optimum: Optimal) -> Optimal:
    """Search for a vertex within an allowance of work. Without one, the optimum says why."""
    log, clock, point = state.context.log, state.context.clock, optimum.point
    if state.context.ranks.size > 1:
        return optimum._replace(why_no_vertex="the search for one needs the whole matrix in one process")
    try:
        if is_vertex_already(state, point):
            log.note("The optimum is a vertex")
            return Optimal(point, is_vertex=True)
        with log.stage("Moving to a vertex", clock.seconds):
            clock.poll()
            search = VertexSearch(choices.vertex_allowance(state.effort.work, state.model.A.nnz))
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


def needs_highs(state: SolveState, optimum: Optimal) -> bool:
    """Return whether a basis is wanted, or a vertex that our own search has not found."""
    if optimum.is_vertex or not state.wants_vertex or optimum.why_no_vertex == STOPPED:
        return state.context.options.crossover
    is_small = state.model.A.nnz <= choices.ALWAYS_A_VERTEX and state.context.ranks.size == 1
    return is_small or state.context.options.crossover


def cross_over(state: SolveState, optimum: Optimal) -> Optimal:
    """Have HiGHS's crossover find a vertex, and its basis if that is wanted."""
    from hpr_core.crossover.vertex import with_basis

    context = state.context
    state.trace.route.append("crossover")
    with context.log.stage("Crossover by HiGHS", context.clock.seconds):
        try:
            found = with_basis(state.criteria, optimum.point, context.clock)
        except Stopped:
            found = STOPPED
        except MemoryError:
            found = "HiGHS's crossover ran out of memory"
    if isinstance(found, Optimal):
        return found if context.options.crossover else found._replace(basis=None)
    if context.options.crossover:
        warnings.warn(f"Crossover failed, so the answer has no basis: {found}", RuntimeWarning, stacklevel=2)
    return optimum if optimum.is_vertex else optimum._replace(why_no_vertex=found)

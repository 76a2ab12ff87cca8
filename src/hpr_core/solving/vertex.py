"""The stage that moves an LP's optimum to a vertex. Whatever goes wrong here, the optimum stays."""

import warnings

from hpr_core.costs import choices
from hpr_core.options import VERTEX_TOLERANCE
from hpr_core.runtime.clock import Stopped
from hpr_core.solving.stated_lp import Optimiser, StatedLP
from hpr_core.solving.vertex_search import VertexSearch, is_vertex_already
from hpr_core.verdict.outcomes import Optimal

STOPPED = "the time limit or an interrupt came first"


def at_vertex(lp: StatedLP, optimum: Optimal, optimise: Optimiser) -> Optimal:
    """Move to a vertex by our own search. HiGHS's crossover is the last resort, and gives a basis."""
    wants_basis = lp.context.options.crossover
    if lp.context.ranks.size > 1:
        return optimum._replace(why_no_vertex="the search for one needs the whole matrix in one process")
    if lp.wants_vertex:
        optimum = _searched(lp, optimum, optimise)
    is_last_resort = (
        optimum.why_no_vertex not in (None, STOPPED) and lp.model.A.nnz <= choices.ALWAYS_A_VERTEX
    )
    if not (wants_basis or is_last_resort):
        return optimum
    with lp.context.log.stage("Crossover by HiGHS", lp.context.clock.seconds):
        found = _crossed_over(lp, optimum)
    if isinstance(found, Optimal):
        return found if wants_basis else found._replace(basis=None)
    if wants_basis:
        warnings.warn(f"Crossover failed, so the answer has no basis: {found}", RuntimeWarning, stacklevel=2)
    return optimum if optimum.is_vertex else optimum._replace(why_no_vertex=found)


def _searched(lp: StatedLP, optimum: Optimal, optimise: Optimiser) -> Optimal:
    """Search for a vertex within the allowance."""
    log, point = lp.context.log, optimum.point
    try:
        if is_vertex_already(lp, point):
            log.note("The optimum is a vertex")
            return Optimal(point, is_vertex=True)
        with log.stage("Moving to a vertex", lp.context.clock.seconds):
            lp.context.clock.poll()
            work = lp.tuning.work if lp.tuning else 0.0
            search = VertexSearch(optimise, choices.vertex_allowance(work, lp.model.A.nnz))
            is_fine = min(lp.test.tolerance, point.error) <= VERTEX_TOLERANCE
            found = search.vertex(lp, point, lp.test) if is_fine else None
            found = found or search.vertex_of_finer(lp, point)
    except Stopped:
        return optimum._replace(why_no_vertex=STOPPED)
    except MemoryError:
        return optimum._replace(why_no_vertex="the search for one ran out of memory")
    if found is None:
        return optimum._replace(why_no_vertex="none was found within three times the work of the solve")
    return Optimal(found, is_vertex=True)


def _crossed_over(lp: StatedLP, optimum: Optimal) -> Optimal | str:
    """Have HiGHS find a vertex and its basis, or return why it has not."""
    from hpr_core.crossover.vertex import with_basis

    lp.trace.route.append("crossover")
    try:
        return with_basis(lp.test, optimum.point, lp.context.clock)
    except Stopped:
        return STOPPED
    except MemoryError:
        return "HiGHS's crossover ran out of memory"

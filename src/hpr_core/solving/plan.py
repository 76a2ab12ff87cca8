"""The plan of every solve, as three tables. Each entry has a name, a condition and a function.

`driver.py` carries them out, for `solve`, for a `Solver` and for each problem of a batch.
"""

from hpr_core.solving import attempts, stages
from hpr_core.solving.driver import Attempt, Entry, Plan, always
from hpr_core.solving.finishers import least_duals, polish, rounded_q, short_decimals, superoptimality, vertex
from hpr_core.solving.rescues import feasibility, least_violation, recession_lp, refinement, restarts

# The stages of an attempt run in order, until one has an outcome.
QUICK_STAGES = (
    Entry("checkpoint", stages.has_stopped_barrier, stages.resume_barrier),
    Entry("active set", stages.active_set_beats_presolve, stages.warm_active_set),
    Entry("barrier first", stages.barrier_beats_presolve, stages.barrier_first),
)
ALL_STAGES = (
    Entry("presolve's ray", stages.has_presolve_ray, stages.check_presolve_ray),
    Entry("checkpoint", stages.has_stopped_barrier, stages.resume_barrier),
    Entry("active set", stages.has_warm_start, stages.warm_active_set),
    Entry("barrier first", stages.may_begin_with_barrier, stages.barrier_first),
    Entry("barrier handover", stages.may_factorise, stages.first_order_with_handover),
    Entry("first-order", always, stages.first_order_alone),
)

# Each attempt reduces the problem in its own way. The next one is made if its stages have no outcome, or if
# they make insufficient progress: that includes an optimum of the reduction that fails the test.
ATTEMPTS = (
    Attempt("before presolve", attempts.may_beat_presolve, attempts.original, QUICK_STAGES),
    Attempt("simplified", attempts.has_doubtful_numbers, attempts.simplified, ALL_STAGES),
    Attempt("presolved", always, attempts.presolved, ALL_STAGES),
    Attempt("denoised", attempts.has_round_off, attempts.denoised, ALL_STAGES),
    Attempt("original", always, attempts.original, ALL_STAGES),
)

# While the outcome is no optimum, the first rescue that applies replaces it. Each is used once.
RESCUES = (
    Entry("iterative refinement", refinement.is_needed, refinement.rescue),
    Entry("cold restart", restarts.warm_start_has_stalled, restarts.restart_cold),
    Entry("round-off as zero", restarts.data_may_be_round_off, restarts.restart_with_zeros),
    Entry("recession LP", recession_lp.is_ray_suspected, recession_lp.rescue),
    Entry("least violation", least_violation.may_be_slight, least_violation.solve_widened),
    Entry("feasibility solve", feasibility.is_dual_infeasible, feasibility.find_feasible_point),
)

# An optimum passes through each finisher that applies. If one refutes it, the rescues take over.
FINISHERS = (
    Entry("polish", polish.may_gain_digits, polish.polish),
    Entry("iterative refinement", refinement.components_lag, refinement.finish),
    Entry("recession LP", recession_lp.may_hide_ray, recession_lp.finish),
    Entry("proximal rounds", rounded_q.is_shifted, rounded_q.remove_shift),
    Entry("vertex search", vertex.is_wanted, vertex.search),
    Entry("crossover", vertex.needs_highs, vertex.cross_over),
    Entry("least duals", least_duals.may_shrink, least_duals.shrink),
    Entry("short decimals", always, short_decimals.shorten),
    Entry("superoptimality", superoptimality.is_possible, superoptimality.remove),
)

# These rest on active sets or on single rows, which a curved boundary does not have. Nor has it a vertex.
ONLY_FOR_POLYHEDRA = {"active set", "polish", "iterative refinement", "least violation", "least duals"}

PLAN = Plan(ATTEMPTS, RESCUES, FINISHERS, frozenset(ONLY_FOR_POLYHEDRA))

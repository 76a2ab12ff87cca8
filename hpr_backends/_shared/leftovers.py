"""The arguments that are left in a program when only the solver's name has changed.

They are matched whatever their case and underscores, so `TimeLimit` is `timelimit`.
"""

from collections.abc import Mapping
from typing import Any

# What each stands for. A *part* bounds only some of the errors, so it can tighten the tolerance but not
# loosen it. The *idle* ones cannot affect a continuous solve here.
TABLE = {
    "time_limit": "time_limit time_limit_secs max_time max_seconds max_wall_time seconds sec tmlim",
    "max_iterations": "max_iter max_iters max_it iteration_limit",
    "tolerance": "tol eps eps_abs eps_rel kkt_tolerance",
    "part": """primal_feasibility_tolerance dual_feasibility_tolerance ipm_optimality_tolerance
        feasibility_tol optimality_tol bar_conv_tol feas_tol tol_feas tol_gap_abs tol_gap_rel
        abs_tol rel_tol""",
    "threads": "threads max_threads",
    "verbose": "disp output_flag log_to_console",
    "idle": """gap_rel gap_abs rel_gap abs_gap mip_gap mip_gap_abs mip_rel_gap mip_abs_gap ratio_gap
        max_nodes mip_max_nodes node_limit max_memory mip_focus mip_start mip_feasibility_tolerance
        int_feas_tol cuts cover_cuts strong heur_freq heur_stra keep_files path time_mode
        simplex_dual_edge_weight_strategy autoscale rr rr_method alpha0 beta sparse lstsq sym_pos cholesky
        pc ip permc_spec maxupdate mast pivot bland""",
}


def _plain(name: Any) -> str:
    return str(name).replace("_", "").lower()


MEANINGS = {_plain(name): meaning for meaning, names in TABLE.items() for name in names.split()}


def translated(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options under the core's names. An option under its own name holds, and otherwise the
    tightest of those that stand for it. Unknown names are passed on."""
    from hpr_core.adapting import Options, from_text

    own, found = {}, dict[str, Any]()
    for name, value in given.items():
        meaning = MEANINGS.get(_plain(name))
        option = "tolerance" if meaning == "part" else meaning
        if option in ("tolerance", "threads") and str(value) in ("0", "0.0"):  # It means "not set" elsewhere.
            continue
        if option in (None, name):
            own[name] = value
        elif option != "idle" and value is not None:
            try:
                value = getattr(Options.of(from_text({option: value})), option)
            except ValueError as error:
                raise ValueError(f"{name} stands for {option}, and {error}") from None
            value = min(value, Options.tolerance) if meaning == "part" else value
            found[option] = min(found[option], value) if option in found else value
    return found | own

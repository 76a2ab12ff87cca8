"""The linopy adapter, which also serves PyPSA: `model.solve(solver_name="hprlp")`."""

from __future__ import annotations

import functools
import logging
import weakref
from pathlib import Path
from typing import Any, cast

from linopy import Model, constants, solvers

from hpr_backends._linopy.translation import by_label, entry_name, refuse_other_variables, translate
from hpr_backends._shared import options, solving
from hpr_backends._shared.layout import Follower, Layout, moved

LINOPY_NAME = "hprlp"
LINOPY_CONDITIONS = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
    "INFEASIBLE_OR_UNBOUNDED": "infeasible_or_unbounded",
    "TIME_LIMIT": "time_limit",
    "ITERATION_LIMIT": "iteration_limit",
    "INTERRUPTED": "user_interrupt",
    "NUMERICAL_ERROR": "internal_solver_error",
}
# Looked up before anything is changed, so that a linopy without them is left as it was.
PRIVATE_METHODS = ("_build", "_build_direct", "_run_direct", "_cache_model_labels", "_make_result")
FEATURES = ("DIRECT_API", "QUADRATIC_OBJECTIVE", "SOLUTION_FILE_NOT_NEEDED", "IIS_COMPUTATION")
TEMPORARY = "linopy-problem-"  # How the name of a problem file starts if the user gave none.

logger = logging.getLogger("linopy.solvers")
# `model.solve` makes a new solver each time, so a result that comes back as `warm_start` is known from here.
_layouts: weakref.WeakKeyDictionary[Any, Layout] = weakref.WeakKeyDictionary()


class HPRLP(solvers.Solver[None]):
    """`solver_model` is the core's `LinearProgram` once built, and its `Result` once solved.

    A solver from `Solver.from_name("hprlp", model, track_updates=True)` keeps its own warm start. A
    `problem_fn` is written for the user's eyes only, and stays with `keep_files=True`.
    """

    display_name = "HPR-LP"
    features = frozenset(solvers.SolverFeature[name] for name in FEATURES)
    supports_persistent_update = supports_sign_update = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._file_format = self.io_api
        self._file_request: dict[str, Any] = {}
        self.io_api = "direct"  # Whichever was asked for, as a file would only be read back again.
        self._follower = Follower()

    @classmethod
    def is_available(cls) -> bool:  # type: ignore[override]
        return True

    def _build(self, **build_kwargs: Any) -> None:
        refuse_other_variables(self.model)  # Before linopy's own checks, whose advice would lead to binaries.
        super()._build(**build_kwargs)
        if build_kwargs.get("problem_fn") is not None:
            self._file_request = build_kwargs
            self._problem_fn = Path(build_kwargs["problem_fn"])  # linopy removes it, unless keep_files.

    def _write_problem_file(self, is_kept: bool) -> None:
        """Write the model for the user's eyes only. With `keep_files`, linopy also names a solution file."""
        request, self._file_request, model = self._file_request, {}, cast(Any, self.model)
        if request and (is_kept or not Path(request["problem_fn"]).name.startswith(TEMPORARY)):
            names = request.get("explicit_coordinate_names", False)
            model.to_file(
                self._problem_fn, io_api=self._file_format, explicit_coordinate_names=names, progress=False
            )

    def _build_direct(self, **build_kwargs: Any) -> None:
        self._take(self.model)

    def _take(self, model: Any) -> None:
        self._lp, self._layout = translate(model)
        self._cache_model_labels(model)
        self.solver_model, self.sense = self._lp, model.sense

    def _apply_locked(self, model: Model, *args: Any, **kwargs: Any) -> Any:
        self._updated = model
        return super()._apply_locked(model, *args, **kwargs)

    def apply_update(self, diff: Any, var_label_index: Any, con_label_index: Any) -> None:
        """Take on the changed model. The core's `Solver` keeps its point, and all else that still holds."""
        self._take(self._updated)

    def _run_direct(self, **run_kwargs: Any) -> constants.Result:
        import hpr_core

        given = dict(self.options)
        to_console = given.pop("log_to_console", False)  # PyPSA's spelling.
        chosen = options.checked(given)
        for name in ("warmstart_fn", "basis_fn"):
            if run_kwargs.get(name):
                logger.warning("hprlp has no basis and ignores %s; see its option warm_start.", name)
        self._write_problem_file(is_kept=run_kwargs.get("solution_fn") is not None)
        layout, model = self._layout, cast(Any, self.model)
        if isinstance(earlier := chosen.get("warm_start"), hpr_core.Result) and earlier in _layouts:
            chosen["warm_start"] = moved(earlier, _layouts[earlier], layout)
        result = solving.solve(
            self._follower.solver_for(self._lp, layout),
            chosen,
            log_to=[to_console],
            log_path=run_kwargs.get("log_fn"),
            column_name=lambda j: entry_name(model.variables, layout.column_keys[j]),
        )
        _layouts[result] = layout

        status = constants.Status.from_termination_condition(LINOPY_CONDITIONS[result.status.name])
        status.legacy_status = result.message
        solution = constants.Solution()
        if status.is_ok:
            primal = by_label(result.x, layout.column_keys, self._n_vars)
            dual = by_label(result.y, layout.row_keys, self._n_cons)
            solution = constants.Solution(primal, dual, result.objective)
        _, is_bound = solving.feasibility(result, chosen)
        bound = result.dual_objective if is_bound else None
        report = constants.SolverReport(runtime=result.seconds, dual_bound=bound)
        return self._make_result(status, solution, solver_model=result, report=report)

    def _conflict(self, model: Any) -> list[int]:
        """Return the labels of the rows in conflict, in the model as it now is and under these options."""
        import hpr_core

        if not isinstance(self.solver_model, hpr_core.Result):
            raise ValueError("solve the model first, or call hpr_backends.conflict(model)")
        lp, layout = translate(model, with_objective=False)
        fits = lp.A.shape == self._lp.A.shape  # The core then tries the last ray, and checks it.
        given = {**self.options, "warm_start": self.solver_model if fits else None, "crossover": False}
        given.pop("log_to_console", None)
        found = hpr_core.conflict(lp, **options.checked(given))
        if found.ray is None or not found.irreducible:
            logger.warning(
                "%s", found if found.ray is None else "A limit cut the search for a conflict short."
            )
        return sorted(layout.row_keys[found.rows].tolist())


def _explain_infeasibility() -> None:
    """Have `compute_infeasibilities` ask our solver too. linopy asks only those that it knows."""
    compute = Model.compute_infeasibilities

    @functools.wraps(compute)
    def with_ours(self: Any) -> list[int]:
        solver = getattr(self, "solver", None)
        return solver._conflict(self) if isinstance(solver, HPRLP) else compute(self)

    Model.compute_infeasibilities = with_ours  # type: ignore[method-assign]


def _add_member(names: Any, name: str, value: str) -> None:
    """Extend the enum in place, as the program may already hold it or its members."""
    member = object.__new__(names)
    vars(member).update(_name_=name, _value_=value, __objclass__=names, _sort_order_=len(names))
    setattr(names, name, member)
    names._member_map_[name] = names._value2member_map_[value] = member
    names._value2member_map_[name] = member  # For `hpr_backends.HPRLP`.
    names._member_names_.append(name)


def _register() -> None:
    """Add the solver to the private tables in `linopy.solvers`, since linopy has no public way."""
    for method in PRIVATE_METHODS:
        getattr(solvers.Solver, method)
    order = (*solvers._SOLVER_PROBE_ORDER, LINOPY_NAME)  # Last, because the first one found is the default.
    lists = (solvers.available_solvers, solvers.licensed_solvers, solvers.quadratic_solvers)
    refreshers = [names.refresh for names in lists]
    quadratic = frozenset({*solvers.QUADRATIC_SOLVERS, LINOPY_NAME})
    _add_member(solvers.SolverName, HPRLP.__name__, LINOPY_NAME)
    vars(solvers).update(HPRLP=HPRLP, _SOLVER_PROBE_ORDER=order)
    solvers.QUADRATIC_SOLVERS.append(LINOPY_NAME)
    vars(solvers.quadratic_solvers).update(_filter=quadratic)
    for refresh in refreshers:
        refresh()
    _explain_infeasibility()


_register()

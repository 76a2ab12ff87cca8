"""The linopy adapter, which also serves PyPSA: `model.solve(solver_name="hprlp")`."""

from __future__ import annotations

import enum
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import scipy.sparse as sp
from linopy import constants, solvers
from linopy.constraints import Constraint

from hpr_backends._shared import options, programs, solving
from hpr_backends._shared.memory import Layout, Memory

if TYPE_CHECKING:
    from hpr_core.adapting import Floats, Indices

NAME = "hprlp"
CONDITIONS = {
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
ZERO = 1e-10  # linopy takes smaller coefficients for 0.
TEMPORARY = "linopy-problem-"  # How the name of a problem file starts if the user gave none.

logger = logging.getLogger("linopy.solvers")


class HPRLP(solvers.Solver[None]):
    """`solver_model` is the core's `LinearProgram` once built, and its `Result` once solved."""

    display_name = "HPR-LP"
    features = frozenset({solvers.SolverFeature.DIRECT_API, solvers.SolverFeature.SOLUTION_FILE_NOT_NEEDED})

    def __post_init__(self) -> None:
        super().__post_init__()
        self._file_format = self.io_api
        self._file_request: dict[str, Any] = {}
        self.io_api = "direct"  # Whichever was asked for, as a file would only be read back again.
        self._memory = Memory()

    @classmethod
    def is_available(cls) -> bool:  # type: ignore[override]
        return True

    def _build(self, **build_kwargs: Any) -> None:
        _refuse_integers(self.model)  # Before linopy's own checks, whose advice would lead to binaries.
        super()._build(**build_kwargs)
        if build_kwargs.get("problem_fn") is not None:
            self._file_request = build_kwargs
            self._problem_fn = Path(build_kwargs["problem_fn"])  # linopy removes it, unless keep_files.

    def _write_problem_file(self, is_kept: bool) -> None:
        """Only for the user's eyes. With `keep_files`, linopy also names a solution file."""
        request, self._file_request, model = self._file_request, {}, cast(Any, self.model)
        if request and (is_kept or not Path(request["problem_fn"]).name.startswith(TEMPORARY)):
            names = request.get("explicit_coordinate_names", False)
            model.to_file(
                self._problem_fn, io_api=self._file_format, explicit_coordinate_names=names, progress=False
            )

    def _build_direct(self, **build_kwargs: Any) -> None:
        model: Any = self.model
        matrices = model.matrices
        rows, columns, rhs, signs = matrices.clabels, matrices.vlabels, matrices.b, matrices.sense
        A = sp.csr_array((0, len(columns))) if matrices.A is None else matrices.A
        self._cache_model_labels(model)
        for labels, sides, senses in _violated_empty_rows(model, rows, self._n_cons):
            rows, rhs, signs = np.append(rows, labels), np.append(rhs, sides), np.append(signs, senses)
            A = sp.vstack([A, sp.csr_array((len(labels), len(columns)))])
        self._lp = self.solver_model = programs.named_program(
            lambda i: model.constraints.get_name_by_label(int(rows[i])),
            lambda j: model.variables.get_name_by_label(int(columns[j])),
            c=matrices.c,
            A=A,
            col_lower=matrices.lb,
            col_upper=matrices.ub,
            maximize=model.sense == "max",
            **programs.row_bounds(rhs, signs != "<", signs != ">"),
        )
        # Labels also match between models built alike, such as the windows of a rolling horizon.
        self._layout = Layout(None, rows, columns)
        self.sense = model.sense

    def _run_direct(self, **run_kwargs: Any) -> constants.Result:
        given = dict(self.options)
        to_console = given.pop("log_to_console", False)  # PyPSA's spelling.
        chosen = options.checked(given)
        for name in ("warmstart_fn", "basis_fn"):
            if run_kwargs.get(name):
                logger.warning("hprlp has no basis and ignores %s; see its option warm_start.", name)
        self._write_problem_file(is_kept=run_kwargs.get("solution_fn") is not None)
        layout = self._layout
        result = solving.solve(
            self._lp,
            chosen,
            start=self._memory.start(layout),
            log_to=[to_console],
            log_path=run_kwargs.get("log_fn"),
        )
        self._memory.keep(layout, result)

        status = constants.Status.from_termination_condition(CONDITIONS[result.status.name])
        status.legacy_status = result.message
        solution = constants.Solution()
        if status.is_ok:
            primal = _by_label(result.x, layout.column_keys, self._n_vars)
            dual = _by_label(result.y, layout.row_keys, self._n_cons)
            solution = constants.Solution(primal, dual, result.objective)
        _, is_bound = solving.feasibility(result, chosen)
        bound = result.dual_objective if is_bound else None
        report = constants.SolverReport(runtime=result.seconds, dual_bound=bound)
        return self._make_result(status, solution, solver_model=result, report=report)


def _refuse_integers(model: Any) -> None:
    variables = model.variables
    if names := [*variables.integers, *variables.binaries, *variables.semi_continuous, *variables.sos]:
        raise ValueError(
            f"hprlp solves linear programs only, and the variable {names[0]!r} is integer, binary, "
            "semi-continuous or in an SOS. To solve the relaxation, call model.variables.relax() and remove "
            "any SOS; in PyPSA, pass linearized_unit_commitment=True."
        )


def _violated_empty_rows(model: Any, kept: Indices, labels: int) -> Iterator[tuple[Indices, Floats, Any]]:
    """linopy drops a row without terms even if it reads 0 >= 1. Give their labels, sides and senses."""
    dropped = np.ones(labels + 1, dtype=bool)
    dropped[kept] = dropped[-1] = False  # The label -1 marks a masked row.
    if not dropped.any():
        return
    for rows in model.constraints.data.values():
        if not isinstance(rows, Constraint) or getattr(rows, "is_indicator", False):
            continue
        if (empty := dropped[rows.labels.values]).any():
            rhs, sign = rows.rhs.values[empty], rows.sign.values[empty].astype("U1")
            violated = ((rhs > ZERO) & (sign != "<")) | ((rhs < -ZERO) & (sign != ">"))
            if violated.any():
                yield rows.labels.values[empty][violated], rhs[violated], sign[violated]


def _by_label(values: Floats, labels: Indices, size: int) -> Floats:
    spread = np.full(size, np.nan)
    spread[labels] = values
    return spread


def _register() -> None:
    """linopy has no way to add a solver, so this edits the private tables in `linopy.solvers`."""
    for method in PRIVATE_METHODS:
        getattr(solvers.Solver, method)
    names = {member.name: member.value for member in solvers.SolverName} | {HPRLP.__name__: NAME}
    order = (*solvers._SOLVER_PROBE_ORDER, NAME)  # Last, because the first one found is the default.
    refreshers = (solvers.available_solvers.refresh, solvers.licensed_solvers.refresh)
    vars(solvers).update(
        HPRLP=HPRLP,
        SolverName=enum.Enum("SolverName", names, module=solvers.__name__),
        _SOLVER_PROBE_ORDER=order,
    )
    for refresh in refreshers:
        refresh()


_register()

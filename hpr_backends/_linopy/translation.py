"""From a linopy model to the core's LP."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from linopy.constraints import Constraint

from hpr_backends._shared import integers, programs
from hpr_backends._shared.layout import Layout

if TYPE_CHECKING:
    from hpr_core import LinearProgram
    from hpr_core.adapting import Floats, Indices

ZERO = 1e-10  # linopy takes smaller coefficients for 0.


def translate(model: Any, *, with_objective: bool = True) -> tuple[LinearProgram, Layout]:
    """Return the LP and its layout. The keys are linopy's labels, which match between models built alike."""
    refuse_other_variables(model)
    matrices = model.matrices
    rows, columns, rhs, signs = matrices.clabels, matrices.vlabels, matrices.b, matrices.sense
    A = sp.csr_array((0, len(columns))) if matrices.A is None else matrices.A
    for labels, sides, senses in _violated_empty_rows(model, rows, model._cCounter):
        rows, rhs, signs = np.append(rows, labels), np.append(rhs, sides), np.append(signs, senses)
        A = sp.vstack([A, sp.csr_array((len(labels), len(columns)))])
    lp = programs.named_program(
        lambda i: model.constraints.get_name_by_label(int(rows[i])),
        lambda j: model.variables.get_name_by_label(int(columns[j])),
        c=matrices.c if with_objective else 0.0,
        A=A,
        Q=matrices.Q if with_objective else None,
        col_lower=matrices.lb,
        col_upper=matrices.ub,
        maximize=model.sense == "max",
        **programs.row_bounds(rhs, signs != "<", signs != ">"),
    )
    if (j := integers.first_unfixed(lp, integer_columns(model, columns))) is not None:
        raise _refusal(model.variables.get_name_by_label(int(columns[j])), "integer or binary, and not fixed")
    return lp, Layout(None, rows, columns)


def entry_name(parts: Any, label: int) -> str:
    """Return the name of a label among `parts`, a model's variables or its constraints."""
    name, place = parts.get_label_position(int(label))
    return f"{name}[{', '.join(map(str, place.values()))}]" if place else name


def refuse_other_variables(model: Any) -> None:
    for name in model.variables.semi_continuous:
        raise _refusal(name, "semi-continuous")
    for name in model.variables.sos:
        raise _refusal(name, "in an SOS", ", reformulate_sos=True")


def integer_columns(model: Any, labels: Indices) -> Indices:
    variables = model.variables
    own = [variables[name].labels.values.ravel() for name in [*variables.integers, *variables.binaries]]
    return np.flatnonzero(np.isin(labels, np.concatenate(own))) if own else np.zeros(0, int)


def _refusal(name: str, kind: str, keywords: str = "") -> ValueError:
    return ValueError(
        f"hprlp takes continuous variables only, and the variable {name!r} is {kind}. Use HiGHS instead: "
        f"model.solve(solver_name='highs'{keywords}). To solve the relaxation, call model.variables.relax() "
        "and remove any SOS; in PyPSA, pass linearized_unit_commitment=True."
    )


def _violated_empty_rows(model: Any, kept: Indices, labels: int) -> Iterator[tuple[Indices, Floats, Any]]:
    """Yield the labels, sides and senses of rows such as 0 >= 1, which linopy drops for having no terms."""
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


def by_label(values: Floats, labels: Indices, size: int) -> Floats:
    spread = np.full(size, np.nan)
    spread[labels] = values
    return spread

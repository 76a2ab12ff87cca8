"""A Pyomo model, traced back."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentSet
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import base
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.kernel.base import ICategorizedObject, ICategorizedObjectContainer
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.variable import IVariable

from hpr_backends._pyomo.loader import Loader
from hpr_backends._pyomo.translation import translate
from hpr_backends._shared.keys import identities, places
from hpr_backends._shared.layout import Layout
from hpr_backends._shared.view import ONLY_LINEAR, View
from hpr_core import Result
from hpr_core.adapting import Floats, Indices, printable

MOST_FIXED = 20
KERNEL_KINDS = {base.Constraint: IConstraint, base.Var: IVariable}


class ModelView(View):
    def __init__(self, model: Any, results: Any, *, with_objective: bool) -> None:
        self._translation = translate(model, with_objective=with_objective)
        for kind in self._translation.nonlinear:
            raise IncompatibleModelError(f"{ONLY_LINEAR}, and {printable(kind.rows[0].name)} is {kind.NAME}.")
        self.lp, self.result = self._translation.lp, None
        (loader,) = getattr(results, "_hprlp_loader", None) or [getattr(results, "solution_loader", None)]
        if isinstance(loader, Loader) and loader.translation.model is model:
            self.result = _with_moved_basis(
                loader.result, loader.translation.layout, self._translation.layout
            )

    def row_name(self, i: int) -> str:
        return self._translation.rows[i].name

    def column_name(self, j: int) -> str:
        return self._translation.column_name(j)

    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        return [self._translation.rows[i] for i in rows], [self._translation.columns[j] for j in columns]

    def integers(self) -> Indices:
        lp, columns = self.lp, self._translation.columns
        return np.array(
            [j for j in np.flatnonzero(lp.col_lower == lp.col_upper) if columns[j].is_integer()], int
        )

    def find_rows(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        indices = self._indices_of(key, base.Constraint, self._translation.layout.row_keys)
        return super().find_rows(key, weights) if indices is None else (indices, weights)

    def find_columns(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        indices = self._indices_of(key, base.Var, self._translation.layout.column_keys)
        return super().find_columns(key, weights) if indices is None else (indices, weights)

    def _indices_of(self, key: Any, kind: Any, keys: Indices) -> Indices | None:
        """Return the indices of a component or a block, if any. None leaves a name to the directory."""
        model = self._translation.model
        if isinstance(key, str):
            try:
                key = model.find_component(key)
            except (AttributeError, OSError, TypeError, ValueError):  # Pyomo could not parse the name.
                return None
            if getattr(key, "ctype", None) not in (kind, base.Block):
                return None
        if not hasattr(key, "ctype"):
            return None
        members = _members(key, kind)
        if not members and key.ctype not in (kind, base.Block):
            raise ValueError(f"{key.name} is not a {kind.__name__} or a Block")
        indices = places(identities(members), keys)
        if not (indices >= 0).any() and _root(key) is not _root(model):
            raise ValueError(f"{key.name} is not part of this model")
        return indices[indices >= 0]

    def remark(self, rows: Indices) -> str:
        used = ComponentSet(v for i in rows for v in identify_variables(self._translation.rows[i].expr))
        fixed = [f"{v.name} = {v.value}" for v in used if v.fixed]
        more = ", ..." * (len(fixed) > MOST_FIXED)
        return (
            f"Their numbers include the fixed variables {', '.join(fixed[:MOST_FIXED])}{more}"
            if fixed
            else ""
        )

    def right_sides(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        constants = self._translation.constants
        return super().right_sides(lower + constants, upper + constants)


def _members(component: Any, kind: Any) -> list[Any]:
    if isinstance(component, ICategorizedObjectContainer):
        return [member for child in component.children() for member in _members(child, kind)]
    if isinstance(component, BlockData):
        return list(component.component_data_objects(kind))
    if getattr(component, "is_indexed", bool)():
        return [member for child in component.values() for member in _members(child, kind)]
    return [component] if component.ctype in (kind, KERNEL_KINDS[kind]) else []


def _root(component: Any) -> Any:
    if not isinstance(component, ICategorizedObject):
        return component.model()
    return component if component.parent is None else _root(component.parent)


def _with_moved_basis(result: Result, old: Layout, new: Layout) -> Result:
    """Return the result with its basis in the new layout, where a new row or column has an idle status."""
    if (basis := result.basis) is None:
        return result
    rows = np.append(basis.rows, "basic")[places(new.row_keys, old.row_keys)]
    columns = np.append(basis.columns, "lower")[places(new.column_keys, old.column_keys)]
    return replace(result, basis=basis._replace(rows=rows, columns=columns))

"""A PuLP problem, traced back."""

import re
from typing import Any

import numpy as np
import pulp

from hpr_backends._pulp.translation import Translation
from hpr_backends._pulp.versions import PULP_VERSION, Pulp3
from hpr_backends._shared.view import View
from hpr_core.adapting import Indices


class ModelView(View):
    def __init__(self, problem: Any, results: Any, *, with_objective: bool) -> None:
        self._translation, self._names = Translation(problem, relax=True), PULP_VERSION.row_names(problem)
        self.lp, self.result = self._translation.lp, getattr(problem, "solverModel", None)

    def row_name(self, i: int) -> str:
        return self._names[i]

    def column_name(self, j: int) -> str:
        return self._translation.variables[j].name

    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        return [self._translation.rows[i] for i in rows], [self._translation.variables[j] for j in columns]

    def integers(self) -> Indices:
        if PULP_VERSION.has_sos(self._translation.layout.model):
            raise ValueError("repair takes linear constraints only, and this problem has SOS constraints")
        return self._translation.integers()

    def find_rows(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        if isinstance(key, pulp.LpConstraint):
            return _index_of(key, self._translation.layout.row_keys), weights
        return super().find_rows(self._as_kept(key), weights)

    def find_columns(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        if isinstance(key, pulp.LpVariable):
            return _index_of(key, self._translation.layout.column_keys), weights
        return super().find_columns(self._as_kept(key), weights)

    @staticmethod
    def _as_kept(name: Any) -> Any:
        """Return a name as PuLP keeps it, with an underscore for each character that LP files cannot hold."""
        return re.sub(r"[-+\[\] >/]", "_", name) if isinstance(name, str) and PULP_VERSION is Pulp3 else name


def _index_of(part: Any, keys: Indices) -> Indices:
    if not len(indices := np.flatnonzero(keys == PULP_VERSION.key(part))):
        raise ValueError(f"{part.name or part} is not part of this problem")
    return indices

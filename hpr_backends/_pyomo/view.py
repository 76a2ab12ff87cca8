"""A Pyomo model, traced back."""

from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables

from hpr_backends._pyomo.loader import Loader
from hpr_backends._pyomo.translation import translate
from hpr_backends._shared.view import View
from hpr_core.adapting import Floats, Indices

MOST_FIXED = 20


class ModelView(View):
    def __init__(self, model: Any, results: Any) -> None:
        """With results, the LP is that of their solve."""
        (loader,) = getattr(results, "_hprlp_loader", None) or [getattr(results, "solution_loader", None)]
        if isinstance(loader, Loader) and loader.translation.model is model:
            self._translation, self.result = loader.translation, loader.result
        else:
            self._translation, self.result = translate(model), None
        self.lp = self._translation.lp

    def row_name(self, i: int) -> str:
        return self._translation.rows[i].name

    def column_name(self, j: int) -> str:
        return self._translation.columns[j].name

    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        return [self._translation.rows[i] for i in rows], [self._translation.columns[j] for j in columns]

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
